//! Our tracker beside two from the literature, all hearing one network and driving the same flywheel.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tactus_engine::features::{FRAME_SECONDS, HOP, log_mel};
use tactus_engine::follower::{Conductor, Ear, Heard};
use tactus_engine::math::sigmoid;
use tactus_engine::network::{ACTIVATION_DELAY, BEAT, DOWNBEAT, Outputs, Pass, Stream};
use tactus_engine::tracker::STEP_FRAMES;
use tactus_engine::{Estimate, Flywheel, Model, SAMPLE_RATE, Settings, State};

use super::Set;
use super::bar_pointer::BarPointer;
use super::jump_back::JumpBack;
use super::recording::{Recording, Scores};

/// Frames in a beat at 215 and at 55 beats a minute.
pub const PERIODS: std::ops::RangeInclusive<usize> = 14..=55;

/// A tracker that hears only the beat and downbeat heads.
pub trait Baseline: Default {
    fn hear(&mut self, beat: f32, downbeat: f32);
    /// Beats since the downbeat, frames in a beat, and beats in a bar.
    fn position(&self) -> (f64, usize, u8);
}

/// Takes a step that ends at a sample, and gives the estimate there.
type Tracker = Box<dyn FnMut(&Heard, &[Outputs], u64) -> Estimate>;

fn ours() -> Tracker {
    let mut conductor = Conductor::new(Settings::default());
    Box::new(move |heard, _, sample| {
        conductor.step(heard);
        conductor.estimate(sample, SAMPLE_RATE.into())
    })
}

fn baseline<B: Baseline + 'static>() -> Tracker {
    let mut tracker = B::default();
    Box::new(move |_, outputs, sample| {
        outputs.iter().for_each(|frame| tracker.hear(sigmoid(frame[BEAT]), sigmoid(frame[DOWNBEAT])));
        let (position, period, meter) = tracker.position();
        Estimate {
            heard: sample,
            state: State::Locked,
            position: (position + ACTIVATION_DELAY as f64 / period as f64) % f64::from(meter),
            bpm: 60.0 / FRAME_SECONDS / period as f64,
            meter,
            confidence: 0.0,
            singing: false,
            too_quiet: false,
        }
    })
}

pub fn print(sets: &[Set], model: &Model) -> Result<()> {
    let trackers = [
        ("Tactus", ours as fn() -> Tracker),
        ("1D space, equations as printed", baseline::<JumpBack>),
        ("2D bar pointer", baseline::<BarPointer>),
    ];
    let mut rows = trackers.map(|(name, _)| (format!("| {name} |"), Duration::ZERO));
    for (_, recordings) in sets {
        let mut scores = trackers.map(|_| Scores::default());
        for recording in recordings {
            let mut steps = Vec::new();
            let network = Box::new(Stream::new(Arc::new(model.weights().clone())));
            Ear::new(model, network)?
                .listen(&recording.samples, &mut |_| {}, &mut |heard| steps.push(heard.clone()));
            let outputs = Pass::default().run(model.weights(), &log_mel(&recording.samples), None).to_vec();
            for (index, (_, make)) in trackers.iter().enumerate() {
                let (mut tracker, mut flywheel, mut sent) = (make(), Flywheel::new(SAMPLE_RATE), Vec::new());
                let started = Instant::now();
                for ((step, heard), outputs) in (1..).zip(&steps).zip(outputs.chunks(STEP_FRAMES)) {
                    let sample = step * (STEP_FRAMES * HOP) as u64;
                    flywheel.run_to(sample, |beat| sent.push(beat));
                    flywheel.schedule(tracker(heard, outputs, sample));
                }
                rows[index].1 += started.elapsed();
                scores[index].add_sent(recording, &sent);
            }
        }
        rows.iter_mut().zip(scores).for_each(|((row, _), scores)| *row += &format!(" {scores} |"));
    }

    let names: Vec<&str> = sets.iter().map(|(name, _)| *name).collect();
    println!(
        "| Tracker | {} | ms a second of audio |\n|{}",
        names.join(" | "),
        "---|".repeat(names.len() + 2)
    );
    let seconds: f64 = sets.iter().flat_map(|(_, recordings)| recordings).map(Recording::seconds).sum();
    for (row, time) in rows {
        println!("{row} {:.3} |", 1000.0 * time.as_secs_f64() / seconds);
    }
    Ok(())
}

pub fn argmax(values: &[f32]) -> usize {
    values.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(index, _)| index)
}
