use tactus_engine::SAMPLE_RATE;
use tactus_synth::the_loop;
use tactus_takes::Tag;

use super::*;
use crate::job::Jobs;
use crate::midi::Midi;
use crate::params::TactusParams;
use crate::stage::Transport;
use crate::testing::Speed::Bounce;
use crate::testing::{BEAT, RATE, Rehearsal, eventually, metronome};

const SECOND: u64 = RATE as u64;

/// Ten beats at 120 BPM from 1 s on, the first a pickup, in a take that starts 10.1 s into the project.
pub fn steady_take() -> Take {
    let tag =
        |index: u8| Tag { time: 1.0 + 0.5 * f64::from(index), place: (index + 3) % 4 + 1, confidence: 0.9 };
    let tags = Tags {
        name: "Verse".into(),
        duration: 7.0,
        meter: 4,
        beats: (0..10).map(tag).collect(),
        sung: vec![1.0..3.0, 4.0..6.0],
    };
    Take { tags, start: 10.1, ..Take::default() }
}

pub fn times(tags: &Tags) -> Vec<f64> {
    tags.beats.iter().map(|tag| tag.time).collect()
}

pub fn places(tags: &Tags) -> Vec<u8> {
    tags.beats.iter().map(|tag| tag.place).collect()
}

fn edited(change: impl FnOnce(&mut Tags)) -> Tags {
    let mut tags = steady_take().tags;
    change(&mut tags);
    tags
}

#[test]
fn edits_renumber_as_a_musician_would() {
    assert_eq!(places(&edited(|tags| _ = edit::add(tags, 2.25))), [4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2]);
    assert_eq!(places(&edited(|tags| edit::delete(tags, 0))), [1, 2, 3, 4, 1, 2, 3, 4, 1]);
    assert_eq!(places(&edited(|tags| edit::start_bar(tags, 3))), [4, 1, 2, 1, 2, 3, 4, 1, 2, 3]);
    assert_eq!(places(&edited(|tags| edit::set_meter(tags, 3))), [3, 1, 2, 3, 1, 2, 3, 1, 2, 3]);
    let (half, double) = (edited(edit::halve), edited(edit::double));
    assert_eq!((times(&half), places(&half)), (vec![1.5, 2.5, 3.5, 4.5, 5.5], vec![1, 2, 3, 4, 1]));
    assert_eq!((&times(&double)[..3], &places(&double)[..3]), (&[1.0, 1.25, 1.5][..], &[3, 4, 1][..]));
}

#[test]
fn any_edits_leave_tags_that_need_no_repair() {
    for seed in 0..200 {
        let (mut rng, mut tags) = (fastrand::Rng::with_seed(seed), steady_take().tags);
        for _ in 0..50 {
            let (index, time) = (rng.usize(..12), rng.f64() * 9.0 - 1.0);
            match rng.u8(..8) {
                0 => edit::move_beat(&mut tags, index, time),
                1 => _ = edit::add(&mut tags, time),
                2 => edit::delete(&mut tags, index),
                3 => edit::set_downbeat(&mut tags, index),
                4 => edit::start_bar(&mut tags, index),
                5 => edit::set_meter(&mut tags, rng.u8(2..=7)),
                6 => edit::halve(&mut tags),
                _ => edit::double(&mut tags),
            }
            let mut repaired = tags.clone();
            edit::repair(&mut repaired);
            assert_eq!(repaired, tags, "seed {seed}");
            assert!(places(&tags).iter().all(|place| (1..=tags.meter).contains(place)), "seed {seed}");
        }
    }
}

#[test]
fn damaged_tags_from_a_project_are_repaired() {
    let (slot, mut take) = (TakeSlot::default(), steady_take());
    (take.tags.meter, take.tags.beats[0].place) = (0, 0);
    (take.tags.beats[2].time, take.tags.beats[3].time, take.tags.beats[4].time) = (1.5, -1.0, 1e300);
    slot.set(Some(take));
    let tags = &slot.get().unwrap().tags;
    assert_eq!((tags.meter, tags.beats[0].place, &times(tags)[..3]), (2, 1, &[1.0, 1.5, 3.5][..]));
}

#[test]
fn a_recording_outlasts_a_hosts_undo_but_not_another_take() {
    let slot = TakeSlot::default();
    slot.replace(Some(Take { recording: Some(Arc::default()), ..steady_take() }));
    slot.set(Some(Take { start: 0.0, ..steady_take() }));
    assert!(slot.get().unwrap().recording.is_some());
    slot.set(Some(Take { waveform: Waveform::new(RATE).into(), ..steady_take() }));
    assert!(slot.get().unwrap().recording.is_none());
}

fn with_take(params: &[(&str, f32)]) -> Rehearsal {
    let rehearsal = Rehearsal::counting(params);
    rehearsal.shared.params.take.replace(Some(steady_take()));
    rehearsal
}

/// Plays a stretch of the take, in its own seconds, and gives what was sent but ticks and note-offs.
fn play(rehearsal: &mut Rehearsal, from: f64, to: f64, block: u64) -> Vec<(f64, Midi)> {
    let samples = |seconds: f64| (seconds * f64::from(RATE)).round();
    let began = rehearsal.host.now;
    rehearsal.host.transport = Transport::Playing { sample: Some(samples(from + 10.1) as i64) };
    rehearsal.host.from_plugin.clear();
    rehearsal.run_to(began + samples(to - from) as u64, block, Bounce);
    let sent = rehearsal.host.from_plugin.iter().filter(|(_, message)| ![0xF8, 0x89].contains(&message.0[0]));
    sent.map(|&(sample, message)| (((sample - began) as f64 + samples(from)) / f64::from(RATE), message))
        .collect()
}

