//! Where one layer's numbers lie.

use std::ops::Range;

use crate::math::{chunkwise, vectorized};

/// An affine map: a matrix of `inputs` rows, then a row of biases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layer {
    start: usize,
    pub inputs: usize,
    pub outputs: usize,
}

impl Layer {
    /// A layer whose numbers start at `end`, which moves past them.
    pub fn append(end: &mut usize, inputs: usize, outputs: usize) -> Self {
        let layer = Self { start: *end, inputs, outputs };
        *end = layer.bias().end;
        layer
    }

    pub fn matrix(self) -> Range<usize> {
        self.start..self.start + self.inputs * self.outputs
    }

    pub fn bias(self) -> Range<usize> {
        self.matrix().end..self.matrix().end + self.outputs
    }

    /// Sets each row of `out` to the layer's biases.
    pub(super) fn start_from_bias(self, values: &[f32], out: &mut [f32]) {
        let bias = values[self.bias()].as_chunks::<16>().0;
        vectorized(
            #[inline(always)]
            || {
                for row in out.as_chunks_mut::<16>().0.chunks_exact_mut(bias.len()) {
                    chunkwise(row.iter_mut().zip(bias)).for_each(|(out, bias)| *out = *bias);
                }
            },
        );
    }
}
