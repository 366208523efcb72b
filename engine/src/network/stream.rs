//! A causal network fed a few frames at a time, carrying each layer's past.

use std::sync::Arc;

use super::kernel::{Kernel, PackedKernel, PackedWeights};
use super::patches::PATCH_PAST;
use super::{OUTPUTS, Outputs, STEP_FRAMES, Weights};
use crate::frontend::{BANDS, Frame};

pub struct Stream {
    weights: Arc<Weights>,
    packed: Arc<PackedWeights>,
    rounded: Vec<i16>,
    frames: Vec<Frame>,
    /// Each block's input so far. Old steps are dropped in batches, since moving the rest costs time.
    pasts: Vec<Vec<f32>>,
    patches: Vec<f32>,
    filtered: Vec<f32>,
    convolved: Vec<f32>,
    gated: Vec<f32>,
    top: Vec<f32>,
    outputs: Vec<Outputs>,
}

impl Stream {
    /// A stream that runs on floats alone.
    ///
    /// # Panics
    /// If the network reads later frames.
    pub fn new(weights: Arc<Weights>) -> Self {
        Self::with_packed(weights, Arc::default())
    }

    pub(crate) fn with_packed(weights: Arc<Weights>, packed: Arc<PackedWeights>) -> Self {
        assert!(weights.future() == 0, "a stream has no future to read");
        Self {
            frames: vec![[0.0; BANDS]; PATCH_PAST],
            pasts: weights.blocks.iter().map(|block| vec![0.0; block.past() * weights.width()]).collect(),
            patches: Vec::new(),
            filtered: Vec::new(),
            convolved: Vec::new(),
            gated: Vec::new(),
            top: Vec::new(),
            outputs: Vec::new(),
            rounded: Vec::new(),
            weights,
            packed,
        }
    }

    /// `frames` hold a whole number of steps.
    pub fn run(&mut self, frames: &[Frame]) -> &[Outputs] {
        let (weights, steps) = (&*self.weights, frames.len() / STEP_FRAMES);
        self.frames.extend_from_slice(frames);
        self.top.resize(steps * weights.width(), 0.0);
        let kernel = &mut PackedKernel { packed: &self.packed, scratch: &mut self.rounded };
        weights.front_in_pieces(kernel, &self.frames, [&mut self.patches, &mut self.filtered], &mut self.top);
        self.frames.drain(..steps * STEP_FRAMES);

        for (block, past) in weights.blocks.iter().zip(&mut self.pasts) {
            let needed = block.past() * weights.width();
            if past.len() > 2 * needed {
                past.drain(..past.len() - needed);
            }
            let start = past.len() - needed;
            past.extend_from_slice(&self.top);
            let scratch = [&mut self.convolved, &mut self.gated];
            weights.block(kernel, block, &past[start..], None, scratch, &mut self.top);
        }

        self.outputs.resize(steps, [0.0; OUTPUTS]);
        kernel.apply(weights.heads, &weights.values, &[&self.top], self.outputs.as_flattened_mut());
        &self.outputs
    }
}
