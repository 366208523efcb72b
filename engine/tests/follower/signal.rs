//! The same music in other rates, levels and blocks, and broken.

use tactus_engine::{Follower, Live, Settings};
use tactus_synth::{Grid, Take, sung_take, the_loop};

use crate::run::{RATE, Run, SETTLED, follow};

#[track_caller]
fn assert_alike(one: &Run, other: &Run) {
    let [ones, others] = [one, other].map(|run| run.within(SETTLED + 0.2..29.7));
    assert!(ones.len() == others.len() && ones.len() > 30);
    for (a, b) in ones.iter().zip(&others) {
        assert!((one.time(a) - other.time(b)).abs() < 0.01 && (a.bpm - b.bpm).abs() < 0.1, "{a:?}, {b:?}");
    }
}

fn voice() -> Take {
    sung_take(&Grid::steady(100.0, 30.0), RATE, 3)
}

#[test]
fn every_sample_rate_gives_the_same_beats() {
    let reference = follow(&the_loop(48_000));
    for rate in [8_000, 11_025, 22_050, 44_100, 96_000, 192_000] {
        assert_alike(&reference, &follow(&the_loop(rate)));
    }
}

#[test]
fn every_level_gives_the_same_beats_or_says_too_quiet() {
    for take in [the_loop(RATE), voice()] {
        let reference = follow(&take);
        for decibels in [-20.0, -40.0, -60.0] {
            let run = follow(&take.clone().amplified(decibels));
            if decibels > -50.0 || !run.estimate_at(20.0).too_quiet {
                assert_alike(&reference, &run);
            }
        }
    }
}

#[test]
fn an_estimate_comes_with_the_sample_that_was_promised() {
    for rate in [8_000, 44_100, 44_101, 192_000] {
        let mut follower = Follower::new(rate, Settings::default()).unwrap();
        for _ in 0..5 {
            let (wanted, mut count) = (follower.samples_to_next_estimate() as usize, 0);
            follower.feed(&vec![0.0; wanted - 1], |_| panic!("early at {rate} Hz"));
            follower.feed(&[0.0], |_| count += 1);
            assert_eq!(count, 1, "{rate} Hz");
        }
    }
}

#[test]
fn block_sizes_move_no_beat() {
    let take = voice();
    let reference = follow(&take).beats;
    assert!(reference.len() > 30);
    for block in [1, 63, 441, 4096, take.samples.len()] {
        let (mut live, mut beats) = (Live::new(RATE, Settings::default()).unwrap(), Vec::new());
        live.feed(&[], |beat| beats.push(beat));
        take.samples.chunks(block).for_each(|block| live.feed(block, |beat| beats.push(beat)));
        assert_eq!(beats, reference, "blocks of {block}");
    }
}

#[test]
fn later_audio_changes_no_earlier_beat() {
    let (take, other) = (voice(), the_loop(RATE));
    let reference = follow(&take);
    for time in [9.03, 14.5, 21.777] {
        let (mut changed, cut) = (take.clone(), (time * f64::from(RATE)) as usize);
        changed.samples[cut..].copy_from_slice(&other.samples[cut..]);
        let run = follow(&changed);
        assert_eq!(run.within(0.0..time), reference.within(0.0..time));
        assert_ne!(run.beats, reference.beats);
    }
}

#[test]
fn the_lock_is_back_four_bars_after_samples_that_are_not_audio() {
    for junk in [f32::NAN, f32::INFINITY, f32::MIN, 1e-40, 1e9] {
        let mut take = the_loop(RATE);
        take.samples[12 * RATE as usize..][..RATE as usize / 4].fill(junk);
        follow(&take).matched(&take.beats, 20.25..29.9);
    }
}
