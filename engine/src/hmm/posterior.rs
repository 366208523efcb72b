//! The probability of every state, and Bayes' rule on it.

use super::space::BAND_ROWS;
use super::{CELLS, Cells, ROWS, SPACE};
use crate::hmm::observation::Likelihood;
use crate::math::{Aligned, chunkwise, sum, vectorized, weighted_sum};
use crate::network::MODES;

/// A value for every tempo and phase.
pub type Plane = [Cells; ROWS];

/// A value for every state: a posterior, or the beta of the backward pass.
#[derive(Clone, Debug)]
pub struct Posterior {
    pub modes: Box<Aligned<[Plane; MODES]>>,
    /// That there is no beat: silence, noise or talk.
    pub idle: f32,
}

impl Posterior {
    /// Before anything is heard.
    pub fn prior() -> Self {
        let plane = SPACE.tempo_prior.map(|prior| [0.5 * prior / (MODES * CELLS) as f32; CELLS]);
        Self { modes: Box::new(Aligned([plane; MODES])), idle: 0.5 }
    }

    pub fn filled(value: f32) -> Self {
        Self { modes: Box::new(Aligned([[[value; CELLS]; ROWS]; MODES])), idle: value }
    }

    pub fn cells(&self) -> &[f32] {
        self.modes.as_flattened().as_flattened()
    }

    pub fn cells_mut(&mut self) -> &mut [f32] {
        self.modes.as_flattened_mut().as_flattened_mut()
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.cells_mut().copy_from_slice(other.cells());
        self.idle = other.idle;
    }

    /// Sets each state to `gain` times its values in `one` and `other`.
    pub fn set_product(&mut self, gain: f32, one: &Self, other: &Self) {
        self.idle = gain * one.idle * other.idle;
        vectorized(
            #[inline(always)]
            || {
                for ((cell, one), other) in self.cells_mut().iter_mut().zip(one.cells()).zip(other.cells()) {
                    *cell = gain * one * other;
                }
            },
        );
    }

    /// Multiplies by a likelihood and by a weight for each row, and returns the total before normalising.
    pub fn correct(&mut self, likelihood: &Likelihood, weights: &[f32; ROWS]) -> f32 {
        self.multiply(likelihood, weights);
        self.normalise()
    }

    /// [`Self::correct`] without the normalising.
    pub fn multiply(&mut self, likelihood: &Likelihood, weights: &[f32; ROWS]) {
        vectorized(
            #[inline(always)]
            || {
                for (plane, likelihood) in self.modes.iter_mut().zip(likelihood) {
                    for (row, cells) in chunkwise(plane.iter_mut().enumerate()) {
                        let (likelihood, weight) = (likelihood[row / BAND_ROWS], weights[row]);
                        for cell in 0..CELLS {
                            cells[cell] *= weight * likelihood[cell];
                        }
                    }
                }
            },
        );
    }

    /// Multiplies each row by the `likelihood` of its tempo, and the idle state by `idle`.
    pub fn weigh(&mut self, idle: f32, likelihood: impl Fn(f64) -> Cells) {
        for (row, &bpm) in SPACE.tempos.iter().enumerate() {
            let likelihood = likelihood(bpm);
            for plane in self.modes.iter_mut() {
                plane[row].iter_mut().zip(likelihood).for_each(|(cell, likelihood)| *cell *= likelihood);
            }
        }
        self.idle *= idle;
        self.normalise();
    }

    /// Scales it to add up to 1, and returns what it added up to.
    pub fn normalise(&mut self) -> f32 {
        let total = self.modes.iter().map(mass).sum::<f32>() + self.idle;
        let scale = total.recip();
        vectorized(
            #[inline(always)]
            || self.cells_mut().iter_mut().for_each(|cell| *cell *= scale),
        );
        self.idle *= scale;
        total
    }

    /// Writes the marginal over tempo and phase, and returns the probability of free timing, given a beat.
    pub fn marginal(&self, out: &mut Plane) -> f32 {
        let [steady, free] = self.modes.each_ref().map(|plane| plane.as_flattened());
        vectorized(
            #[inline(always)]
            || {
                for ((out, steady), free) in out.as_flattened_mut().iter_mut().zip(steady).zip(free) {
                    *out = steady + free;
                }
            },
        );
        (mass(&self.modes[1]) / (mass(out) + f32::MIN_POSITIVE)).min(1.0)
    }
}

/// The sum of a plane. Two rows are added at a time, so that no addition waits for the one before.
pub(crate) fn mass(plane: &Plane) -> f32 {
    let pairs = plane.as_flattened().as_chunks::<{ 2 * CELLS }>().0;
    sum(&weighted_sum(pairs.iter().map(|pair| (1.0, pair))))
}
