//! What one model learns from a lesson, and whether that is worth keeping.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tactus_engine::Model;
use tactus_engine::network::Weights;
use tactus_takes::Cause;

use super::adapter::Adapter;
use super::adapter_trainer::{AdapterTrainer, Exam};
use super::{Hints, Lesson, Plan, lag};
use crate::learner::Learner;

/// Training takes this many steps for the square root of each second of the lesson, up to a limit.
const STEPS: f64 = 8.0;
const MOST_STEPS: f64 = 100.0;
/// The share of a singer's lag that is taken out ahead of the adapter. All of it would cost other singers dearly.
const LAG_SHARE: f64 = 0.5;
/// But no more than this many seconds of it are left in, or her own beats would still be missed.
const LAG_LEFT: f64 = 0.03;
/// If the hints alone get this share right, an adapter would only learn the lesson's own rhythm.
const ENOUGH: f32 = 0.85;
/// Likewise in a take. There an adapter does harm unless the beat is wrong throughout, as with a lag or an off-beat.
const TAKE_ENOUGH: f32 = 0.5;

/// The share, from 0 to 1, of the held-back half of the lesson for which the tracker has the right beat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gain {
    pub before: f32,
    pub after: f32,
}

impl Gain {
    /// Whether it is enough to change a model for. A smaller rise is luck, and would not show as beats in ten.
    pub fn is_real(self) -> bool {
        self.after > self.before + 0.04 && (10.0 * self.after).round() > (10.0 * self.before).round()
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
    /// Empty if the lesson did not help, or its hints were enough.
    #[serde(skip)]
    pub adapter: Vec<f32>,
}

impl Tuning {
    /// Learns from half of the lesson, and is tried once on the other half. If that helped, learns again from the
    /// whole.
    pub fn learn(
        base: &Model,
        lesson: &Lesson,
        plan: Plan,
        progress: &mut dyn FnMut(f32) -> ControlFlow<()>,
    ) -> Result<(Self, Gain), Cause> {
        let steps = (STEPS * lesson.seconds().sqrt()).min(MOST_STEPS) as usize;
        let untaught = Self { base: fingerprint(base), plan, ..Self::default() };
        let (learner, mut done) = (&mut Learner::rough(), 0);
        let [taught, held_back] = lesson.halves();
        let hinted = |lesson: &Lesson| Self { hints: Hints::of(lesson), ..untaught.clone() };
        let enough = if base.weights().future() > 0 { TAKE_ENOUGH } else { ENOUGH };
        let needs_adapter =
            Exam::new(&taught.clips()).mark(hinted(&taught).apply(base)?.weights(), learner) < enough;
        let mut train = |lesson: &Lesson, learner: &mut Learner| {
            if !needs_adapter {
                progress(0.5).continue_value().ok_or(Cause::Cancelled)?;
                return Ok(hinted(lesson));
            }
            let clips = lesson.clips();
            let measured = lag::measure(base.weights(), &clips);
            let left = ((1.0 - LAG_SHARE) * measured).clamp(-LAG_LEFT, LAG_LEFT);
            let lag = (measured - left) * lesson.bpm() / 60.0;
            let tuning = Self { lag, ..hinted(lesson) };
            let adapter = tuning.adapter_for(base)?;
            let mut trainer = AdapterTrainer::new(&adapter, &clips, plan.method.learning_rate());
            for _ in 0..steps {
                progress(done as f32 / (2 * steps) as f32).continue_value().ok_or(Cause::Cancelled)?;
                trainer.step(learner);
                done += 1;
            }
            Ok::<_, Cause>(Self { adapter: trainer.values, ..tuning })
        };

        let (exam, trial) = (Exam::new(&held_back.clips()), train(&taught, learner)?.apply(base)?);
        let gain =
            Gain { before: exam.mark(base.weights(), learner), after: exam.mark(trial.weights(), learner) };
        Ok((if gain.is_real() { train(lesson, learner)? } else { untaught.clone() }, gain))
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
