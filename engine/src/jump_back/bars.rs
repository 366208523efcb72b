//! The jump-back space for bars: a state for each beat since the last downbeat. Its weights hold the meter.

use super::{hazard, normalise, predict};
use crate::params::Params;

const STATES: usize = 7;
/// The prior of each bar length, from 1.
const METER_PRIOR: [f32; STATES] = [0.0, 0.05, 0.2, 0.7, 0.025, 0.0, 0.025];
/// The odds that a beat is a downbeat.
const BASE_ODDS: f32 = 1.0 / 3.0;

pub struct BarSpace {
    fixed_meter: Option<u8>,
    posterior: [f32; STATES],
    /// The share of the first state that came from each other.
    jumps: [f32; STATES],
    /// For each bar length, the jumps from it that activations have lately confirmed.
    rewards: [f32; STATES],
    /// The place that is counted: whole beats since the downbeat, and the meter.
    place: (u8, u8),
}

impl BarSpace {
    pub fn new(meter: Option<u8>) -> Self {
        let beats = meter.unwrap_or(4);
        Self {
            fixed_meter: meter,
            posterior: std::array::from_fn(|state| f32::from(state < beats.into()) / f32::from(beats)),
            jumps: [0.0; STATES],
            rewards: [0.0; STATES],
            place: (0, beats),
        }
    }

    pub fn fixed_meter(&self) -> Option<u8> {
        self.fixed_meter
    }

    pub fn place(&self) -> (u8, u8) {
        self.place
    }

    pub fn count_in(&mut self, beat: u8, meter: u8) {
        *self = Self { place: (beat, meter), ..Self::new(self.fixed_meter) };
        self.posterior = std::array::from_fn(|state| f32::from(state == beat.into()));
        self.rewards[usize::from(meter) - 1] = 1.0;
    }

    /// The distribution of a bar's length.
    fn lengths(&self, params: &Params) -> [f32; STATES] {
        let mut lengths = std::array::from_fn(|state| match self.fixed_meter {
            Some(meter) => f32::from(state + 1 == meter.into()),
            None => METER_PRIOR[state] * (1.0 + self.rewards[state]).powf(params.jump_meter_exponent),
        });
        normalise(&mut lengths);
        lengths.map(|length| length + params.jump_bar_floor)
    }

    /// Moves on to the next beat, before it is heard.
    pub fn advance(&mut self, params: &Params) {
        let weights = hazard(&self.lengths(params));
        self.jumps = predict(&mut self.posterior, &weights);
        self.posterior[0] = self.jumps.iter().sum();
        self.place.0 = (self.place.0 + 1) % self.place.1;
    }

    /// Takes the `share` of that beat's activation that was a downbeat's.
    pub fn correct(&mut self, share: f32, params: &Params) {
        let share = share.clamp(0.02, 0.98);
        let ratio = (share / (1.0 - share) / BASE_ODDS).powf(params.jump_downbeat_exponent);
        self.posterior[0] *= ratio;
        let (total, lengths) = (normalise(&mut self.posterior), self.lengths(params));
        for (state, reward) in self.rewards.iter_mut().enumerate() {
            // Only what the activation added to a jump is rewarded, or the likeliest meter would reward itself.
            let confirmed = self.jumps[state] * (ratio / total - 1.0) / lengths[state].sqrt();
            *reward = (params.jump_meter_forgetting * *reward + confirmed).max(0.0);
        }

        let lengths = self.lengths(params);
        let best =
            |values: &[f32]| (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
        let meter = (best(&lengths) + 1).max(2);
        let (own, rival) = (usize::from(self.place.0) % meter, best(&self.posterior[..meter]));
        let beat = if self.posterior[rival] > params.jump_bar_hysteresis * self.posterior[own] {
            rival
        } else {
            own
        };
        self.place = (beat as u8, meter as u8);
    }
}
