//! What the user presses is obeyed, and sticks.

use tactus_engine::{Control, Settings, State, TempoRange, TrackerKind};
use tactus_synth::{Beat, Grid, Groove, band, room_noise, the_loop};

use crate::run::{RATE, Run, SETTLED, follow, follow_set_up, follow_with};

/// The loop with these presses, on each tracker.
fn press(presses: &[(f64, Control)]) -> [Run; 3] {
    [TrackerKind::Auto, TrackerKind::Hmm, TrackerKind::JumpBack].map(|tracker| {
        follow_set_up(&the_loop(RATE), Settings::default(), presses, |follower| follower.set_tracker(tracker))
    })
}

fn assert_pressed(presses: &[(f64, Control)], truth: &[Beat], span: std::ops::Range<f64>) {
    press(presses).iter().for_each(|run| _ = run.matched(truth, span.clone()));
}

#[test]
fn four_taps_count_in_even_over_silence() {
    let taps = [1.0, 1.6, 2.2, 2.8].map(|time| (time, Control::Tap));
    let run = follow_with(&room_noise(12.0, RATE, 0), Settings::default(), &taps);
    assert_eq!(run.within(0.0..3.3), []);
    run.assert_counts(&Grid::steady(100.0, 8.0).delayed(3.4).beats(), 0.0..11.0);
}

#[test]
fn a_named_downbeat_holds() {
    for run in press(&[(10.55, Control::One)]) {
        run.assert_counts(&Grid::steady(120.0, 30.0).starting_on(4).beats(), 11.2..29.9);
    }
}

#[test]
fn halving_and_doubling_hold() {
    assert_pressed(&[(10.2, Control::Halve)], &Grid::steady(60.0, 30.0).beats(), 12.5..29.9);
    assert_pressed(&[(10.2, Control::Double)], &Grid::steady(240.0, 30.0).beats(), 12.1..29.9);
    assert_pressed(&[(10.2, Control::Halve), (14.2, Control::Double)], &the_loop(RATE).beats, 16.2..29.9);
}

#[test]
fn a_shift_holds_on_the_offbeat() {
    assert_pressed(&[(10.2, Control::Shift)], &Grid::steady(120.0, 30.0).delayed(0.25).beats(), 12.0..29.9);
}

#[test]
fn nudges_and_the_offset_move_every_beat() {
    let take = the_loop(RATE);
    let error = |run: Run| run.mean_error(&take.beats, 12.2..29.9);
    let plain = error(follow(&take));
    let [nudged, ..] = press(&[(9.0, Control::NudgeLater), (9.5, Control::NudgeLater)]).map(error);
    let early = error(follow_with(&take, Settings { offset_ms: -40.0, ..Settings::default() }, &[]));
    assert!((nudged - plain - 0.02).abs() < 0.001 && (early - plain + 0.04).abs() < 0.001);
}

#[test]
fn hold_freezes_the_tempo_until_it_is_released() {
    let take = band(&Grid::step(120.0, 104.0, 12.0, 34.0), Groove::Rock, RATE);
    let run =
        follow_with(&take, Settings::default(), &[(10.0, Control::Hold(true)), (24.0, Control::Hold(false))]);
    assert_eq!(run.state_at(20.0), State::Held);
    run.assert_tempo(run.estimate_at(11.0).bpm, 0.0, 10.2..24.0);
    run.matched(&take.beats, 27.0..33.5);
}

#[test]
fn stop_is_silent_until_start() {
    for run in press(&[(10.2, Control::Stop), (16.2, Control::Start)]) {
        assert_eq!((run.within(10.31..16.2), run.state_at(14.0)), (Vec::new(), State::Stopped));
        run.assert_counts(&the_loop(RATE).beats, 16.4..29.9);
    }
}

#[test]
fn a_tempo_range_chooses_the_octave() {
    let take = the_loop(RATE);
    let run = follow_with(&take, Settings { tempo: TempoRange::new(55.0, 75.0), ..Settings::default() }, &[]);
    run.assert_tempo(60.0, 0.6, SETTLED..30.0);
    let on_a_beat = |sent| take.beats.iter().any(|Beat { time, .. }| (time - run.time(sent)).abs() < 0.03);
    assert!(run.within(SETTLED..29.9).iter().all(on_a_beat));
}

#[test]
fn start_in_silence_counts_in_four() {
    let run = follow_with(&the_loop(RATE).muted(0.0..30.0), Settings::default(), &[(3.0, Control::Start)]);
    assert!(run.beats.len() > 8 && run.beats.iter().all(|beat| beat.meter == 4));
}
