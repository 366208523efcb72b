//! What one model learns from a lesson, and whether that is worth keeping.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tactus_engine::Model;
use tactus_engine::network::Weights;
use tactus_takes::Cause;

use super::adapter::Adapter;
use super::drill::{Drill, Exam};
use super::{Hints, Lesson, Plan, lag};
use crate::learner::Learner;

/// Training stops after this many rounds, or after [`PATIENCE`] of them without a better mark.
const ROUNDS: usize = 8;
const PATIENCE: usize = 3;
/// Steps in a round grow with the lesson, up to this.
const LONGEST_ROUND: f64 = 20.0;
/// The share of a singer's lag that is taken out ahead of the adapter. All of it would cost other singers dearly.
const LAG_SHARE: f64 = 0.5;
/// But no more than this many seconds of it are left in, or her own beats would still be missed.
const LAG_LEFT: f64 = 0.03;

/// The belief, from 0 to 1, that the tracker gives the half of the beats that was held back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gain {
    pub before: f32,
    pub after: f32,
}

impl Gain {
    /// Whether it is enough to change a model for.
    pub fn is_real(self) -> bool {
        self.after > 1.05 * self.before + 0.002
    }
}

/// The parts of a profile for one model. For tools that measure them apart; others need only [`super::Profile`].
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    /// The fingerprint of the model that it is for.
    pub base: String,
    pub plan: Plan,
    pub hints: Hints,
    /// The fraction of a beat by which the model's beats are moved earlier.
    pub lag: f64,
    /// Empty if no adapter did better than none.
    #[serde(skip)]
    pub adapter: Vec<f32>,
}

impl Tuning {
    /// Learns from half of the lesson, and finds from the other half how long that helps. If it does at all, learns
    /// again from the whole.
    pub fn learn(
        base: &Model,
        lesson: &Lesson,
        plan: Plan,
        progress: &mut dyn FnMut(f32) -> ControlFlow<()>,
    ) -> Result<(Self, Gain), Cause> {
        let round = (2.0 * lesson.seconds().sqrt()).min(LONGEST_ROUND) as usize;
        let mut advance = |steps: usize| match progress(steps as f32 / (2 * ROUNDS * round) as f32) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Cause::Cancelled),
        };
        let learner = &mut Learner::rough();
        let untaught = Self { base: fingerprint(base), plan, ..Self::default() };
        let prepare = |lesson: &Lesson| {
            let clips = lesson.clips();
            let measured = lag::measure(base.weights(), &clips);
            let left = ((1.0 - LAG_SHARE) * measured).clamp(-LAG_LEFT, LAG_LEFT);
            let lag = (measured - left) * lesson.bpm() / 60.0;
            let tuning = Self { hints: Hints::of(lesson), lag, ..untaught.clone() };
            tuning.adapter_for(base).map(|adapter| (tuning, adapter, clips))
        };

        let [taught, held_back] = lesson.halves();
        let exam = Exam::new(&held_back.clips());
        let before = exam.mark(base.weights(), learner);
        let (trial, adapter, clips) = prepare(&taught)?;
        let mut drill = Drill::new(&adapter, &clips, plan.method.learning_rate());
        let mark = |drill: &Drill, learner: &mut Learner| {
            exam.mark(&trial.hinted(adapter.fold(&drill.values)), learner)
        };
        let (mut after, mut best) = (mark(&drill, learner), 0);
        for done in 0..ROUNDS {
            if done >= best + PATIENCE {
                break;
            }
            for step in 0..round {
                advance(done * round + step)?;
                drill.step(learner);
            }
            let mark = mark(&drill, learner);
            if mark > after {
                (after, best) = (mark, done + 1);
            }
        }
        let gain = Gain { before, after };
        if !gain.is_real() {
            return Ok((untaught, gain));
        }

        let (mut tuning, adapter, clips) = prepare(lesson)?;
        let mut drill = Drill::new(&adapter, &clips, plan.method.learning_rate());
        let steps = best * round;
        for step in 0..steps {
            advance(ROUNDS * round + step * ROUNDS * round / steps)?;
            drill.step(learner);
        }
        if steps > 0 {
            tuning.adapter = drill.values;
        }
        Ok((tuning, gain))
    }

    /// Whether it was learned on `base`.
    pub(super) fn fits(&self, base: &Model) -> bool {
        self.base == fingerprint(base)
    }

    /// The model that it makes of the one that it was learned on.
    pub fn apply(&self, base: &Model) -> Result<Model, Cause> {
        let weights = if self.adapter.is_empty() {
            self.punctual(base)
        } else {
            let adapter = self.adapter_for(base)?;
            if adapter.size() != self.adapter.len() {
                return Err(super::file::damaged("its adapter has the wrong size"));
            }
            adapter.fold(&self.adapter)
        };
        Ok(Model::from_weights(self.hinted(weights)))
    }

    fn punctual(&self, base: &Model) -> Weights {
        let mut weights = base.weights().clone();
        lag::remove(&mut weights, self.lag);
        weights
    }

    fn adapter_for(&self, base: &Model) -> Result<Adapter, Cause> {
        Adapter::new(&self.punctual(base), self.plan)
    }

    fn hinted(&self, mut weights: Weights) -> Weights {
        self.hints.fold_into(&mut weights);
        weights
    }
}

fn fingerprint(model: &Model) -> String {
    super::file::checksum(model.weights().values.iter().flat_map(|value| value.to_le_bytes()))
}
