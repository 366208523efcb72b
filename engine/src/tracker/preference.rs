//! The tempos that the user has asked for.

use super::{Belief, CELLS, Filter, Space};
use crate::TempoRange;

/// Each step, belief in an octave of the range is scaled by this. It is not ruled out: where the network is sure of
/// it, halving or doubling it serves better than following a beat that the network does not hear.
const OCTAVE: f32 = 0.85;
const EXCLUDED: f32 = 1e-3;
/// Likewise for tempos further than [`TAPPED_RATIO`] from a count-in's.
const UNTAPPED: f32 = 0.9;
const TAPPED_RATIO: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub struct TempoPreference {
    pub range: TempoRange,
    pub tapped_bpm: Option<f64>,
}

impl TempoPreference {
    pub fn apply(&self, filter: &mut Filter) {
        filter.edit(|space, belief| self.apply_to(space, belief));
    }

    pub fn apply_to(&self, space: &Space, belief: &mut Belief) {
        if self.range == TempoRange::FULL && self.tapped_bpm.is_none() {
            return;
        }
        let near = |bpm: f64| distance_outside(self.range, bpm) < 0.02;
        // Having no beat is discouraged as well, or it would win merely by escaping the penalty.
        belief.weigh(space, OCTAVE, |bpm| {
            let allowed = match (near(bpm), near(bpm * 2.0) || near(bpm / 2.0)) {
                (true, _) => 1.0,
                (false, true) => OCTAVE,
                (false, false) => EXCLUDED,
            };
            let untapped = self.tapped_bpm.is_some_and(|tapped| (bpm / tapped).ln().abs() > TAPPED_RATIO);
            [allowed * if untapped { UNTAPPED } else { 1.0 }; CELLS]
        });
    }
}

/// The logarithm of the ratio by which `bpm` misses `range`; 0 within it.
pub fn distance_outside(range: TempoRange, bpm: f64) -> f64 {
    (f64::from(range.low()) / bpm).max(bpm / f64::from(range.high())).max(1.0).ln()
}
