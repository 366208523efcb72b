//! Teaching Tactus a singer or a style from a few beats, after Pinto et al. and Deng et al.
//!
//! A [`Lesson`] is audio with the beats that the user wants. [`teach`] makes a [`Profile`] of it, whose models
//! stand in for the shipped ones. All that was learned is folded into their weights, so the engine runs them as
//! it runs any other.

mod adapter;
mod adapter_trainer;
mod file;
mod hints;
mod lag;
mod lesson;
mod profile;
mod taps;
#[cfg(test)]
mod tests;
mod tuning;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use tactus_takes::Cause;

pub use adapter::Method;
pub use hints::Hints;
pub use lesson::Lesson;
pub use profile::Profile;
pub use tuning::{Gain, Tuning};

/// Which adapter to train, and where.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    pub method: Method,
    /// 0 is the convolution over the spectrum, and the blocks follow from 1. `None` adapts them all.
    pub layer: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Taught {
    /// It leaves as it was any model whose [`Gain`] is not real.
    pub profile: Profile,
    pub live: Gain,
    pub take: Gain,
}

impl Taught {
    /// Whether the profile changes either model.
    pub fn helped(&self) -> bool {
        self.live.is_real() || self.take.is_real()
    }
}

/// Teaches both shipped models, which takes a few seconds. `progress` hears the share that is done, and may cancel.
pub fn teach(
    name: &str,
    lesson: &Lesson,
    plan: Plan,
    mut progress: impl FnMut(f32) -> ControlFlow<()>,
) -> Result<Taught, Cause> {
    let [live, take] = profile::shipped()?;
    let (live_tuning, live) = Tuning::learn(&live, lesson, plan, &mut |share| progress(share / 2.0))?;
    let (take_tuning, take) = Tuning::learn(&take, lesson, plan, &mut |share| progress(0.5 + share / 2.0))?;
    Ok(Taught { profile: Profile::new(name, lesson, [live_tuning, take_tuning]), live, take })
}
