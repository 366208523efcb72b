//! The network over a whole stretch of frames, keeping what training needs to run it backwards.

use super::kernel::Kernel;
use super::patches::{PATCH_PAST, cut_patches};
use super::{OUTPUTS, Outputs, STEP_FRAMES, Weights};
use crate::frontend::{BANDS, Frame};
use crate::math::Precision;

/// What one block read and worked out.
#[derive(Default)]
pub struct BlockTrace {
    /// With zeros for the steps that the taps reach before the start and after the end.
    pub input: Vec<f32>,
    pub convolved: Vec<f32>,
    pub gated: Vec<f32>,
}

/// One run's values, layer by layer. Reusing it saves its memory from being allocated again.
#[derive(Default)]
pub struct Pass {
    pub precision: Precision,
    pub patches: Vec<f32>,
    pub filtered: Vec<f32>,
    pub blocks: Vec<BlockTrace>,
    /// The last block's output.
    pub top: Vec<f32>,
    pub outputs: Vec<Outputs>,
}

impl Pass {
    /// `gains`, if given, scales the hidden channels of every block in turn.
    pub fn run(&mut self, weights: &Weights, frames: &[Frame], gains: Option<&[f32]>) -> &[Outputs] {
        self.front(weights, frames);
        self.finish(weights, gains)
    }

    /// Leaves the first block's input in `top`.
    pub fn front(&mut self, weights: &Weights, frames: &[Frame]) {
        cut_patches(&padded(frames), &mut self.patches);
        self.top.resize(frames.len() / STEP_FRAMES * weights.width(), 0.0);
        weights.front(&mut { self.precision }, &self.patches, &mut self.filtered, &mut self.top);
    }

    /// Runs the blocks and heads on `top`.
    pub fn finish(&mut self, weights: &Weights, gains: Option<&[f32]>) -> &[Outputs] {
        self.blocks.resize_with(weights.blocks.len(), BlockTrace::default);
        self.finish_on(&mut { self.precision }, weights, gains)
    }

    /// [`Self::front`] for inference. It keeps no patches, which for a long stretch would be most of its memory.
    pub(crate) fn infer_front(&mut self, kernel: &mut impl Kernel, weights: &Weights, frames: &[Frame]) {
        self.top.resize(frames.len() / STEP_FRAMES * weights.width(), 0.0);
        let scratch = [&mut self.patches, &mut self.filtered];
        weights.front_in_pieces(kernel, &padded(frames), scratch, &mut self.top);
    }

    pub(crate) fn finish_on(
        &mut self,
        kernel: &mut impl Kernel,
        weights: &Weights,
        gains: Option<&[f32]>,
    ) -> &[Outputs] {
        self.run_blocks(kernel, weights, gains);
        self.outputs.resize(self.top.len() / weights.width(), [0.0; OUTPUTS]);
        kernel.apply(weights.heads, &weights.values, &[&self.top], self.outputs.as_flattened_mut());
        &self.outputs
    }

    /// Unless a trace has been made for each block, they all share one, since inference keeps none.
    fn run_blocks(&mut self, kernel: &mut impl Kernel, weights: &Weights, gains: Option<&[f32]>) {
        let (width, traces) = (weights.width(), self.blocks.len().max(1));
        self.blocks.resize_with(traces, BlockTrace::default);
        for (index, block) in weights.blocks.iter().enumerate() {
            let BlockTrace { input, convolved, gated } = &mut self.blocks[index % traces];
            input.clear();
            input.resize(block.past() * width, 0.0);
            input.extend_from_slice(&self.top);
            input.resize(input.len() + block.future() * width, 0.0);
            let gains = gains.map(|gains| &gains[index * block.project.inputs..]);
            weights.block(kernel, block, input, gains, [convolved, gated], &mut self.top);
        }
    }
}

/// With the silence that the first step's patches read.
fn padded(frames: &[Frame]) -> Vec<Frame> {
    [&[[0.0; BANDS]; PATCH_PAST], frames].concat()
}
