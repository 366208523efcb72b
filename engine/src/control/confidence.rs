//! The probability that the beats are right: the tracker's posterior, smoothed and then calibrated.
//!
//! The posterior is borne out more often once it has lasted.

use crate::math::{lerp, logit, sigmoid};
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tracker::Reading;

#[derive(Default)]
pub struct Confidence {
    smoothed: f32,
    freedom: f32,
}

impl Confidence {
    pub fn step(&mut self, reading: Reading, params: &Params) {
        let seconds =
            if reading.probability > self.smoothed { params.confidence_rise } else { params.confidence_fall };
        self.smoothed = lerp(self.smoothed, reading.probability, (STEP_SECONDS as f32 / seconds).min(1.0));
        self.freedom = reading.freedom;
    }

    /// The user has said where the beat is.
    pub fn assure(&mut self) {
        self.smoothed = 1.0;
    }

    pub fn probability(&self, params: &Params) -> f32 {
        let bias = lerp(params.steady_confidence_bias, params.free_confidence_bias, self.freedom);
        sigmoid(bias + params.confidence_slope * logit(self.smoothed.clamp(1e-4, 0.995)))
    }
}
