use fastrand::Rng;

use super::*;
use crate::State;

const RATE: u32 = 48_000;
/// Samples in a beat at 120 BPM.
const BEAT: u64 = 24_000;
const FASTEST: f64 = *BENDS.end();

fn locked(heard: u64, position: f64, bpm: f64) -> Estimate {
    let state = State::Locked;
    Estimate { heard, state, position, bpm, meter: 4, confidence: 0.9, singing: true, too_quiet: false }
}

/// Runs to `end` in blocks, giving each estimate in the block in which it was heard.
fn play(estimates: &[Estimate], end: u64, mut block: impl FnMut() -> u64) -> Vec<Pulse> {
    let (mut flywheel, mut pulses, mut now) = (Flywheel::new(RATE), Vec::new(), 0);
    let mut estimates = estimates.iter().peekable();
    while now < end {
        let start = now;
        now = end.min(now + block());
        while let Some(&estimate) = estimates.next_if(|estimate| estimate.heard <= now) {
            flywheel.schedule(estimate);
        }
        flywheel.pulse_to(now, |pulse| {
            let (Pulse::Tick { beat: Beat { sample, .. }, .. } | Pulse::Halt { sample }) = pulse;
            assert!((start..now).contains(&sample), "{pulse:?} is outside its block");
            pulses.push(pulse);
        });
    }
    pulses
}

/// The sample and place of each beat.
fn beats(estimates: &[Estimate], end: u64) -> Vec<(u64, u8)> {
    let beat = |pulse| match pulse {
        Pulse::Tick { index: 0, beat } => Some((beat.sample, beat.place)),
        _ => None,
    };
    play(estimates, end, || 512).into_iter().filter_map(beat).collect()
}

#[test]
fn starts_on_the_estimates_phase_and_coasts() {
    let expected = [(12_000, 4), (36_000, 1), (60_000, 2), (84_000, 3)];
    assert_eq!(beats(&[locked(0, 2.5, 120.0)], 4 * BEAT), expected);
}

#[test]
fn sends_no_beat_that_fell_before_the_estimate_took_effect() {
    assert_eq!(beats(&[locked(0, 0.98, 120.0)], 2 * BEAT), [(24_480, 3)]);
}

#[test]
fn the_next_beat_lands_where_the_estimate_says() {
    for (position, sample) in [(1.2, 43_200), (0.7, 55_200)] {
        let sent = beats(&[locked(0, 0.0, 120.0), locked(BEAT, position, 120.0)], 3 * BEAT);
        assert_eq!(sent[1], (sample, 3));
    }
}

#[test]
fn an_error_too_large_for_one_beat_is_closed_by_the_next() {
    let sent = beats(&[locked(0, 0.0, 120.0), locked(14_400, 1.0, 120.0)], 3 * BEAT);
    // The estimate takes effect at sample 15,552, and the rest of that beat passes as fast as it may.
    assert_eq!(sent, [(15_552 + (8_448.0 / FASTEST).round() as u64, 2), (38_400, 3), (62_400, 4)]);
}

#[test]
fn a_slight_error_just_before_a_beat_does_not_jolt_the_ticks() {
    // 5 ms early, learnt 25 ms before the beat.
    let estimates = [locked(0, 0.0, 120.0), locked(21_648, 0.912, 120.0)];
    let sample = |pulse| if let Pulse::Tick { beat, .. } = pulse { beat.sample } else { 0 };
    let ticks: Vec<_> = play(&estimates, 2 * BEAT, || 512).into_iter().map(sample).collect();
    assert!(ticks.windows(2).all(|pair| (pair[1] - pair[0]).abs_diff(1000) < 24), "over 0.5 ms");
    assert_eq!(ticks.last(), Some(&(2 * BEAT - 240)));
}

#[test]
fn a_new_downbeat_renumbers_the_beats_without_moving_them() {
    let sent = beats(&[locked(0, 0.0, 120.0), locked(BEAT, 3.0, 120.0)], 4 * BEAT);
    assert_eq!(sent, [(BEAT, 2), (2 * BEAT, 1), (3 * BEAT, 2)]);
}

