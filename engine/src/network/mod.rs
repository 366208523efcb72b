//! The temporal convolutional network (TCN): log-mel frames to evidence about the beat.
//!
//! A convolution over patches of time and frequency, with a stride of one step, feeds a stack of gated, dilated
//! residual blocks, and one linear layer gives every head. A block's taps all lie in the past for the live
//! model, and on both sides for the take model.

mod branch;
mod forward;
mod kernel;
mod layer;
pub mod onnx;
mod outputs;
mod pass;
mod patches;
mod stream;
mod weights;

pub use branch::{Branch, BranchStream};
pub use forward::gate;
pub(crate) use kernel::{Kernel, PackedKernel, PackedWeights};
pub use layer::Layer;
pub use outputs::*;
pub use pass::{BlockTrace, Pass};
pub use patches::{
    FILTERS, PATCH_BANDS, PATCH_FRAMES, PATCH_PAST, PATCH_ROWS, PATCH_SIZE, PATCH_STEP, PATCHES,
};
pub use stream::Stream;
pub use weights::{Block, Shape, Weights};

/// Frames for each row of outputs, and so between updates of a tracker.
pub const STEP_FRAMES: usize = 2;
pub const STEP_SAMPLES: u64 = (STEP_FRAMES * crate::frontend::HOP) as u64;
pub const STEP_SECONDS: f64 = STEP_FRAMES as f64 * crate::frontend::FRAME_SECONDS;
