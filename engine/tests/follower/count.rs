//! A count that commits: her bars stay hers, and the cues that begin and end a song.

use tactus_engine::live::Event;
use tactus_engine::{Control, Cue, Live, Pulse, Settings, State};
use tactus_synth::{Grid, Groove, Note, Singer, Take, band, clicks, room_noise, sung_take, the_loop};

use crate::run::{RATE, SETTLED, follow, follow_cued, follow_with};
use crate::sounds::free_grid;

const TAP: Cue = Cue::Control(Control::Tap);

fn taps(first: f64, gap: f64, count: u8) -> Vec<(f64, Cue)> {
    (0..count).map(|tap| (first + gap * f64::from(tap), TAP)).collect()
}

fn slips(places: &[u8], meter: u8) -> usize {
    places.array_windows().filter(|&&[one, next]| next != one % meter + 1).count()
}

/// A note on each beat at 100 BPM from 2.4 s, but the one at 11.4 s, which is a fourth beat, is held until `entry`.
fn with_a_fermata(entry: f64) -> Take {
    let time =
        |beat: usize| if beat < 16 { 2.4 + 0.6 * beat as f64 } else { entry + 0.6 * (beat - 16) as f64 };
    let note = |beat: usize| Note::new(time(beat), time(beat + 1) - 0.15, [60.0, 62.0, 64.0, 67.0][beat % 4]);
    let notes: Vec<Note> = (0..32).map(note).collect();
    let beats =
        (0..32).map(|beat| tactus_synth::Beat { time: time(beat), place: beat as u8 % 4 + 1 }).collect();
    Take { samples: Singer::new(1).sing(&notes, time(32), RATE), rate: RATE, beats }
}

#[test]
fn the_bar_that_she_counted_in_is_not_overruled() {
    for seed in 0..4 {
        // She counts from what the networks hear as a third beat.
        let take = sung_take(&Grid::steady(100.0, 40.0), RATE, seed);
        follow_cued(&take, &taps(1.2, 0.6, 4))
            .assert_counts(&Grid::steady(100.0, 38.0).delayed(1.2).beats(), 5.0..39.0);
    }
}

#[test]
fn an_accent_pattern_that_comes_and_goes_leaves_her_bar_alone() {
    let take = clicks(&Grid::steady(120.0, 16.0), RATE).then(&band(
        &Grid::steady(120.0, 16.0),
        Groove::Ballad,
        RATE,
    ));
    follow_cued(&take, &taps(0.5, 0.5, 4))
        .assert_counts(&Grid::steady(120.0, 31.0).delayed(0.5).beats(), 2.4..31.0);
}

#[test]
fn a_band_that_drops_a_beat_gets_one_odd_bar() {
    let rock = |seconds| band(&Grid::steady(120.0, seconds), Groove::Rock, RATE);
    let take = rock(15.5).then(&rock(24.0));
    let run = follow_cued(&take, &taps(0.0, 0.5, 4));
    assert_eq!(slips(&run.beats.iter().map(|beat| beat.place).collect::<Vec<_>>(), 4), 1);
    run.assert_counts(&take.beats, 29.0..38.5);
}

#[test]
fn unaided_the_first_kick_is_on_a_strong_beat_and_the_bar_moves_once_at_most() {
    for place in 1..=4 {
        let take = band(&Grid::steady(110.0, 30.0).starting_on(place), Groove::Rock, RATE);
        let run = follow(&take);
        let places: Vec<u8> = run.beats.iter().map(|beat| beat.place).collect();
        let first =
            take.beats.iter().find(|beat| (beat.time - run.time(&run.beats[0])).abs() < 0.05).unwrap();
        assert!(places[0] % 2 == first.place % 2 && slips(&places, 4) <= 1, "from beat {place}: {places:?}");
        run.assert_counts(&take.beats, 15.0..29.5);
    }
}

#[test]
fn half_time_is_no_change_of_tempo() {
    for bpm in [132.0, 150.0, 168.0] {
        let section = |bpm, seconds| band(&Grid::steady(bpm, seconds), Groove::Rock, RATE);
        let seconds = 32.0 * 60.0 / bpm;
        let take = section(bpm, seconds).then(&section(bpm / 2.0, seconds)).then(&section(bpm, seconds));
        follow(&take).assert_tempo(bpm, 0.03 * bpm, SETTLED..3.0 * seconds);
    }
}

#[test]
fn three_taps_and_then_singing_count_in_a_waltz() {
    let grid = Grid::steady(120.0, 24.0).with_meter(3).delayed(1.0);
    let take = sung_take(&grid, RATE, 2).muted(0.0..2.4);
    follow_cued(&take, &taps(1.0, 0.5, 3)).assert_counts(&grid.beats(), 3.4..24.0);
    assert_eq!(follow_cued(&room_noise(12.0, RATE, 0), &taps(1.0, 0.5, 3)).beats, []);
}

