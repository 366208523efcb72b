//! The probability that the beats are right: the tracker's posterior, smoothed and then calibrated.
//!
//! The posterior is borne out more often once it has lasted, and once the count has stayed on one peak.

use crate::math::{lerp, logit, sigmoid};
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tracker::Reading;

/// Staying on one peak for longer than this adds nothing.
const SETTLED_SECONDS: f32 = 20.0;

#[derive(Default)]
pub struct Confidence {
    smoothed: f32,
    freedom: f32,
    seconds_on_peak: f32,
}

impl Confidence {
    pub fn step(&mut self, reading: Reading, params: &Params) {
        self.smoothed = lerp(
            self.smoothed,
            reading.probability,
            (STEP_SECONDS as f32 / params.confidence_memory).min(1.0),
        );
        self.freedom = reading.freedom;
        self.seconds_on_peak = if reading.jumped {
            0.0
        } else {
            (self.seconds_on_peak + STEP_SECONDS as f32).min(SETTLED_SECONDS)
        };
    }

    /// The user has said where the beat is.
    pub fn assure(&mut self) {
        (self.smoothed, self.seconds_on_peak) = (1.0, SETTLED_SECONDS);
    }

    /// Whether the count has stayed on one likely peak for long enough to be played to.
    pub fn is_settled(&self, params: &Params) -> bool {
        self.seconds_on_peak > params.settled_seconds && self.smoothed > 0.7
    }

    pub fn probability(&self, params: &Params) -> f32 {
        let bias = lerp(params.steady_confidence_bias, params.free_confidence_bias, self.freedom);
        let doubt = params.confidence_settling * (SETTLED_SECONDS.ln_1p() - self.seconds_on_peak.ln_1p());
        sigmoid(bias - doubt + params.confidence_slope * logit(self.smoothed.clamp(1e-4, 0.995)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Estimate;

    #[test]
    fn it_is_not_high_just_after_a_jump_and_recovers() {
        let mut confidence = Confidence::default();
        let mut is_high_after = |steps: usize, jumped: bool| {
            let reading = Reading {
                bpm: 100.0,
                phase: 0.0,
                place: None,
                probability: 0.7,
                idle: 0.0,
                freedom: 0.0,
                jumped,
            };
            (0..steps).for_each(|_| confidence.step(reading, &Params::SHIPPED));
            confidence.probability(&Params::SHIPPED) >= Estimate::HIGH_CONFIDENCE
        };
        assert!(is_high_after(500, false));
        assert!(!is_high_after(1, true));
        assert!(is_high_after(250, false));
    }
}
