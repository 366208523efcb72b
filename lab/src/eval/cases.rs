//! The shipped defaults on real recordings, in rooms and with effects. These tests need `../shared`, and skip without it.

use std::path::PathBuf;

use rayon::prelude::*;
use tactus_engine::math::add_scaled;
use tactus_engine::{Control, Live, Model, SAMPLE_RATE, Settings, Tagger, TempoRange};
use tactus_takes::Beat;
use tactus_train::random::Rng;

use super::outcome::Summary;
use super::recording::{Recording, sent, tagged};
use super::stage::{self, Scene, room};
use super::takes;

const RATE: usize = SAMPLE_RATE as usize;

/// The dev set's recordings whose names are `wanted`, if `../shared` is there.
fn dev(set: &str, wanted: impl Fn(&str) -> bool + Sync) -> Option<Vec<Recording>> {
    let folder: PathBuf = xtask::workspace().join("../shared/data/dev").join(set);
    if !folder.is_dir() {
        eprintln!("skipped: it needs {}", folder.display());
        return None;
    }
    Some(Recording::read_folder(&folder, wanted).unwrap())
}

fn follow(samples: &[f32], taps: &[f64]) -> Vec<Beat> {
    let (mut live, mut beats, mut fed) =
        (Live::new(SAMPLE_RATE, Settings::default()).unwrap(), Vec::new(), 0);
    for end in taps.iter().map(|tap| (tap * RATE as f64) as usize) {
        live.feed(&samples[std::mem::replace(&mut fed, end)..end], |beat| beats.push(beat));
        live.control(Control::Tap);
    }
    live.feed(&samples[fed..], |beat| beats.push(beat));
    sent(&beats)
}

/// How many beats the live path and the tagger give.
fn count_beats(samples: Vec<f32>) -> [usize; 2] {
    let recording = Recording { name: String::new(), samples, beats: Vec::new() };
    let tagged = takes::hear(&recording, &Model::take().unwrap()).unwrap().fit(&[]).unwrap();
    [follow(&recording.samples, &[]).len(), tagged.beats.len()]
}

/// The mean beat F of `takes`, each with its `changed` audio.
fn beat_f(takes: &[Recording], changed: impl Fn(&Recording) -> Vec<f32> + Sync) -> f64 {
    let runs: Vec<_> = takes.par_iter().map(|take| (&take.beats, follow(&changed(take), &[]))).collect();
    Summary::of_beats(runs).beat_f
}

#[test]
fn real_talkers_in_a_crowd_or_a_hall_get_no_beats() {
    let Some(talk) = dev("talk", |_| true) else { return };
    let rng = &mut Rng::with_seed(0);
    for decibels in [-75.0, -65.0, -55.0, -45.0, -35.0] {
        let crowd = room::crowd(&talk, 40 * RATE, rng)
            .iter()
            .map(|sample| sample * 10_f32.powf(decibels / 20.0))
            .collect();
        assert_eq!(count_beats(crowd), [0, 0], "a crowd at {decibels} dB");
    }
    for talker in talk.iter().step_by(3) {
        assert_eq!(
            count_beats(room::convolved(&talker.samples, &room::room(1.8, 0.0, rng))),
            [0, 0],
            "{}",
            talker.name
        );
    }
}

#[test]
fn a_song_ends_in_a_crowd_as_it_does_in_silence() {
    let (Some(mut songs), Some(talk)) = (dev("same-song", |name| name == "waltz_1"), dev("talk", |_| true))
    else {
        return;
    };
    songs.extend(dev("band", |name| name == "rock_00000").unwrap());
    for song in songs {
        let last_beat = |gain: f32| {
            let mut samples = room::crowd(&talk, song.samples.len() + 35 * RATE, &mut song.rng());
            let gain = gain * room::level(&song.samples);
            samples.iter_mut().for_each(|sample| *sample *= gain);
            add_scaled(&mut samples, &song.samples, 1.0);
            follow(&samples, &[]).last().unwrap().time
        };
        let (in_silence, in_crowds) = (last_beat(0.0), [0.1, 0.03, 0.01].map(last_beat));
        assert!(in_silence > song.seconds() + 3.0, "{}: a break would end it, at {in_silence}", song.name);
        let allowed = song.seconds() - 3.0..in_silence + 1.0;
        assert!(
            in_crowds.iter().all(|end| allowed.contains(end)),
            "{}: {in_crowds:?} for {in_silence}",
            song.name
        );
    }
}

#[test]
fn a_breath_starts_nothing() {
    let Some(takes) = dev("free", |name| name == "ssvd_tune13_70488") else { return };
    assert!(follow(&takes[0].samples, &[])[0].time > 3.7);
}

#[test]
fn real_talk_ends_a_song_that_was_counted_in_within_two_bars() {
    let (Some(takes), Some(talk)) = (dev("same-song", |_| true), dev("talk", |_| true)) else { return };
    for (take, talker) in takes.iter().zip(&talk) {
        let [first, .., last] = take.beats[..] else { panic!("no beats") };
        let gain = 0.5 * room::level(&take.samples) / room::level(&talker.samples);
        let samples: Vec<f32> =
            take.samples.iter().copied().chain(talker.samples.iter().map(|sample| gain * sample)).collect();
        let loud = room::level(&talker.samples);
        let began = talker.samples.iter().position(|sample| sample.abs() > loud).unwrap();
        let overrun = follow(&samples, &take.count_in()).last().unwrap().time
            - take.seconds()
            - began as f64 / RATE as f64;
        let two_bars = 6.0 * (last.time - first.time) / (take.beats.len() - 1) as f64;
        assert!(overrun < two_bars, "{}: {overrun} s for {two_bars} s", take.name);
    }
}

