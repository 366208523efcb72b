//! A causal network fed a few frames at a time, carrying each layer's past.

use std::sync::Arc;

use super::layers::{PATCH_FRAMES, cut_patches};
use super::{OUTPUTS, Outputs, Weights};
use crate::features::{BANDS, Frame};
use crate::math::Precision;

pub struct Stream {
    weights: Arc<Weights>,
    frames: Vec<Frame>,
    /// Each block's input so far. Old frames are dropped in batches, since moving the rest costs time.
    pasts: Vec<Vec<f32>>,
    patches: Vec<f32>,
    filtered: Vec<f32>,
    convolved: Vec<f32>,
    gated: Vec<f32>,
    top: Vec<f32>,
    outputs: Vec<Outputs>,
}

impl Stream {
    /// # Panics
    /// If the network reads later frames.
    pub fn new(weights: Arc<Weights>) -> Self {
        assert!(weights.future() == 0, "a stream has no future to read");
        Self {
            frames: vec![[0.0; BANDS]; PATCH_FRAMES - 1],
            pasts: weights.blocks.iter().map(|block| vec![0.0; block.past() * weights.width()]).collect(),
            patches: Vec::new(),
            filtered: Vec::new(),
            convolved: Vec::new(),
            gated: Vec::new(),
            top: Vec::new(),
            outputs: Vec::new(),
            weights,
        }
    }

    pub fn run(&mut self, frames: &[Frame]) -> &[Outputs] {
        let weights = &*self.weights;
        self.frames.extend_from_slice(frames);
        cut_patches(&self.frames, &mut self.patches);
        self.frames.drain(..frames.len());
        self.top.resize(frames.len() * weights.width(), 0.0);
        weights.front(Precision::Full, &self.patches, &mut self.filtered, &mut self.top);

        for (block, past) in weights.blocks.iter().zip(&mut self.pasts) {
            let needed = block.past() * weights.width();
            if past.len() > 2 * needed {
                past.drain(..past.len() - needed);
            }
            let start = past.len() - needed;
            past.extend_from_slice(&self.top);
            let scratch = [&mut self.convolved, &mut self.gated];
            weights.block(Precision::Full, block, &past[start..], None, scratch, &mut self.top);
        }

        self.outputs.resize(frames.len(), [0.0; OUTPUTS]);
        weights.heads.apply(&weights.values, &self.top, self.outputs.as_flattened_mut());
        &self.outputs
    }
}
