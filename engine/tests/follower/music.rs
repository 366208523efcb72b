//! Music that has tripped other trackers.

use tactus_engine::{LongRest, Settings, Source, State};
use tactus_synth::{Grid, Groove, Note, Singer, Take, band, clicks, room_noise, strums, sung_take, the_loop};

use crate::run::{RATE, SETTLED, follow, follow_with};

fn backbeat(grid: &Grid) -> Take {
    band(grid, Groove::Backbeat, RATE)
}

#[test]
fn nothing_is_sent_in_room_noise() {
    let take = room_noise(5.0, RATE, 1).then(&backbeat(&Grid::steady(94.0, 25.0)));
    let run = follow(&take);
    assert!(run.time(&run.beats[0]) > 5.0);
    run.matched(&take.beats, 5.0 + SETTLED..29.0);
    assert_eq!(follow(&room_noise(60.0, RATE, 2)).beats, []);
}

#[test]
fn a_step_is_followed_within_eight_beats() {
    let take = backbeat(&Grid::step(100.0, 120.0, 15.0, 30.0));
    let run = follow(&take);
    run.assert_tempo(100.0, 2.0, SETTLED..15.0);
    run.assert_tempo(120.0, 2.4, 18.9..30.0);
    run.matched(&take.beats, 18.9..29.0);
}

#[test]
fn a_ramp_loses_no_beat() {
    let take = backbeat(&Grid::ramp(120.0, 90.0, 30.0));
    follow(&take).assert_counts(&take.beats, SETTLED..29.5);
}

#[test]
fn the_count_runs_through_two_muted_bars() {
    let take = the_loop(RATE).muted(15.99..19.99);
    let run = follow(&take);
    run.assert_counts(&take.beats, SETTLED..29.9);
    assert_eq!(
        [15.0, 19.5, 22.0].map(|time| run.state_at(time)),
        [State::Locked, State::Coasting, State::Locked]
    );
}

#[test]
fn a_long_rest_stops_or_holds_as_chosen_and_a_new_song_locks() {
    let take =
        backbeat(&Grid::steady(120.0, 46.0)).muted(15.99..46.0).then(&backbeat(&Grid::steady(94.0, 20.0)));
    for (long_rest, state) in [(LongRest::Stop, State::Listening), (LongRest::KeepGoing, State::Held)] {
        let run = follow_with(&take, Settings { long_rest, ..Settings::default() }, &[]);
        assert_eq!(run.state_at(45.0), state);
        assert_eq!(run.within(40.2..45.2).len(), if state == State::Held { 10 } else { 0 });
        run.matched(&take.beats, 46.0 + SETTLED..65.0);
    }
}

#[test]
fn slow_and_fast_loops_keep_their_tempo() {
    for bpm in [60.0, 175.0] {
        let take = backbeat(&Grid::steady(bpm, 30.0));
        let run = follow(&take);
        run.matched(&take.beats, SETTLED..29.5);
        run.assert_tempo(bpm, 0.01 * bpm, SETTLED..30.0);
    }
}

#[test]
fn loud_offbeat_hats_leave_the_beat_on_the_kicks() {
    let take = band(&Grid::steady(124.0, 30.0), Groove::OffbeatHats, RATE);
    follow(&take).matched(&take.beats, SETTLED..29.5);
}

#[test]
fn a_ballad_is_counted_at_67() {
    let take = band(&Grid::steady(67.0, 40.0), Groove::Ballad, RATE);
    follow(&take).matched(&take.beats, 13.0..39.0);
}

#[test]
fn bar_lengths_are_heard_and_a_fixed_meter_is_obeyed() {
    for (groove, bpm, meter) in
        [(Groove::Rock, 110.0, 4), (Groove::Waltz, 140.0, 3), (Groove::SixEight, 72.0, 2)]
    {
        let take = band(&Grid::steady(bpm, 24.0).with_meter(meter), groove, RATE);
        follow(&take).assert_counts(&take.beats, SETTLED..23.5);
        for fixed in Settings::METERS {
            let run = follow_with(&take, Settings { meter: Some(fixed), ..Settings::default() }, &[]);
            assert!(
                run.beats.len() > 8
                    && run.beats.iter().all(|beat| beat.meter == fixed && beat.place <= fixed)
            );
            if fixed == meter {
                run.assert_counts(&take.beats, SETTLED..23.5);
            }
        }
    }
}

#[test]
fn the_downbeat_does_not_depend_on_where_the_loop_starts() {
    for place in 1..=4 {
        let take = backbeat(&Grid::steady(120.0, 20.0).starting_on(place));
        follow(&take).assert_counts(&take.beats, SETTLED..19.9);
    }
}

#[test]
fn beats_fall_on_clicks() {
    for bpm in [77.0, 100.0, 120.0, 143.0] {
        let take = clicks(&Grid::steady(bpm, 30.0).delayed(0.213), 48_000);
        let error = follow(&take).mean_error(&take.beats, SETTLED..29.5);
        assert!(error.abs() < 0.005, "{error} s at {bpm} BPM");
    }
}

#[test]
fn beats_fall_on_vowels() {
    let grid = Grid::steady(100.0, 30.0).delayed(0.3);
    let syllable = |beat: &tactus_synth::Beat| {
        Note::new(beat.time, beat.time + 0.42, [64.0, 62.0, 60.0, 62.0][usize::from(beat.place - 1)])
    };
    let notes: Vec<Note> = grid.beats().iter().map(syllable).collect();
    let take = Take { samples: Singer::new(1).sing(&notes, 30.0, RATE), rate: RATE, beats: grid.beats() };
    let error = follow(&take).mean_error(&take.beats, SETTLED..29.5);
    assert!(error.abs() < 0.02, "{error} s");
}

#[test]
fn loose_strumming_gives_a_steady_tempo() {
    for seed in 0..3 {
        follow(&strums(&Grid::steady(100.0, 30.0), 0.02, RATE, seed)).assert_tempo(100.0, 1.0, SETTLED..30.0);
    }
}

#[test]
fn a_voice_is_followed_rather_than_the_drums_that_leak_in() {
    let drums = band(&Grid::steady(123.0, 40.0), Groove::Rock, RATE).amplified(-30.0);
    let take = sung_take(&Grid::steady(96.0, 40.0), RATE, 3).over(&drums);
    follow(&take).assert_tempo(96.0, 3.0, 20.0..40.0);
}

#[test]
fn a_band_alone_is_a_rest_to_a_follower_of_the_voice() {
    let run = follow_with(&the_loop(RATE), Settings { source: Source::Voice, ..Settings::default() }, &[]);
    assert_eq!(run.beats, []);
}
