//! Audio together with its beats.

use std::ops::Range;

use crate::dsp::{noise, smoothing};
use crate::{Beat, Grid};

/// Mono audio and its true beats.
#[derive(Clone, Debug, PartialEq)]
pub struct Take {
    pub samples: Vec<f32>,
    /// Samples a second.
    pub rate: u32,
    pub beats: Vec<Beat>,
}

impl Take {
    pub(crate) fn silent(grid: &Grid, rate: u32) -> Self {
        let length = (grid.seconds() * f64::from(rate)).round() as usize;
        Self { samples: vec![0.0; length], rate, beats: grid.beats() }
    }

    pub fn seconds(&self) -> f64 {
        self.samples.len() as f64 / f64::from(self.rate)
    }

    pub fn beat_times(&self) -> Vec<f64> {
        self.beats.iter().map(|beat| beat.time).collect()
    }

    pub fn downbeat_times(&self) -> Vec<f64> {
        self.beats.iter().filter(|beat| beat.place == 1).map(|beat| beat.time).collect()
    }

    /// Silences a span of seconds. Its beats stay, as the count goes on through a rest.
    pub fn muted(mut self, span: Range<f64>) -> Self {
        let index = |time: f64| ((time * f64::from(self.rate)).round() as usize).min(self.samples.len());
        let span = index(span.start)..index(span.end);
        self.samples[span].fill(0.0);
        self
    }

    /// Changes the level by `decibels`.
    pub fn amplified(mut self, decibels: f32) -> Self {
        let gain = 10f32.powf(decibels / 20.0);
        self.samples.iter_mut().for_each(|sample| *sample *= gain);
        self
    }

    /// Appends a take of the same rate.
    pub fn then(mut self, next: &Self) -> Self {
        assert_eq!(self.rate, next.rate, "takes can only be joined at one rate");
        let start = self.seconds();
        self.beats.extend(next.beats.iter().map(|&beat| Beat { time: start + beat.time, ..beat }));
        self.samples.extend(&next.samples);
        self
    }

    /// Mixes in a take of the same rate, keeping the beats and length of this one.
    pub fn over(mut self, other: &Self) -> Self {
        assert_eq!(self.rate, other.rate, "takes can only be mixed at one rate");
        self.samples.iter_mut().zip(&other.samples).for_each(|(sample, other)| *sample += other);
        self
    }
}

/// Rumble and hiss at about -50 dB, without beats.
pub fn room_noise(seconds: f64, rate: u32, seed: u64) -> Take {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (follow, mut rumble) = (smoothing(200.0, rate as f32), 0.0);
    let samples = (0..(seconds * f64::from(rate)).round() as usize).map(|_| {
        let hiss = noise(&mut rng, rate as f32);
        rumble += follow * (hiss - rumble);
        0.025 * rumble + 0.0005 * hiss
    });
    Take { samples: samples.collect(), rate, beats: Vec::new() }
}
