//! What the user has said of the tempo and the timing, as evidence for the trackers and the smoother.

use crate::hmm::{ROWS, SPACE};
use crate::math::dot;
use crate::network::{
    EVIDENCE, FREE, GATES, HARMONIC_CHANNELS, HARMONICS, MODE_GATES, MODES, Outputs, STEP_SECONDS,
};
use crate::params::Params;
use crate::{TempoRange, Timing};

/// The fraction by which a tempo may leave its range before it is halved or doubled: two rows of the HMM and more.
pub const RANGE_SLACK: f64 = 0.04;
/// What rules a state out within a fraction of a second, in nats a second.
const EXCLUDED: f32 = 70.0;
/// How far the logits of all transitions move over the range of the tightness setting.
const TIGHTNESS_RANGE: f32 = 6.0;

/// The tempos that the user has asked for, by a range or by a count-in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TempoPrior {
    pub range: TempoRange,
    pub tapped_bpm: Option<f64>,
}

/// What each of the HMM's states is multiplied by at every step.
#[derive(Clone, Copy)]
pub struct Weights {
    pub rows: [f32; ROWS],
    pub idle: f32,
}

impl TempoPrior {
    pub fn of(range: TempoRange) -> Self {
        Self { range, tapped_bpm: None }
    }

    /// What counts against a tempo, in nats a second.
    ///
    /// An octave of the range is not ruled out: where the network is sure of it, halving or doubling it serves
    /// better than following a beat that the network does not hear.
    pub fn penalty(self, bpm: f64, params: &Params) -> f32 {
        let excess = |distance: f64, free: f64| (distance / free - 1.0).clamp(0.0, 1.0) as f32;
        if let Some(tapped) = self.tapped_bpm {
            return params.tempo_penalty * excess((bpm / tapped).ln().abs(), params.tapped_tempo_span.into());
        }
        let [own, double, half] =
            [1.0, 2.0, 0.5].map(|ratio| excess(self.range.distance(ratio * bpm), RANGE_SLACK / 2.0));
        params.tempo_penalty * own + EXCLUDED * own.min(double).min(half)
    }

    pub fn weights(self, params: &Params) -> Weights {
        let penalties = SPACE.tempos.map(|bpm| self.penalty(bpm, params));
        // Having no beat must not win merely by escaping the prior, so it pays what the usual tempos do on
        // average. A count-in says that there is a beat, so then it pays in full.
        let usual = |row: usize| f32::from(TempoRange::FULL.distance(SPACE.tempos[row]) == 0.0);
        let paid = std::array::from_fn(|row| usual(row) * penalties[row].min(params.tempo_penalty));
        let idle =
            if self.tapped_bpm.is_some() { params.tempo_penalty } else { dot(&paid, &SPACE.tempo_prior) };
        let weight = |penalty: f32| (-penalty * STEP_SECONDS as f32).exp();
        Weights { rows: penalties.map(weight), idle: weight(idle) }
    }
}

/// A step's `outputs`, with what the user has said of the timing and of how tightly to follow.
pub fn informed(outputs: &Outputs, timing: Timing, tightness: f32, params: &Params) -> Outputs {
    const SURE: f32 = 12.0;
    let mut informed = *outputs;
    let mut offset = TIGHTNESS_RANGE * (tightness - 0.5);
    let (excluded, free) = match timing {
        Timing::Auto => (None, outputs[FREE]),
        Timing::Click => {
            offset -= params.click_stiffness;
            (Some(1), -SURE)
        }
        Timing::Free => (Some(0), SURE),
    };
    informed[FREE] = free;
    informed[GATES..][..MODES * MODE_GATES].iter_mut().for_each(|logit| *logit += offset);
    if let Some(mode) = excluded {
        // A mode's first channels are the constant term of its log-likelihood.
        informed[EVIDENCE + mode * HARMONICS.len() * HARMONIC_CHANNELS..][..HARMONIC_CHANNELS]
            .fill(-EXCLUDED * STEP_SECONDS as f32 / crate::hmm::observation::GAIN);
    }
    informed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_that_differs_by_one_bpm_gives_nearly_the_same_prior() {
        let [usual, other] = [TempoRange::FULL, TempoRange::new(56.0, 215.0)]
            .map(|range| TempoPrior::of(range).weights(&Params::SHIPPED));
        let differing = usual.rows.iter().zip(other.rows).filter(|(one, other)| **one != *other).count();
        assert!(differing <= 3 && (usual.idle / other.idle - 1.0).abs() < 1e-3, "{differing} rows");
    }
}
