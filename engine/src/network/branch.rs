//! A second way from audio to the take network's first block, such as through a speech model.

use super::{Pass, Weights};
use crate::frontend::Frame;

pub trait Branch: std::fmt::Debug + Send + Sync {
    fn stream(&self) -> Box<dyn BranchStream>;
}

/// A branch at work on one take. It holds features for each step that has not been discarded.
pub trait BranchStream: Send + Sync {
    /// Takes audio at the analysis rate.
    fn feed(&mut self, samples: &[f32]);
    fn finish(&mut self);
    fn steps(&self) -> usize;
    /// Does the work of [`Pass::front`], for `frames` that begin with the first step held.
    fn front(&self, weights: &Weights, frames: &[Frame], pass: &mut Pass);
    fn discard(&mut self, steps: usize);
}
