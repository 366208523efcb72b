//! The engine, timed in this process.

use std::hint::black_box;

use anyhow::Result;
use tactus_engine::{Follower, Live, Pin, Settings, Tagger, TrackerKind};
use tactus_synth::{Grid, sung_take, the_loop};

use super::{fastest, megabytes};

const RATE: u32 = 44_100;
const SECONDS: f64 = 60.0;

pub fn live() -> Result<()> {
    let take = sung_take(&Grid::steady(100.0, SECONDS), RATE, 3);
    for (tracker, block, title) in [
        (TrackerKind::Auto, 131_072, "in blocks, as for files"),
        (TrackerKind::Auto, 64, "step by step, as on stage"),
        (TrackerKind::JumpBack, 131_072, "in blocks, with the jump-back space"),
    ] {
        let play = |follower: &mut Follower| {
            take.samples
                .chunks(block)
                .for_each(|block| follower.feed(block, |estimate| _ = black_box(estimate)));
            Ok(())
        };
        let mut follower = Follower::new(RATE, Settings::default())?;
        follower.set_tracker(tracker);
        let [time] = fastest(3, [&mut || play(&mut follower)])?;
        println!("Engine, {title}: {:.0} times real time", SECONDS / time);
    }
    Ok(())
}

pub fn refit() -> Result<()> {
    let take = sung_take(&Grid::curve(240.0, |time| 96.0 + 8.0 * (time / 5.0).sin()), RATE, 3);
    let mut tagger = Tagger::new(RATE, Settings::default())?;
    tagger.feed(&take.samples);
    let evidence = tagger.into_evidence();
    // Off the beat, so that other octaves and phases are tried too.
    let pin = |beat: &tactus_synth::Beat| Pin { time: beat.time + 0.15, place: Some(beat.place) };
    let pins: Vec<Pin> = take.beats.iter().skip(10).step_by(70).map(pin).collect();
    let [time] = fastest(3, [&mut || Ok(black_box(evidence.fit(&pins)).map(drop)?)])?;
    println!("A new fit of four minutes through {} pins: {:.0} ms (target 200)", pins.len(), 1000.0 * time);
    Ok(())
}

pub fn three_hours() -> Result<()> {
    const MINUTES: usize = 180;
    let (take, mut live) = (the_loop(48_000), Live::new(48_000, Settings::default())?);
    let (rate, period) = (f64::from(take.rate), take.beats[1].time - take.beats[0].time);
    for minute in 1..=MINUTES {
        let mut errors = Vec::new();
        for block in std::iter::repeat_n(&take.samples[..30 * 48_000], 2).flat_map(|half| half.chunks(4_096))
        {
            live.feed(block, |beat| {
                errors.push(tactus_engine::math::wrap(beat.sample as f64 / rate, period))
            });
        }
        if [1, MINUTES].contains(&minute) {
            let mean = 1000.0 * errors.iter().map(|error| error.abs()).sum::<f64>() / errors.len() as f64;
            let memory = megabytes(std::process::id(), "VmRSS").unwrap_or(f64::NAN);
            println!(
                "The loop, minute {minute}: {} beats, {mean:.1} ms out on average, {memory:.1} MB",
                errors.len()
            );
        }
    }
    Ok(())
}
