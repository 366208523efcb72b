use tactus_synth::{Grid, Groove, band};
use tactus_takes::score::f_measure;

use crate::support::Scratch;
use crate::{TRACKERS, assert_has};

/// The drums of the lesson in `tests/fixtures/profile-0.1.0.tactus`, and its beats, which come 90 ms before them.
fn with_early_beats() -> (Scratch, Vec<f64>) {
    let (scratch, take) = (Scratch::new(), band(&Grid::steady(110.0, 24.0), Groove::Backbeat, 22_050));
    scratch.record("loop.wav", &take);
    let beats: Vec<f64> = take.beat_times().iter().map(|time| time - 0.09).collect();
    let labels = beats[6..19].iter().map(|time| format!("{time}\t{time}\t\r\n"));
    scratch.write("taps.txt", labels.collect::<String>());
    (scratch, beats)
}

fn score_after_the_lesson(scratch: &Scratch, beats: &[f64]) -> f64 {
    let later =
        |times: &[f64]| times.iter().copied().filter(|time| (12.2..23.2).contains(time)).collect::<Vec<_>>();
    f_measure(&later(beats), &later(&scratch.times("out/loop.beats")))
}

#[test]
fn a_profile_changes_what_both_commands_find() {
    let (scratch, beats) = with_early_beats();
    let results = scratch.succeed("teach loop.wav --beats taps.txt --out profiles/anna");
    assert_has(&results, "profiles/anna: Taught, from 6.5 s of beats");
    for command in TRACKERS {
        scratch.succeed(&format!("{command} loop.wav --out out"));
        assert!(score_after_the_lesson(&scratch, &beats) < 0.5, "{command}");
        scratch.succeed(&format!("{command} loop.wav --out out --profile profiles/anna"));
        assert!(score_after_the_lesson(&scratch, &beats) > 0.9, "{command}");
    }
}

#[test]
fn the_first_releases_profile_still_works() {
    let (scratch, beats) = with_early_beats();
    scratch.write("old.tactus", include_bytes!("../../../tests/fixtures/profile-0.1.0.tactus"));
    for command in TRACKERS {
        scratch.succeed(&format!("{command} loop.wav --out out --profile old.tactus --quiet"));
        assert!(score_after_the_lesson(&scratch, &beats) > 0.9, "{command}");
    }
}

#[test]
fn mistakes_are_named_and_cost_no_file() {
    let (scratch, _) = with_early_beats();
    scratch.write("few.txt", "1.0\n1.5\n2.0\n");
    let before = (scratch.read("loop.wav"), scratch.read("taps.txt"));
    for (arguments, message) in [
        ("teach loop.wav --beats few.txt --out p", "loop.wav: teaching needs 8 even beats"),
        ("teach loop.wav --beats taps.txt --out p --layer 99", "there is no layer 99"),
        ("teach loop.wav --beats taps.txt --out loop.wav", "loop.wav: it is not a profile"),
        ("teach loop.wav --beats taps.txt --out taps.txt", "taps.txt: it is not a profile"),
        ("tag loop.wav --out out --profile taps.txt", "taps.txt: it is not a Tactus profile"),
        ("follow loop.wav --out out --profile gone", "error: gone: "),
    ] {
        let run = scratch.run(arguments);
        assert_has(&run.messages, message);
        assert_eq!((run.status, scratch.list("").len()), (Some(1), 3), "{arguments}");
    }
    assert!(before == (scratch.read("loop.wav"), scratch.read("taps.txt")));
}
