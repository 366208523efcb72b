//! Each layer's arithmetic, shared by the streaming and the whole-recording paths.

use super::kernel::Kernel;
use super::patches::{FILTERS, PATCH_PAST, PATCH_SIZE, cut_patches};
use super::{Block, STEP_FRAMES, Weights};
use crate::frontend::Frame;
use crate::math::{add_scaled, chunkwise, vectorized};

/// How far a gate is open, from 0 to 2. A softsign costs far less than a sigmoid.
#[inline(always)]
pub fn gate(x: f32) -> f32 {
    1.0 + x / (1.0 + x.abs())
}

impl Weights {
    /// Patches to the first block's input, by way of the `filtered` patches.
    pub(super) fn front(
        &self,
        kernel: &mut impl Kernel,
        patches: &[f32],
        filtered: &mut Vec<f32>,
        out: &mut [f32],
    ) {
        filtered.resize(patches.len() / PATCH_SIZE * FILTERS, 0.0);
        self.patch.apply(&self.values, patches, filtered);
        vectorized(
            #[inline(always)]
            || filtered.iter_mut().for_each(|value| *value = value.max(0.0)),
        );
        kernel.apply(self.embed, &self.values, &[filtered], out);
    }

    /// The same from frames, after [`PATCH_PAST`] earlier ones, a few steps at a time so that the patches stay in cache.
    pub(super) fn front_in_pieces(
        &self,
        kernel: &mut impl Kernel,
        frames: &[Frame],
        [patches, filtered]: [&mut Vec<f32>; 2],
        out: &mut [f32],
    ) {
        const PIECE_STEPS: usize = 12;
        for (piece, out) in out.chunks_mut(PIECE_STEPS * self.width()).enumerate() {
            let count = PATCH_PAST + out.len() / self.width() * STEP_FRAMES;
            cut_patches(&frames[piece * PIECE_STEPS * STEP_FRAMES..][..count], patches);
            self.front(kernel, patches, filtered, out);
        }
    }

    /// Runs a block over `input`, which starts `block.past()` steps before `out` does.
    ///
    /// `gains` scales the hidden channels, which is how training drops some out.
    pub(super) fn block(
        &self,
        kernel: &mut impl Kernel,
        block: &Block,
        input: &[f32],
        gains: Option<&[f32]>,
        [convolved, gated]: [&mut Vec<f32>; 2],
        out: &mut [f32],
    ) {
        let (width, hidden) = (self.width(), block.project.inputs);
        let steps = out.len() / width;
        let from = |tap: isize| &input[block.past().saturating_add_signed(tap) * width..];

        convolved.resize(steps * 2 * hidden, 0.0);
        let tapped: Vec<&[f32]> = block.taps.iter().map(|&tap| from(tap)).collect();
        kernel.apply(block.convolve, &self.values, &tapped, convolved);

        gated.resize(steps * hidden, 0.0);
        vectorized(
            #[inline(always)]
            || {
                for (gated, convolved) in
                    gated.chunks_exact_mut(hidden).zip(convolved.chunks_exact(2 * hidden))
                {
                    let (values, gates) = convolved.as_chunks::<16>().0.split_at(hidden / 16);
                    for ((gated, values), gates) in
                        chunkwise(gated.as_chunks_mut::<16>().0.iter_mut().zip(values).zip(gates))
                    {
                        let (values, gates) = (*values, *gates);
                        for lane in 0..16 {
                            gated[lane] = values[lane] * gate(gates[lane]);
                        }
                    }
                    if let Some(gains) = gains {
                        gated.iter_mut().zip(gains).for_each(|(gated, gain)| *gated *= gain);
                    }
                }
            },
        );

        kernel.apply(block.project, &self.values, &[gated], out);
        vectorized(
            #[inline(always)]
            || add_scaled(out, from(0), 1.0),
        );
    }
}