#[test]
fn the_one_on_her_entry_moves_the_beat_there() {
    let take = with_a_fermata(12.9);
    let run = follow_cued(&take, &[taps(0.0, 0.6, 4), vec![(12.9, Cue::Control(Control::One))]].concat());
    assert_eq!(run.within(12.9..12.95).iter().map(|beat| beat.place).collect::<Vec<_>>(), [1]);
    run.assert_counts(&take.beats, 13.4..22.0);
}

#[test]
fn end_finishes_on_the_next_downbeat() {
    for (pressed, last) in [(10.1, 12.0), (11.9, 12.0), (12.0, 14.0)] {
        let run = follow_cued(&the_loop(RATE), &[(pressed, Cue::End)]);
        let beat = run.beats.last().unwrap();
        assert!((run.time(beat) - last).abs() < 0.02 && beat.place == 1, "{beat:?} after End at {pressed} s");
        assert_eq!(run.state_at(last + 1.0), State::Stopped);
    }
}

#[test]
fn wait_halts_before_the_next_beat_and_goes_on_from_her_next_note() {
    for entry in [13.1, 14.45] {
        let take = with_a_fermata(entry);
        let run = follow_cued(
            &take,
            &[taps(0.0, 0.6, 4), vec![(11.7, Cue::Wait(true)), (11.8, Cue::Wait(false))]].concat(),
        );
        assert_eq!(run.within(11.7..entry), []);
        assert_eq!(run.within(entry..entry + 0.15).iter().map(|beat| beat.place).collect::<Vec<_>>(), [1]);
        run.assert_counts(&take.beats, entry + 0.5..entry + 9.0);
    }
}

#[test]
fn wait_goes_on_at_the_release_or_at_a_second_press() {
    for again in [Cue::Wait(false), Cue::Wait(true)] {
        let cues = [taps(0.0, 0.6, 4), vec![(3.2, Cue::Wait(true)), (6.1, again)]].concat();
        let run = follow_cued(&room_noise(12.0, RATE, 0), &cues);
        assert_eq!(run.within(3.2..6.1), []);
        run.assert_counts(&Grid::steady(100.0, 5.0).starting_on(3).delayed(6.1).beats(), 6.0..11.0);
    }
}

#[test]
fn hold_ends_with_stop_or_end() {
    let take = room_noise(8.0, RATE, 0).then(&band(&Grid::ramp(120.0, 105.0, 20.0), Groove::Rock, RATE));
    for ending in [Cue::Control(Control::Stop), Cue::End] {
        let cues = [
            taps(0.0, 0.5, 4),
            vec![(2.2, Cue::Control(Control::Hold(true))), (3.0, ending)],
            taps(6.0, 0.5, 4),
        ];
        follow_cued(&take, &cues.concat()).assert_counts(&take.beats, 8.0..27.5);
    }
}

#[test]
fn the_clock_leads_a_count_in_and_never_runs_at_over_one_and_a_half_times_its_tempo() {
    for seed in 0..6 {
        let take = sung_take(&free_grid(85.0 + 8.0 * seed as f64, 30.0, seed), RATE, seed);
        let (mut live, mut events, mut fed) = (Live::new(RATE, Settings::default()).unwrap(), Vec::new(), 0);
        let one = (take.beats[20].time + 0.25, Control::One);
        for (time, control) in take.beats[..4].iter().map(|beat| (beat.time, Control::Tap)).chain([one]) {
            let end = (time * f64::from(RATE)) as usize;
            live.play(&take.samples[std::mem::replace(&mut fed, end)..end], |event| events.push(event));
            live.control(control);
        }
        live.play(&take.samples[fed..], |event| events.push(event));
        let lead_in = events.iter().position(|event| event.beat().is_some()).unwrap();
        assert!(lead_in > 60, "seed {seed}: {lead_in} ticks before the first beat");
        events.retain(|event| !matches!(event, Event::Break { .. }));
        for [last, tick] in events.array_windows() {
            let (Event::Pulse(Pulse::Tick { beat: before, .. }), Event::Pulse(Pulse::Tick { beat, .. })) =
                (last, tick)
            else {
                continue;
            };
            let bpm = 2.5 * f64::from(RATE) / (beat.sample - before.sample) as f64;
            assert!(bpm <= 1.5 * beat.bpm.max(before.bpm), "seed {seed}: {bpm} BPM at {beat:?}");
        }
    }
}

#[test]
fn stop_during_a_count_in_leaves_nothing_running() {
    let presses = [(1.0, Control::Tap), (1.5, Control::Tap), (2.0, Control::Tap), (2.2, Control::Stop)];
    assert_eq!(follow_with(&the_loop(RATE).muted(0.0..2.4), Settings::default(), &presses).beats, []);
}