const KICK: Midi = Midi([0x99, 36, 100]);
const STICK: Midi = Midi([0x99, 37, 100]);

#[test]
fn tags_play_from_the_first_beat_to_the_last_whatever_the_blocks() {
    for block in [1, 441, 4096] {
        let mut rehearsal = with_take(&[("clock", 1.0)]);
        let sent = play(&mut rehearsal, 0.0, 7.0, block);
        let notes = steady_take()
            .tags
            .beats
            .into_iter()
            .map(|tag| (tag.time, if tag.place == 1 { KICK } else { STICK }));
        let start = [(1.0, Midi::song_position(12)), (1.0, Midi::CONTINUE)];
        assert_eq!(sent, start.into_iter().chain(notes).chain([(6.0, Midi::STOP)]).collect::<Vec<_>>());
        assert_eq!(rehearsal.sent(0xF8).len(), 240);
    }
}

#[test]
fn a_loop_or_a_jump_relocates_the_clock_and_loses_no_beat() {
    let mut rehearsal = with_take(&[("clock", 1.0)]);
    play(&mut rehearsal, 1.2, 3.5, 512);
    let again = [Midi::STOP, Midi::song_position(16), Midi::CONTINUE, KICK].map(|message| (1.5, message));
    assert_eq!(play(&mut rehearsal, 1.5, 1.9, 512), again);
    let after_jump =
        [(3.75, Midi::STOP), (4.0, Midi::song_position(36)), (4.0, Midi::CONTINUE), (4.0, STICK)];
    assert_eq!(play(&mut rehearsal, 3.75, 4.25, 512), after_jump);
}

#[test]
fn a_host_that_rounds_its_position_doubles_no_beat() {
    let mut rehearsal = with_take(&[]);
    assert_eq!(play(&mut rehearsal, 1.25, 1.5001, 512).len(), 1);
    assert_eq!(play(&mut rehearsal, 1.4999, 1.75, 512), []);
}

#[test]
fn tags_obey_the_offset_and_give_way_to_live_beats() {
    assert_eq!(play(&mut with_take(&[("offset", -50.0)]), 0.5, 1.25, 512), [(0.95, STICK)]);
    for (params, from) in [(&[("play_tags", 0.0)][..], 0.25), (&[], 20.25)] {
        assert_eq!(play(&mut with_take(params), from, from + 0.6, 512), [(from, KICK), (from + 0.5, STICK)]);
    }
}

#[test]
fn an_armed_bounce_is_tagged_against_the_hosts_timeline() {
    let (mut rehearsal, music) = (Rehearsal::counting(&[]), the_loop(RATE));
    rehearsal.shared.studio.arm();
    rehearsal.run_to(5 * BEAT + 7, 512, Bounce);
    rehearsal.host.transport = Transport::Playing { sample: Some(3 * SECOND as i64) };
    music.samples.chunks(441).for_each(|block| rehearsal.process(block, Bounce));
    rehearsal.stage.activate(RATE, 512);
    eventually("it is tagged", || rehearsal.shared.studio.jobs.outcome().is_some());

    let take = rehearsal.shared.params.take.get().unwrap();
    assert_eq!(
        (take.start, take.tags.duration, rehearsal.shared.studio.recorded()),
        (3.0, music.seconds(), None)
    );
    let is_found = |truth: &&f64| times(&take.tags).iter().any(|time| (time - **truth).abs() < 0.03);
    assert!(
        music.beat_times().iter().filter(is_found).count() + 2 >= music.beats.len(),
        "{:?}",
        times(&take.tags)
    );
}

#[test]
fn a_recording_is_still_tagged_if_the_speech_model_is_missing() {
    let (params, jobs) =
        (Arc::new(TactusParams { deep: true.into(), ..TactusParams::default() }), Jobs::default());
    let (its_params, empty) = (params.clone(), tempfile::tempdir().unwrap());
    jobs.start("Tagging", move |progress| {
        let tagging = tagging::Tagging::new(&its_params, empty.path().to_str().unwrap(), progress)?;
        tagging.recording(the_loop(SAMPLE_RATE).samples.into(), Take::default())
    });
    jobs.wait();
    assert!(jobs.outcome().unwrap().unwrap_err().contains(" beats, but without Deep: "));
    assert!(params.take.get().unwrap().tags.beats.len() > 20);
}

#[test]
fn tagging_again_obeys_new_settings_keeps_the_start_and_can_be_undone() {
    let rehearsal = Rehearsal::new(metronome, &[("meter", 3.0)]);
    let (slot, studio) = (&rehearsal.shared.params.take, &rehearsal.shared.studio);
    slot.replace(Some(Take { recording: Some(the_loop(SAMPLE_RATE).samples.into()), ..steady_take() }));
    studio.tag_again();
    studio.jobs.wait();
    let take = slot.get().unwrap();
    assert_eq!((take.tags.meter, take.tags.duration, take.start), (3, 30.0, 10.1));
    slot.undo();
    assert_eq!(slot.get().unwrap().tags, steady_take().tags);
}

#[test]
fn a_loop_ends_the_recording_and_silence_does_not_replace_a_good_take() {
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.shared.params.take.replace(Some(steady_take()));
    rehearsal.shared.studio.arm();
    for _ in 0..2 {
        rehearsal.host.transport = Transport::Playing { sample: Some(0) };
        (0..100).for_each(|_| rehearsal.process(&[0.0; 480], Bounce));
    }
    eventually("it is tagged", || rehearsal.shared.studio.jobs.outcome().is_some());
    assert_eq!(rehearsal.shared.studio.jobs.outcome(), Some(Err("No beats were found".into())));
    assert_eq!(*rehearsal.shared.params.take.get().unwrap(), steady_take());
}
