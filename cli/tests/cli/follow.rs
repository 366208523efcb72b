use tactus_synth::{Grid, room_noise, the_loop};

use crate::support::{Scratch, assert_close};
use crate::{after_lock, assert_has};

const RATE: u32 = 22_050;

fn with_the_loop() -> Scratch {
    let scratch = Scratch::new();
    scratch.record("loop.wav", &the_loop(RATE));
    scratch
}

#[test]
fn the_loop_gives_its_beats_tempo_and_meter_at_any_block_size() {
    let scratch = with_the_loop();
    let results = scratch.succeed("follow loop.wav --out out");
    let bpm = results.strip_prefix("loop.wav: ").and_then(|rest| rest.split(" BPM, meter 4/4").next());
    assert_close(&[bpm.unwrap().parse().unwrap()], &[120.0], 0.3, &results);
    let expected = after_lock(&the_loop(RATE).beat_times());
    assert_close(&after_lock(&scratch.times("out/loop.beats")), &expected, 0.03, "beats");

    for block in [1, 63, 441, 4_096] {
        scratch.succeed(&format!("follow loop.wav --out {block} --block {block}"));
        assert_eq!(scratch.read(&format!("{block}/loop.beats")), scratch.read("out/loop.beats"));
    }
}

#[test]
fn settings_are_obeyed() {
    let scratch = with_the_loop();
    assert_has(&scratch.succeed("follow loop.wav --out out --meter 3 --source band"), "meter 3/4");

    scratch.succeed("follow loop.wav --out out --tempo 50-70 --tightness 0.2 --long-rest keep-going");
    let beats = tactus_takes::read_beats(scratch.path("out/loop.beats")).unwrap();
    assert_close(&[tactus_takes::tempo(&beats).unwrap()], &[60.0], 1.0, "tempo");

    scratch.succeed("follow loop.wav --out plain");
    scratch.succeed("follow loop.wav --out early --offset -40");
    let moved_back: Vec<f64> = scratch.times("early/loop.beats").iter().map(|time| time + 0.04).collect();
    assert_close(&after_lock(&moved_back), &after_lock(&scratch.times("plain/loop.beats")), 0.003, "offset");
}

#[test]
fn four_taps_count_in() {
    let scratch = Scratch::new();
    scratch.record("room.wav", &room_noise(6.0, RATE, 1));
    let grid = Grid::steady(100.0, 5.0).delayed(1.0);
    scratch
        .write("taps.txt", (0..4).map(|beat| format!("{}\n", grid.time_at(beat.into()))).collect::<String>());
    assert_has(&scratch.succeed("follow room.wav --out out"), "No beats");

    scratch.succeed("follow room.wav --out out --taps taps.txt");
    let beats = tactus_takes::read_beats(scratch.path("out/room.beats")).unwrap();
    let first = beats.iter().find(|beat| beat.time > grid.time_at(3.5)).unwrap();
    assert_close(&[first.time], &[grid.time_at(4.0)], 0.03, "the beat after the taps");
    assert_eq!(first.place, Some(1));

    scratch.succeed("follow room.wav --out small --taps taps.txt --block 7");
    assert_eq!(scratch.read("small/room.beats"), scratch.read("out/room.beats"));
}

#[test]
fn both_trackers_follow_a_slow_click_and_a_range_past_the_limits_is_cut_or_refused() {
    let scratch = Scratch::new();
    scratch.record("click.wav", &tactus_synth::clicks(&tactus_synth::Grid::steady(45.0, 40.0), 16_000));
    for tracker in ["hmm", "jump-back"] {
        assert_has(
            &scratch.succeed(&format!("follow click.wav --out out --tempo 40-60 --tracker {tracker}")),
            "45.0 BPM",
        );
    }
    let cut = scratch.run("follow click.wav --out out --tempo 30-60");
    assert!(cut.status == Some(0) && cut.messages.contains("40"), "{}", cut.messages);
    assert_eq!(scratch.run("follow click.wav --out out --tempo 260-300").status, Some(2));
}
