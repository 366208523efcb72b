//! The plugin gives the beats of `tactus follow`, whatever the host does.

use std::env::consts::EXE_SUFFIX;
use std::path::Path;
use std::process::Command;

use tactus_engine::{Control, Live, Settings};
use tactus_synth::{Grid, sung_take, the_loop};
use tactus_takes::{AudioReader, read_beats};

use tactus_tests::{BEAT, Clap, DOWNBEAT, Host, MAX_BLOCK, Vst3, alone, among_others, both, followed};

const RATE: u32 = 48_000;

/// The notes that a take should give, of which there must be some.
fn expected(mono: &[f32], rate: u32) -> Vec<(u64, u8)> {
    let notes = followed(mono, rate, Settings::default());
    assert!(notes.len() >= 8, "only {} beats: too few to compare", notes.len());
    notes
}

#[test]
fn both_formats_give_the_beats_of_follow() {
    let _lock = among_others();
    for take in [the_loop(RATE), sung_take(&Grid::steady(100.0, 40.0), 44_100, 1)] {
        let notes = expected(&take.samples, take.rate);
        both(take.rate).for_each(|mut host| assert_eq!(host.bounce(&take.samples), notes));
    }
}

/// The notes for what the built `tactus follow` writes for a file, to the millisecond.
fn printed_by_the_command(audio: &Path) -> Option<Vec<(f64, u8)>> {
    let command = std::env::current_exe().unwrap().ancestors().nth(2)?.join(format!("tactus{EXE_SUFFIX}"));
    let out = tempfile::tempdir().unwrap();
    let run = Command::new(command).arg("follow").arg(audio).arg("--out").arg(out.path()).output().ok()?;
    assert!(run.status.success(), "{run:?}");
    let beats = read_beats(out.path().join(audio.file_name()?).with_extension("beats")).unwrap();
    Some(beats.iter().map(|beat| (beat.time, if beat.place == Some(1) { DOWNBEAT } else { BEAT })).collect())
}

/// A file's audio and rate, and the notes that it should give, checked against the command itself.
fn read_and_follow(path: &Path) -> (Vec<f32>, u32, Vec<(u64, u8)>) {
    let mut reader = AudioReader::open(path).unwrap();
    let (rate, mut mono) = (reader.sample_rate(), Vec::new());
    while let Some(block) = reader.next_block().unwrap() {
        mono.extend_from_slice(block);
    }
    let notes = expected(&mono, rate);
    match printed_by_the_command(path) {
        Some(printed) => {
            let agree = |(&(sample, key), &(time, printed_key)): (&(u64, u8), &(f64, u8))| {
                key == printed_key && (sample as f64 / f64::from(rate) - time).abs() < 0.001
            };
            assert!(
                notes.len() == printed.len() && notes.iter().zip(&printed).all(agree),
                "`tactus`, unless its build is stale, printed {printed:?}"
            );
        }
        None if std::env::var_os("CI").is_some() => panic!("`tactus` is not built"),
        None => eprintln!("not compared with `tactus follow`: test the whole workspace, which builds it"),
    }
    (mono, rate, notes)
}

