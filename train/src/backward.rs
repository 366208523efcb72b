//! The network run backwards: from the loss's derivatives at the outputs, the deltas, to its gradient.

use tactus_engine::frontend::{BANDS, Frame};
use tactus_engine::math::{Matrix, Precision, add_scaled, chunkwise, vectorized};
use tactus_engine::network::{
    Block, BlockTrace, FILTERS, Layer, Outputs, PATCH_BANDS, PATCH_PAST, PATCH_ROWS, PATCH_SIZE, PATCH_STEP,
    PATCHES, Pass, STEP_FRAMES, Weights, gate,
};

/// Working memory, kept between runs.
#[derive(Default)]
pub struct Backward {
    top: Vec<f32>,
    input: Vec<f32>,
    convolved: Vec<f32>,
    inner: Vec<f32>,
    flipped: Vec<f32>,
}

impl Backward {
    /// Adds to `gradient`, which is laid out as `weights.values`. `gains` are those that `pass` ran with.
    pub fn run(
        &mut self,
        weights: &Weights,
        pass: &Pass,
        gains: Option<&[f32]>,
        deltas: &[Outputs],
        gradient: &mut [f32],
    ) {
        self.run_to_embedding(weights, pass, gains, deltas.as_flattened(), gradient);
        let precision = pass.precision;
        pull_back(precision, &weights.values, weights.embed, &self.top, &mut self.flipped, &mut self.inner);
        unrectify(&mut self.inner, &pass.filtered);
        learn(precision, weights.patch, &pass.patches, &self.inner, gradient);
    }

    /// As [`Self::run`], for every layer after the convolution over patches.
    fn run_to_embedding(
        &mut self,
        weights: &Weights,
        pass: &Pass,
        gains: Option<&[f32]>,
        deltas: &[f32],
        gradient: &mut [f32],
    ) {
        let precision = pass.precision;
        learn(precision, weights.heads, &pass.top, deltas, gradient);
        pull_back(precision, &weights.values, weights.heads, deltas, &mut self.flipped, &mut self.top);

        for (index, (block, trace)) in weights.blocks.iter().zip(&pass.blocks).enumerate().rev() {
            let gains = gains.map(|gains| &gains[index * block.project.inputs..]);
            self.block(precision, weights, block, trace, gains, gradient);
        }

        learn(precision, weights.embed, &pass.filtered, &self.top, gradient);
    }

    /// The last run's deltas at the first block's input.
    pub(crate) fn at_first_block(&self) -> &[f32] {
        &self.top
    }

    /// The last run's deltas at its input frames.
    pub(crate) fn at_frames(&self, weights: &Weights) -> Vec<Frame> {
        let size = PATCH_SIZE.next_multiple_of(16);
        let (mut filters, mut flipped) = (weights.values[weights.patch.matrix()].to_vec(), Vec::new());
        filters.resize(size * FILTERS, 0.0);
        transpose(&filters, FILTERS, &mut flipped);
        let mut frames =
            vec![[0.0; BANDS]; PATCH_PAST + self.inner.len() / (PATCHES * FILTERS) * STEP_FRAMES];
        for (step, deltas) in self.inner.chunks_exact(PATCHES * FILTERS).enumerate() {
            let mut patches = vec![0.0; PATCHES * size];
            let (left, right) = (Matrix::new(deltas, FILTERS), Matrix::new(&flipped, size));
            Precision::FULL.multiply_add(&mut patches, size, left, right, [PATCHES, FILTERS, size]);
            for (patch, deltas) in patches.chunks_exact(size).enumerate() {
                for (row, deltas) in PATCH_ROWS.into_iter().zip(deltas.chunks_exact(PATCH_BANDS)) {
                    add_scaled(&mut frames[step * STEP_FRAMES + row][patch * PATCH_STEP..], deltas, 1.0);
                }
            }
        }
        frames.split_off(PATCH_PAST)
    }

