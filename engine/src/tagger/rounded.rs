//! A posterior kept in 16 bits a state, which halves the memory that the smoother writes and reads back.

use crate::hmm::{CELLS, Posterior, ROWS};
use crate::math::{from_bfloat16, to_bfloat16, vectorized};
use crate::network::MODES;

const STATES: usize = MODES * ROWS * CELLS;

/// Each state is a bfloat16.
#[derive(Clone)]
pub struct RoundedPosterior {
    cells: [u16; STATES],
    idle: f32,
}

impl RoundedPosterior {
    pub const ZERO: Self = Self { cells: [0; STATES], idle: 0.0 };

    pub fn set(&mut self, posterior: &Posterior) {
        self.idle = posterior.idle;
        vectorized(
            #[inline(always)]
            || {
                for (rounded, &cell) in self.cells.iter_mut().zip(posterior.cells()) {
                    *rounded = to_bfloat16(cell);
                }
            },
        );
    }

    /// Sets each state of `out` to `gain` times its values here and in `other`.
    pub fn multiply(&self, gain: f32, other: &Posterior, out: &mut Posterior) {
        out.idle = gain * self.idle * other.idle;
        vectorized(
            #[inline(always)]
            || {
                for ((out, &own), other) in out.cells_mut().iter_mut().zip(&self.cells).zip(other.cells()) {
                    *out = gain * from_bfloat16(own) * other;
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_likely_states_are_kept_as_well_as_the_likeliest() {
        let rng = &mut fastrand::Rng::with_seed(0);
        let (mut posterior, mut product) = (Posterior::prior(), Posterior::filled(0.0));
        posterior.cells_mut().fill_with(|| (-70.0 * rng.f32()).exp());
        let mut rounded = RoundedPosterior::ZERO;
        rounded.set(&posterior);
        rounded.multiply(2.0, &Posterior::filled(3.0), &mut product);
        assert_eq!(product.idle, 3.0);
        for (got, exact) in product.cells().iter().zip(posterior.cells()) {
            assert!((got / (6.0 * exact) - 1.0).abs() < 0.004, "{got} for 6 times {exact}");
        }
    }
}
