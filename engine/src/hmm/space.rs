//! The states that the HMM tells apart: a *row* for each tempo, with [`CELLS`] cells of phase.

use std::sync::LazyLock;

use crate::network::STEP_SECONDS;

/// Cells in a beat.
pub const CELLS: usize = 32;
/// Tempos, 1.5% apart.
pub const ROWS: usize = 128;
/// The likelihood changes slowly with tempo, so neighbouring rows share it, in this many bands.
pub const TEMPO_BANDS: usize = 32;
pub const BAND_ROWS: usize = ROWS / TEMPO_BANDS;

/// A little beyond the tempos that may be asked for, so that those have neighbours on both sides.
const SLOWEST_BPM: f64 = 38.5;
const FASTEST_BPM: f64 = 260.0;

/// One value for each phase of a beat.
pub type Cells = [f32; CELLS];

pub static SPACE: LazyLock<Space> = LazyLock::new(|| {
    let tempos: [f64; ROWS] = std::array::from_fn(|row| Space::tempo_at((row as f64 + 0.5) / ROWS as f64));
    let density = tempos.map(|bpm| (-Space::surprise(bpm)).exp());
    Space { tempos, tempo_prior: density.map(|own| (own / density.iter().sum::<f64>()) as f32) }
});

#[derive(Clone, Debug)]
pub struct Space {
    /// Each row's tempo in beats per minute, rising by a constant ratio.
    pub tempos: [f64; ROWS],
    pub tempo_prior: [f32; ROWS],
}

impl Space {
    /// The nats by which songs at a tempo are rarer than those at the commonest. The networks are trained with this.
    pub fn surprise(bpm: f64) -> f64 {
        0.5 * ((bpm / 104.0).ln() / 0.38).powi(2)
    }

    /// The tempo at a `height` between 0 (slowest) and 1 (fastest).
    pub fn tempo_at(height: f64) -> f64 {
        SLOWEST_BPM * (FASTEST_BPM / SLOWEST_BPM).powf(height)
    }

    /// The inverse of [`Self::tempo_at`].
    pub fn height_of(bpm: f64) -> f64 {
        (bpm / SLOWEST_BPM).ln() / (FASTEST_BPM / SLOWEST_BPM).ln()
    }

    /// The tempo in the middle of a band.
    pub fn band_tempo(band: usize) -> f64 {
        Self::tempo_at((band as f64 + 0.5) / TEMPO_BANDS as f64)
    }

    pub fn band_of(bpm: f64) -> usize {
        ((Self::height_of(bpm) * TEMPO_BANDS as f64) as usize).min(TEMPO_BANDS - 1)
    }

    /// The rows around a tempo, each weighted by a Gaussian whose `deviation` is a fraction of that tempo.
    pub fn rows_near(bpm: f64, deviation: f64) -> impl Iterator<Item = (usize, f32)> + Clone {
        let centre = Self::height_of(bpm) * ROWS as f64 - 0.5;
        let spread = deviation / (FASTEST_BPM / SLOWEST_BPM).ln() * ROWS as f64;
        let rows = (centre - 2.3 * spread).ceil() as usize..((centre + 2.3 * spread) as usize + 1).min(ROWS);
        rows.map(move |row| (row, crate::math::gaussian(((row as f64 - centre) / spread) as f32)))
    }

    /// Cells that a row has travelled after `step` steps.
    #[inline(always)]
    fn travelled(&self, row: usize, step: u64) -> f64 {
        self.tempos[row] * (STEP_SECONDS / 60.0 * CELLS as f64) * step as i64 as f64
    }

    /// Whole cells that each row moves to reach `step` from the step before.
    ///
    /// The fraction is carried rather than interpolated, which would blur the phase.
    #[inline(always)]
    pub fn advances(&self, step: u64) -> [u8; ROWS] {
        // Adding 2^52 leaves the nearest whole number in the low bits. Unlike a cast, that vectorises.
        let whole = |row, step| (self.travelled(row, step) + (1_u64 << 52) as f64).to_bits() as u8;
        let mut advances = [0; ROWS];
        for (row, advance) in advances.iter_mut().enumerate() {
            *advance = whole(row, step + 1).wrapping_sub(whole(row, step));
        }
        advances
    }

    /// The fraction of a cell by which a row's true phase is ahead of its cells after `step`.
    pub fn carry(&self, row: usize, step: u64) -> f64 {
        let travelled = self.travelled(row, step + 1);
        travelled - (travelled + 0.5) as i64 as f64
    }
}