    /// Turns `self.top` from the delta at the block's output into that at its input.
    fn block(
        &mut self,
        precision: Precision,
        weights: &Weights,
        block: &Block,
        trace: &BlockTrace,
        gains: Option<&[f32]>,
        gradient: &mut [f32],
    ) {
        let (width, hidden) = (weights.width(), block.project.inputs);
        let frames = self.top.len() / width;
        learn(precision, block.project, &trace.gated, &self.top, gradient);
        pull_back(precision, &weights.values, block.project, &self.top, &mut self.flipped, &mut self.inner);
        self.convolved.resize(frames * 2 * hidden, 0.0);
        open_gates(
            &trace.convolved,
            gains.unwrap_or(&vec![1.0; hidden]),
            hidden,
            &self.inner,
            &mut self.convolved,
        );

        add_columns(&mut gradient[block.convolve.bias()], &self.convolved);
        self.input.clear();
        self.input.resize(trace.input.len(), 0.0);
        let present = block.past() * width..(block.past() + frames) * width;
        self.input[present.clone()].copy_from_slice(&self.top);
        let deltas = Matrix::new(&self.convolved, 2 * hidden);
        let size = width * 2 * hidden;
        for (index, &tap) in block.taps.iter().enumerate() {
            let matrix = block.convolve.matrix().start + index * size;
            let start = block.past().saturating_add_signed(tap) * width;
            let tapped = Matrix::new(&trace.input[start..], width).transposed();
            precision.multiply_add(
                &mut gradient[matrix..],
                2 * hidden,
                tapped,
                deltas,
                [width, frames, 2 * hidden],
            );
            transpose(&weights.values[matrix..][..size], 2 * hidden, &mut self.flipped);
            let flipped = Matrix::new(&self.flipped, width);
            precision.multiply_add(
                &mut self.input[start..],
                width,
                deltas,
                flipped,
                [frames, 2 * hidden, width],
            );
        }
        self.top.copy_from_slice(&self.input[present]);
    }
}

/// From the deltas at the gated channels to those at the values and gates that made them.
fn open_gates(convolved: &[f32], gains: &[f32], hidden: usize, deltas: &[f32], out: &mut [f32]) {
    let (gains, chunks) = (gains.as_chunks::<16>().0, hidden / 16);
    vectorized(
        #[inline(always)]
        || {
            let rows = out.chunks_exact_mut(2 * hidden).zip(convolved.chunks_exact(2 * hidden));
            for ((out, convolved), deltas) in rows.zip(deltas.chunks_exact(hidden)) {
                let (out, convolved) = (out.as_chunks_mut::<16>().0, convolved.as_chunks::<16>().0);
                for (chunk, &deltas) in chunkwise(deltas.as_chunks::<16>().0.iter().enumerate()) {
                    let (values, gates, gains) = (convolved[chunk], convolved[chunks + chunk], gains[chunk]);
                    let (mut at_values, mut at_gates) = ([0.0; 16], [0.0; 16]);
                    for lane in 0..16 {
                        let (delta, spread) = (deltas[lane] * gains[lane], 1.0 + gates[lane].abs());
                        at_values[lane] = delta * gate(gates[lane]);
                        at_gates[lane] = delta * values[lane] / (spread * spread);
                    }
                    (out[chunk], out[chunks + chunk]) = (at_values, at_gates);
                }
            }
        },
    );
}

/// Adds an affine layer's own gradient, given its input and the deltas at its output.
pub(crate) fn learn(precision: Precision, layer: Layer, input: &[f32], deltas: &[f32], gradient: &mut [f32]) {
    let (left, right) = (Matrix::new(input, layer.inputs).transposed(), Matrix::new(deltas, layer.outputs));
    let size = [layer.inputs, deltas.len() / layer.outputs, layer.outputs];
    precision.multiply_add(&mut gradient[layer.matrix()], layer.outputs, left, right, size);
    add_columns(&mut gradient[layer.bias()], deltas);
}

/// Sets `out` to the deltas at an affine layer's input.
pub(crate) fn pull_back(
    precision: Precision,
    values: &[f32],
    layer: Layer,
    deltas: &[f32],
    flipped: &mut Vec<f32>,
    out: &mut Vec<f32>,
) {
    let rows = deltas.len() / layer.outputs;
    transpose(&values[layer.matrix()], layer.outputs, flipped);
    out.clear();
    out.resize(rows * layer.inputs, 0.0);
    let (left, right) = (Matrix::new(deltas, layer.outputs), Matrix::new(flipped, layer.inputs));
    precision.multiply_add(out, layer.inputs, left, right, [rows, layer.outputs, layer.inputs]);
}

/// Clears the gradient at the values that a rectifier cut off.
fn unrectify(gradient: &mut [f32], values: &[f32]) {
    vectorized(
        #[inline(always)]
        || {
            for (gradient, &value) in gradient.iter_mut().zip(values) {
                *gradient = if value > 0.0 { *gradient } else { 0.0 };
            }
        },
    );
}

fn add_columns(sums: &mut [f32], rows: &[f32]) {
    vectorized(
        #[inline(always)]
        || {
            for row in rows.chunks_exact(sums.len()) {
                for (sums, row) in
                    chunkwise(sums.as_chunks_mut::<16>().0.iter_mut().zip(row.as_chunks::<16>().0))
                {
                    add_scaled(sums, &{ *row }, 1.0);
                }
            }
        },
    );
}

pub fn transpose(matrix: &[f32], columns: usize, out: &mut Vec<f32>) {
    out.clear();
    for column in 0..columns {
        out.extend(matrix.chunks_exact(columns).map(|row| row[column]));
    }
}