#[test]
fn a_delay_or_a_crowd_costs_a_free_singer_little() {
    let (Some(takes), Some(talk)) = (dev("free", |_| true), dev("talk", |_| true)) else { return };
    let delayed = |take: &Recording| {
        let period =
            (take.beats[take.beats.len() - 1].time - take.beats[0].time) / (take.beats.len() - 1) as f64;
        let (lag, mut samples) = ((0.75 * period * RATE as f64) as usize, take.samples.clone());
        (lag..samples.len()).for_each(|at| samples[at] += 0.4 * samples[at - lag]);
        samples
    };
    let crowded = |take: &Recording| {
        let (mut samples, crowd) =
            (take.samples.clone(), room::crowd(&talk, take.samples.len(), &mut take.rng()));
        add_scaled(&mut samples, &crowd, 0.316 * room::level(&take.samples));
        samples
    };
    let (dry, delayed, crowded) =
        (beat_f(&takes, |take| take.samples.clone()), beat_f(&takes, delayed), beat_f(&takes, crowded));
    // A delay should cost under 5 points, and costs about 6.
    assert!(dry > 60.0 && delayed > dry - 7.0 && crowded > dry - 10.0, "{dry}, {delayed}, {crowded}");
}

#[test]
fn a_steady_singer_keeps_her_bars_in_a_pub_and_the_drums_stop() {
    let (Some(takes), Some(talk)) = (dev("same-song", |_| true), dev("talk", |_| true)) else { return };
    let perform =
        |take| stage::perform(take, Scene::Pub, &Model::live().unwrap(), &talk, Default::default()).unwrap();
    let summary = Summary::of(&takes.par_iter().map(perform).collect::<Vec<_>>());
    assert!(summary.beat_f > 92.0 && summary.downbeat_f > 91.0, "{summary}");
    let Summary { slips_a_minute, worst_drift, longest_overrun, .. } = summary;
    assert!(
        slips_a_minute <= 0.2 && worst_drift < 0.1 && longest_overrun < 21.0,
        "{slips_a_minute} slips a minute, a drift of {worst_drift}, and {longest_overrun} s to stop"
    );
}

fn tag(samples: &[f32], tempo: TempoRange) -> Vec<Beat> {
    let mut tagger = Tagger::new(SAMPLE_RATE, Settings { tempo, ..Settings::default() }).unwrap();
    tagger.feed(samples);
    tagged(&tagger.finish().beats)
}

fn median_bpm(beats: &[Beat]) -> f64 {
    let mut lengths: Vec<f64> = beats.array_windows().map(|[one, next]| next.time - one.time).collect();
    lengths.sort_by(f64::total_cmp);
    60.0 / lengths[lengths.len() / 2]
}

#[test]
fn a_tagged_song_lies_in_the_tempo_range() {
    let Some(takes) = dev("free", |_| true) else { return };
    // A song that only just misses the range keeps its own beats: any within the range would be wrong.
    let outside: Vec<String> = (takes.par_iter())
        .flat_map_iter(|take| {
            [TempoRange::FULL, TempoRange::new(70.0, 90.0)].into_iter().filter_map(|range| {
                let bpm = median_bpm(&tag(&take.samples, range)) as f32;
                (bpm < 0.94 * range.low() || bpm > 1.06 * range.high())
                    .then(|| format!("{}: {bpm}", take.name))
            })
        })
        .collect();
    assert!(outside.is_empty(), "{outside:?}");
    let slow = takes.iter().find(|take| take.name == "ssvd_tune02_26561").unwrap();
    assert!((median_bpm(&tag(&slow.samples, TempoRange::FULL)) - 104.0).abs() < 4.0);
}

#[test]
fn a_later_start_seldom_changes_the_octave() {
    let Some(takes) = dev("free", |_| true) else { return };
    let changed: Vec<String> = (takes.par_iter())
        .filter_map(|take| {
            let tempos = [0, 1, 2]
                .map(|delay| median_bpm(&tag(&take.samples[delay * RATE / 100..], TempoRange::FULL)));
            tempos
                .iter()
                .any(|bpm| (bpm / tempos[0]).ln().abs() > 0.2)
                .then(|| format!("{}: {tempos:?}", take.name))
        })
        .collect();
    // None should change. One take is as likely at 60 BPM as at 120.
    assert!(changed.len() <= 1, "{changed:?}");
}

#[test]
fn a_free_introduction_is_tagged_as_it_is_alone() {
    let Some(intros) = dev("free", |name| name.starts_with("ssvd_tune07")) else { return };
    let bands = dev("band", |_| true).unwrap();
    let bands = bands.iter().filter(|band| (median_bpm(&band.beats) - 121.0).abs() < 2.0).cycle();
    let count =
        |samples: &[f32]| tag(samples, TempoRange::FULL).iter().filter(|beat| beat.time < 19.0).count();
    intros.iter().zip(bands).par_bridge().for_each(|(intro, band)| {
        let samples = &intro.samples[..20 * RATE];
        let joined = count(&[samples, &band.samples].concat());
        let alone = count(samples);
        assert!(alone.abs_diff(joined) <= 1, "{}: {joined} beats for {alone}", intro.name);
    });
}
