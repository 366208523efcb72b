//! The temporal convolutional network: log-mel frames to evidence about the beat.
//!
//! A convolution over patches of time and frequency feeds a stack of gated, dilated residual blocks, and one
//! linear layer gives every head. A block's taps all lie in the past for the live model, and on both sides
//! for the take model.

mod layers;
pub mod onnx;
mod pass;
mod stream;
mod weights;

pub use layers::{FILTERS, PATCH_BANDS, PATCH_FRAMES, PATCH_ROWS, PATCH_SIZE, PATCH_STEP, PATCHES, gate};
pub use pass::{BlockTrace, Pass};
pub use stream::Stream;
pub use weights::{Block, Layer, Shape, Weights};

use crate::tracker::EVIDENCE_CHANNELS;

/// Where the logit of "a beat just fell" is among a frame's outputs. The tracker's evidence comes first.
pub const BEAT: usize = EVIDENCE_CHANNELS;
/// Likewise for a downbeat.
pub const DOWNBEAT: usize = BEAT + 1;
/// Likewise for "a voice is singing".
pub const VOICE: usize = BEAT + 2;
/// Frames by which [`BEAT`] and [`DOWNBEAT`] trail the beat: an onset has to be heard first.
pub const ACTIVATION_DELAY: usize = 2;
/// Where the logits are of "a lone voice began a note", then of "by a leap up", then of "by a leap down".
pub const NOTE: usize = BEAT + 3;
/// Frames by which those trail the note, whose pitch takes time to settle.
pub const NOTE_DELAY: usize = 5;
pub const OUTPUTS: usize = (BEAT + crate::rhythm::CUES).next_multiple_of(crate::math::COLUMN_MULTIPLE);

/// Every head's value for one frame.
pub type Outputs = [f32; OUTPUTS];
