//! The jump-back space for bars: a state for each beat since the last downbeat. Its weights hold the meter.

use super::chain::{hazard, normalise, predict};
use crate::hmm::bars::{self, Slots, ring};
use crate::math::argmax;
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
    /// By how much the network has lately preferred bars of two to bars of four, in nats a beat.
    duple_lead: f32,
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
            duple_lead: 0.0,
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

    /// Moves on to the next beat, given the network's log-likelihood of each place for the one that has ended.
    pub fn advance(&mut self, places: &Slots, params: &Params) {
        let (lengths, highest) = (self.lengths(params), places.iter().copied().fold(f32::MIN, f32::max));
        for (state, probability) in self.posterior.iter_mut().enumerate() {
            let meters = (state + 1).max(2)..=STATES;
            let likelihood = |meter: usize| {
                let log = places[ring(meter as u8).start + state] - highest;
                lengths[meter - 1] * log.max(-20.0).exp()
            };
            *probability *= meters.clone().map(likelihood).sum::<f32>()
                / meters.map(|meter| lengths[meter - 1]).sum::<f32>();
        }
        normalise(&mut self.posterior);
        let lead = bars::best(places, 2) - bars::best(places, 4);
        self.duple_lead = crate::math::lerp(lead, self.duple_lead, params.jump_meter_forgetting);
        let weights = hazard(&lengths);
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
        // The third beat of four sounds much like a first, so the activation alone would always find two.
        if self.duple_lead < params.duple_penalty {
            self.rewards[3] = self.rewards[3].max(self.rewards[1]);
        }

        let lengths = self.lengths(params);
        let meter = (argmax(&lengths) + 1).max(2);
        self.place = (argmax(&self.posterior[..meter]) as u8, meter as u8);
    }
}
