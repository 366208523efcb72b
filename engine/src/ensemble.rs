//! Both trackers at once. Where they agree their phases are averaged, and where they do not the surer one leads.

use crate::hmm::HmmTracker;
use crate::jump_back::JumpBackTracker;
use crate::math::{lerp, ln, sigmoid, wrap};
use crate::network::{Outputs, STEP_SECONDS};
use crate::params::Params;
use crate::tracker::{Context, CountIn, Reading, Tracker};

/// Tempos within this fraction of each other are the same.
const SAME_TEMPO: f64 = 0.18;

#[derive(Default)]
pub struct Ensemble {
    hmm: HmmTracker,
    jump_back: JumpBackTracker,
    /// The log odds, averaged over time, that the jump-back space is the one that is right.
    log_odds: f32,
    /// Whether the jump-back space leads.
    is_jump_back: bool,
}

impl Tracker for Ensemble {
    fn step(&mut self, outputs: &Outputs, context: &Context) -> Reading {
        let (hmm, jump, params) =
            (self.hmm.step(outputs, context), self.jump_back.step(outputs, context), context.params);
        let ratio = ln((jump.probability + 0.02) / (hmm.probability + 0.02));
        let now = params.ensemble_bias * (2.0 * hmm.freedom - 1.0) + ratio;
        self.log_odds = lerp(self.log_odds, now, (STEP_SECONDS as f32 / params.ensemble_memory).min(1.0));

        let (lead, is_same_tempo) =
            (wrap(jump.phase - hmm.phase, 1.0), (jump.bpm / hmm.bpm).ln().abs() < SAME_TEMPO);
        let was_jump_back = self.is_jump_back;
        if !context.is_resting {
            self.is_jump_back = self.log_odds > if was_jump_back { 0.0 } else { params.ensemble_margin };
        }
        let agree = is_same_tempo && lead.abs() * 60.0 / hmm.bpm < params.ensemble_seconds.into();
        let jumped = (self.is_jump_back != was_jump_back && !agree)
            || if self.is_jump_back { jump.jumped } else { hmm.jumped };
        if self.is_jump_back && !is_same_tempo {
            return Reading { idle: hmm.idle, freedom: hmm.freedom, jumped, ..jump };
        }

        let share = match agree {
            true => sigmoid(ratio - params.ensemble_bias * (1.0 - hmm.freedom)),
            false => self.is_jump_back.into(),
        };
        Reading {
            bpm: hmm.bpm * (jump.bpm / hmm.bpm).powf(share.into()),
            phase: (hmm.phase + f64::from(share) * lead + 1.0).fract(),
            probability: lerp(hmm.probability, jump.probability, share),
            jumped,
            ..hmm
        }
    }

    fn tap(&mut self, age: f64, params: &Params) {
        self.hmm.tap(age, params);
        self.jump_back.tap(age, params);
    }

    fn count_in(&mut self, count_in: &CountIn, params: &Params) {
        self.hmm.count_in(count_in, params);
        self.jump_back.count_in(count_in, params);
        (self.log_odds, self.is_jump_back) = (0.0, false);
    }

    fn reset(&mut self) {
        self.hmm.reset();
        self.jump_back.reset();
        (self.log_odds, self.is_jump_back) = (0.0, false);
    }
}
