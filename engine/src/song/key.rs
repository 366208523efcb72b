//! The interval between tonight's key and the rehearsal's. She starts in any key, and drifts.

use crate::math::{dot, gaussian, sum};

/// Quarters of a semitone in an octave.
pub const BINS: usize = 48;
/// The probability of drifting by a bin each way in a step, and of any other key.
const DRIFT: f32 = 0.03;
const CHANGE: f32 = 1e-4;
/// The deviation of a sung note from the key's, in bins, and the share of steps whose pitch says nothing.
const SCATTER: f32 = 2.6;
const STRAYS: f32 = 0.2;

pub type Bins = [f32; BINS];

pub fn bin(semitones: f32) -> usize {
    (semitones * (BINS / 12) as f32).round() as usize % BINS
}

pub struct Key {
    posterior: Bins,
    /// The likelihood of missing a note by so many bins, against that of any pitch.
    miss: Bins,
}

impl Default for Key {
    fn default() -> Self {
        let near: Bins = std::array::from_fn(|bin| gaussian(bin.min(BINS - bin) as f32 / SCATTER));
        let miss = near.map(|own| STRAYS + (1.0 - STRAYS) * BINS as f32 * own / sum(&near));
        Self { posterior: [1.0 / BINS as f32; BINS], miss }
    }
}

impl Key {
    /// The likelihood of a `sung` bin, for each that may have been rehearsed.
    pub fn likelihoods(&self, sung: usize) -> Bins {
        self.blurred(&self.posterior, sung)
    }

    /// Takes a `sung` bin, and the probability of each rehearsed one, which count to the power of `weight`.
    pub fn step(&mut self, sung: usize, rehearsed: &Bins, weight: f32) {
        let (unvoiced, before) = (1.0 - sum(rehearsed), self.posterior);
        let likelihoods = self.blurred(rehearsed, sung);
        self.posterior = std::array::from_fn(|key| {
            let sides = before[(key + 1) % BINS] + before[(key + BINS - 1) % BINS];
            let prior = (1.0 - 2.0 * DRIFT) * before[key] + DRIFT * sides + CHANGE / BINS as f32;
            prior * (likelihoods[key] + unvoiced.max(0.0)).powf(weight)
        });
        let total = sum(&self.posterior);
        self.posterior = self.posterior.map(|own| own / total);
    }

    /// What is `sung` is the key plus the rehearsed pitch. From the distribution of one, the likelihood of the other.
    fn blurred(&self, one: &Bins, sung: usize) -> Bins {
        std::array::from_fn(|other| {
            dot(one, &std::array::from_fn(|own| self.miss[(2 * BINS + sung - own - other) % BINS]))
        })
    }
}
