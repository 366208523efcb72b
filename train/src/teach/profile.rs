//! What was taught, ready to play.

use std::ops::ControlFlow;

use tactus_engine::{Model, Settings};
use tactus_takes::Cause;

use super::{Hints, Lesson, Tuning};

/// About the most of its lesson that a profile keeps.
const KEPT_SECONDS: f64 = 60.0;
pub(super) const MAX_NAME_CHARS: usize = 200;

/// What both models learned from a lesson, and the lesson itself, from which later models can learn it again.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub(super) name: String,
    pub(super) lesson: Lesson,
    /// For the live model and for the take model.
    pub(super) tunings: [Tuning; 2],
}

/// The live model and the take model.
pub(super) fn shipped() -> Result<[Model; 2], Cause> {
    Ok([Model::live()?, Model::take()?])
}

impl Profile {
    pub(super) fn new(name: &str, lesson: &Lesson, tunings: [Tuning; 2]) -> Self {
        Self {
            name: name.chars().take(MAX_NAME_CHARS).collect(),
            lesson: lesson.abridged(KEPT_SECONDS),
            tunings,
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The tempo and meter that it leans towards. Its models do that by themselves.
    pub fn hints(&self) -> Hints {
        self.tunings
            .iter()
            .map(|tuning| tuning.hints)
            .find(|hints| *hints != Hints::default())
            .unwrap_or_default()
    }

    /// The user's `settings`, with a meter of 5, 6 or 7 filled in if that was taught: no model finds one unasked.
    pub fn settings(&self, settings: Settings) -> Settings {
        Settings { meter: settings.meter.or(self.hints().rare_meter()), ..settings }
    }

    /// Whether it was taught on the models of another release.
    pub fn is_stale(&self) -> bool {
        shipped()
            .is_ok_and(|models| self.tunings.iter().zip(&models).any(|(tuning, model)| !tuning.fits(model)))
    }

    /// Teaches its lesson again to any model that has changed. `progress` hears the share that is done, and may cancel.
    pub fn refresh(&mut self, mut progress: impl FnMut(f32) -> ControlFlow<()>) -> Result<(), Cause> {
        for (index, base) in shipped()?.iter().enumerate() {
            self.tunings[index] =
                self.tuning(index, base, &mut |share| progress((index as f32 + share) / 2.0))?;
        }
        Ok(())
    }

    /// The model for following. A stale profile takes seconds over this, unless it was [refreshed](Self::refresh).
    pub fn live_model(&self) -> Result<Model, Cause> {
        self.model(0, &Model::live()?)
    }

    /// Likewise the model for whole takes.
    pub fn take_model(&self) -> Result<Model, Cause> {
        self.model(1, &Model::take()?)
    }

    fn model(&self, index: usize, base: &Model) -> Result<Model, Cause> {
        self.tuning(index, base, &mut |_| ControlFlow::Continue(()))?.apply(base)
    }

    fn tuning(
        &self,
        index: usize,
        base: &Model,
        progress: &mut dyn FnMut(f32) -> ControlFlow<()>,
    ) -> Result<Tuning, Cause> {
        let tuning = &self.tunings[index];
        if tuning.fits(base) {
            return Ok(tuning.clone());
        }
        let mut plan = tuning.plan;
        plan.layer = plan.layer.map(|layer| layer.min(base.weights().blocks.len()));
        Tuning::learn(base, &self.lesson, plan, progress).map(|(tuning, _)| tuning)
    }
}