#[test]
fn the_demo_take_gives_what_the_command_prints() {
    let _lock = among_others();
    let (mono, rate, notes) =
        read_and_follow(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../assets/demo.ogg"));
    both(rate).for_each(|mut host| assert_eq!(host.bounce(&mono), notes));
}

#[test]
fn a_singer_gives_the_same_beats_in_real_time_as_in_a_bounce() {
    let _lock = alone();
    let voice = sung_take(&Grid::curve(30.0, |time| 104.0 - time / 3.0), RATE, 3).samples;
    let notes = expected(&voice, RATE);
    // Real time is slow: play only as far as the eighth beat, in both hosts at once.
    let (start, notes) = (&voice[..notes[7].0 as usize + RATE as usize / 10], &notes[..8]);
    std::thread::scope(|scope| {
        for format in 0..2 {
            scope.spawn(move || {
                let mut host = both(RATE).nth(format).unwrap();
                host.set_offline(false);
                host.activate(RATE);
                let played = host.play([start; 2], &mut || 128, Some(RATE));
                // A worker that the system holds up moves a beat a little; one that is on time moves none.
                let is_near = |(one, other): (&(u64, u8), &(u64, u8))| one.0.abs_diff(other.0) < 2400;
                assert!(
                    played.len() == 8 && played.iter().zip(notes).all(is_near),
                    "{played:?} for {notes:?}"
                );
            });
        }
    });
}

#[test]
fn a_vst3_bounce_is_right_whichever_mode_the_host_claims() {
    let _lock = among_others();
    let (take, mut host) = (the_loop(RATE), Vst3::default());
    let notes = expected(&take.samples, RATE);
    for is_offline in [true, true, false] {
        host.set_offline(is_offline);
        host.activate(RATE);
        assert_eq!(host.bounce(&take.samples), notes);
    }
}

#[test]
fn block_sizes_move_no_event() {
    let _lock = among_others();
    let (take, mut rng) = (the_loop(RATE), fastrand::Rng::with_seed(1));
    let (samples, mut is_empty) = (&take.samples[..15 * RATE as usize], false);
    let notes = expected(samples, RATE);
    // In blocks of one sample a test build can be too slow for a VST3 to tell that it is a bounce.
    for (mut host, smallest) in both(RATE).zip([1, 17]) {
        for size in [smallest, 63, 441, 1024, 4096] {
            host.reset();
            assert_eq!(host.play([samples; 2], &mut || size, None), notes, "blocks of {size}");
        }
        host.reset();
        let mut random_or_empty = || {
            is_empty = !is_empty;
            if is_empty { 0 } else { rng.usize(..=MAX_BLOCK) }
        };
        assert_eq!(host.play([samples; 2], &mut random_or_empty, None), notes);
    }
}

#[test]
fn later_audio_changes_no_earlier_event() {
    let _lock = among_others();
    let (take, other) = (the_loop(RATE), sung_take(&Grid::steady(87.0, 30.0), RATE, 2));
    let notes = expected(&take.samples, RATE);
    // Just after a beat, in the same block, is where a look ahead would show.
    let cut = notes[notes.len() / 3].0 as usize + 1;
    let changed = [&take.samples[..cut], &other.samples[cut..]].concat();
    for mut host in both(RATE) {
        let played = host.play([&changed; 2], &mut || MAX_BLOCK, None);
        assert_eq!(played[..=notes.len() / 3], notes[..=notes.len() / 3]);
        assert_ne!(played, notes);
    }
}

/// Checks that two runs have the same beats from 8 s on, within 10 ms.
fn assert_same_times(one: (&[(u64, u8)], u32), other: (&[(u64, u8)], u32)) {
    let [one, other] = [one, other].map(|(notes, rate)| {
        let times = notes.iter().map(|(sample, _)| *sample as f64 / f64::from(rate));
        times.filter(|time| (8.25..29.25).contains(time)).collect::<Vec<_>>()
    });
    assert!(one.len() > 8 && one.len() == other.len(), "{one:?} against {other:?}");
    assert!(
        one.iter().zip(&other).all(|(one, other)| (one - other).abs() < 0.01),
        "{one:?} against {other:?}"
    );
}

#[test]
fn a_new_sample_rate_gives_the_same_times() {
    let _lock = among_others();
    for mut host in both(44_100) {
        let first = host.bounce(&the_loop(44_100).samples);
        host.activate(RATE);
        assert_same_times((&first, 44_100), (&host.bounce(&the_loop(RATE).samples), RATE));
    }
}

#[test]
fn one_sided_and_inverted_stereo_give_the_beats_of_mono() {
    let _lock = among_others();
    let mono = the_loop(RATE).samples;
    let (silent, inverted): (Vec<_>, Vec<_>) = mono.iter().map(|sample| (0.0, -sample)).unzip();
    let (notes, mut host) = (expected(&mono, RATE), Clap::default());
    for channels in [[&silent, &mono], [&mono, &silent], [&mono, &inverted]] {
        host.activate(RATE);
        assert_same_times((&host.play(channels.map(Vec::as_slice), &mut || 512, None), RATE), (&notes, RATE));
    }
}

#[test]
fn broken_samples_pass_through_and_the_lock_returns_within_four_bars() {
    let _lock = among_others();
    let mut host = Clap::default();
    for broken in [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1e-41] {
        let mut samples = the_loop(RATE).samples;
        samples[12 * RATE as usize..][..RATE as usize / 4].fill(broken);
        host.activate(RATE);
        let times = host.bounce(&samples).into_iter().map(|(sample, _)| sample as f64 / f64::from(RATE));
        let after: Vec<_> = times.filter(|time| (20.25..29.25).contains(time)).collect();
        assert!(
            after.len() == 18 && after.iter().all(|time| (time - (time * 2.0).round() / 2.0).abs() < 0.02),
            "{broken}"
        );
    }
}

#[test]
fn a_reset_gives_the_same_output_every_time() {
    let _lock = among_others();
    let take = the_loop(RATE);
    let notes = expected(&take.samples, RATE);
    for mut host in both(RATE) {
        for _ in 0..5 {
            assert_eq!(host.bounce(&take.samples), notes);
            host.reset();
        }
    }
}

#[test]
fn automated_taps_land_on_their_own_samples() {
    const BLOCK: usize = 4000;
    let _lock = among_others();
    let (silence, taps) = (vec![0.0; 60 * BLOCK], [60_100, 84_100, 108_100, 132_100]);
    let (mut live, mut beats) = (Live::new(RATE, Settings::default()).unwrap(), Vec::new());
    for (start, end) in [0].into_iter().chain(taps).zip(taps.into_iter().chain([silence.len()])) {
        if start > 0 {
            live.control(Control::Tap);
        }
        live.feed(&silence[start..end], |beat| beats.push(beat.sample));
    }
    let (mut host, mut played) = (Clap::default(), Vec::new());
    host.activate(RATE);
    for start in (0..silence.len()).step_by(BLOCK) {
        if taps.contains(&(start + 100)) {
            host.automate(100, "tap", 1.0);
            host.automate(200, "tap", 0.0);
        }
        let notes = host.play([&silence[..BLOCK]; 2], &mut || BLOCK, None);
        played.extend(notes.into_iter().map(|(sample, _)| start as u64 + sample));
    }
    assert!(beats.len() >= 3);
    assert_eq!(played, beats);
}