#[test]
fn a_late_estimate_gives_the_same_grid() {
    let (mut flywheel, mut sent) = (Flywheel::new(RATE), Vec::new());
    flywheel.run_to(30_000, |_| {});
    flywheel.schedule(locked(0, 0.0, 120.0));
    flywheel.run_to(60_000, |beat| sent.push((beat.sample, beat.place)));
    assert_eq!(sent, [(2 * BEAT, 3)]);
    assert!((flywheel.position().unwrap() - 2.5).abs() < 1e-9);
}

#[test]
fn nonsense_is_ignored() {
    for (position, bpm) in
        [(f64::NAN, 120.0), (f64::INFINITY, 120.0), (0.0, f64::NAN), (0.0, 0.0), (0.0, 1e9)]
    {
        let sent = beats(&[locked(0, 0.0, 120.0), locked(100, position, bpm)], 3 * BEAT);
        assert_eq!(sent, [(BEAT, 2), (2 * BEAT, 3)]);
    }
}

#[test]
fn three_hours_of_coasting_do_not_drift() {
    let (mut flywheel, mut last) = (Flywheel::new(RATE), 0);
    flywheel.schedule(locked(0, 0.0, 120.0));
    flywheel.run_to(21_600 * BEAT + 1, |beat| last = beat.sample);
    assert_eq!(last, 21_600 * BEAT);
}

const WILD_LENGTH: u64 = 30 * RATE as u64;
const WILD_FASTEST_BPM: f64 = 430.0;

/// Estimates that leap in phase, tempo, meter and state, at uneven times.
fn wild_estimates(rng: &mut Rng) -> Vec<Estimate> {
    let (mut estimates, mut heard) = (Vec::new(), 0);
    while heard < WILD_LENGTH {
        let meter = rng.u8(2..=7);
        let state = if rng.u8(..20) == 0 { State::Stopped } else { State::Locked };
        let bpm = 27.5 + rng.f64() * (WILD_FASTEST_BPM - 27.5);
        estimates.push(Estimate { state, meter, ..locked(heard, rng.f64() * f64::from(meter), bpm) });
        heard += [0, 1, 4800, 4800, rng.u64(..40_000)][rng.usize(..5)];
    }
    estimates
}

#[test]
fn block_sizes_move_no_pulse() {
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let estimates = wild_estimates(&mut rng);
        let uneven = play(&estimates, WILD_LENGTH, || [0, 1, 63, rng.u64(..8192)][rng.usize(..4)]);
        assert_eq!(uneven, play(&estimates, WILD_LENGTH, || 512), "seed {seed}");
    }
}

#[test]
fn any_estimates_give_forward_ticks_24_a_beat_and_no_doubled_beat() {
    let shortest_beat = (60.0 / WILD_FASTEST_BPM / FASTEST * f64::from(RATE)) as u64 - 1;
    for seed in 0..300 {
        let pulses = play(&wild_estimates(&mut Rng::with_seed(seed)), WILD_LENGTH, || 4096);
        assert!(pulses.len() > 500, "seed {seed}");
        let (mut last_tick, mut last_beat) = (None, None);
        for pulse in pulses {
            let Pulse::Tick { index, beat } = pulse else {
                last_tick = None;
                continue;
            };
            assert!((1..=beat.meter).contains(&beat.place), "seed {seed}");
            if let Some((last_index, last_sample)) = last_tick.replace((index, beat.sample)) {
                assert_eq!(index, (last_index + 1) % TICKS_PER_BEAT, "seed {seed}");
                assert!(beat.sample > last_sample, "seed {seed}");
            }
            if index == 0
                && let Some(last) = last_beat.replace(beat.sample)
            {
                assert!(beat.sample - last >= shortest_beat, "seed {seed}");
            }
        }
    }
}
