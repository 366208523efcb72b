//! The states that the tracker tells apart.
//!
//! A *row* is one tempo. In it each bar length has a *ring* of *slots*, one a beat, and each slot has
//! [`CELLS`] cells of phase.

use std::ops::Range;

use super::STEP_SECONDS;

/// Cells in a beat.
pub const CELLS: usize = 32;
/// Evidence changes slowly with tempo, so neighbouring rows share it, in this many bands.
pub const TEMPO_BANDS: usize = 32;

/// A little beyond the tempos that are reported, so that those have neighbours on both sides.
const SLOWEST_BPM: f64 = 53.5;
const FASTEST_BPM: f64 = 220.0;

/// One value for each phase of a beat.
pub type Cells = [f32; CELLS];

#[derive(Clone, Debug)]
pub struct Ring {
    pub meter: u8,
    pub slots: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Space {
    pub rings: Vec<Ring>,
    /// Each row's tempo in beats per minute, rising by a constant ratio.
    pub tempos: Vec<f64>,
    /// How likely each row is before anything is heard.
    pub tempo_prior: Vec<f32>,
    /// Likewise for each slot of a row.
    pub slot_prior: Vec<f32>,
}

impl Space {
    /// A space with `fineness` rows to a tempo band, for one bar length or else for 2, 3 and 4.
    pub fn new(fineness: usize, meter: Option<u8>) -> Self {
        let meters = meter.map_or(vec![(2, 0.05), (3, 0.1), (4, 0.85)], |meter| vec![(meter, 1.0)]);
        let (mut rings, mut slot_prior) = (Vec::new(), Vec::new());
        for (meter, prior) in meters {
            let slots = slot_prior.len()..slot_prior.len() + usize::from(meter);
            slot_prior.resize(slots.end, prior / f32::from(meter));
            rings.push(Ring { meter, slots });
        }
        let rows = fineness * TEMPO_BANDS;
        let tempos: Vec<f64> =
            (0..rows).map(|row| Self::tempo_at((row as f64 + 0.5) / rows as f64)).collect();
        let liking = |bpm: &f64| (-0.5 * ((bpm / 108.0).ln() / 0.35).powi(2)).exp();
        let total: f64 = tempos.iter().map(liking).sum();
        let tempo_prior = tempos.iter().map(|bpm| (liking(bpm) / total) as f32).collect();
        Self { rings, tempos, tempo_prior, slot_prior }
    }

    /// The tempo at a `height` between 0 (slowest) and 1 (fastest).
    pub fn tempo_at(height: f64) -> f64 {
        SLOWEST_BPM * (FASTEST_BPM / SLOWEST_BPM).powf(height)
    }

    /// The tempo in the middle of a band.
    pub fn band_tempo(band: usize) -> f64 {
        Self::tempo_at((band as f64 + 0.5) / TEMPO_BANDS as f64)
    }

    pub fn rows(&self) -> usize {
        self.tempos.len()
    }

    /// Slots in a row.
    pub fn slots(&self) -> usize {
        self.slot_prior.len()
    }

    pub fn fineness(&self) -> usize {
        self.rows() / TEMPO_BANDS
    }

    /// The logarithm of the ratio between neighbouring tempos.
    pub fn row_spacing(&self) -> f64 {
        (FASTEST_BPM / SLOWEST_BPM).ln() / self.rows() as f64
    }

    /// The fractional row of a tempo.
    pub fn row_of(&self, bpm: f64) -> f64 {
        (bpm / self.tempos[0]).ln() / self.row_spacing()
    }

    /// Cells that a row has travelled after `step` steps.
    fn travelled(&self, row: usize, step: u64) -> f64 {
        self.tempos[row] / 60.0 * STEP_SECONDS * CELLS as f64 * step as f64
    }

    /// Whole cells that a row moves to reach `step` from the step before.
    ///
    /// The fraction is carried rather than interpolated, which would blur the phase.
    pub fn advance(&self, row: usize, step: u64) -> usize {
        let whole = |step| (self.travelled(row, step) + 0.5) as u64;
        (whole(step + 1) - whole(step)) as usize
    }

    /// The fraction of a cell by which a row's true phase is ahead of its cells after `step`.
    pub fn carry(&self, row: usize, step: u64) -> f64 {
        let travelled = self.travelled(row, step + 1);
        travelled - (travelled + 0.5) as u64 as f64
    }
}
