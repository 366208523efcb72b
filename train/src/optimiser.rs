//! Starting weights, and how gradients move them: Muon for the hidden matrices, Adam for the rest.
//!
//! Muon gives every direction of a matrix's update the same size. On a budget of minutes that is worth its cost.

use std::ops::Range;

use tactus_engine::math::Matrix;
use tactus_engine::network::{BEAT, DOWNBEAT, FILTERS, Layer, NOTE, PATCH_SIZE, Shape, VOICE, Weights};

use crate::backward::transpose;
use crate::random::{Draw, Rng};

const MOMENTUM: f32 = 0.93;
const POWER_MEMORY: f32 = 0.99;

pub fn initial_weights(shape: &Shape, rng: &mut Rng) -> Weights {
    let mut weights = Weights::zeros(shape);
    randomise(&mut weights, rng);
    // Filters start blind to level, and so see change.
    let patch = &mut weights.values[weights.patch.matrix()];
    for filter in 0..FILTERS {
        let mean = patch.iter().skip(filter).step_by(FILTERS).sum::<f32>() / PATCH_SIZE as f32;
        patch.iter_mut().skip(filter).step_by(FILTERS).for_each(|weight| *weight -= mean);
    }
    let biases = &mut weights.values[weights.heads.bias()];
    biases[BEAT..VOICE].fill(-2.5);
    biases[DOWNBEAT..NOTE].fill(-4.0);
    weights
}

fn randomise(weights: &mut Weights, rng: &mut Rng) {
    let mut gains = vec![(weights.patch, 5.0), (weights.embed, 1.0), (weights.heads, 0.05)];
    gains.extend(weights.blocks.iter().flat_map(|block| [(block.convolve, 1.0), (block.project, 0.15)]));
    for (layer, gain) in gains {
        weights.values[layer.matrix()].fill_with(|| gain * rng.normal() / (layer.inputs as f32).sqrt());
    }
}

/// Running means of the gradient and of its square.
#[derive(Clone, Debug, PartialEq)]
pub struct Optimiser {
    pub momentum: Vec<f32>,
    pub power: Vec<f32>,
    pub steps: u32,
}

impl Optimiser {
    pub fn new(size: usize) -> Self {
        Self { momentum: vec![0.0; size], power: vec![0.0; size], steps: 0 }
    }

    /// One step of plain Adam on every value.
    pub fn adam(&mut self, values: &mut [f32], gradient: &[f32], rate: f32) {
        self.remember(gradient);
        self.adam_on(values, 0..gradient.len(), rate);
    }

    /// One step for a whole network. Hidden matrices shrink by `decay` times `rate`.
    pub fn step(&mut self, weights: &mut Weights, gradient: &[f32], rate: f32, decay: f32) {
        self.remember(gradient);
        for (_, layer) in weights.layers() {
            self.adam_on(&mut weights.values, layer.bias(), rate);
            if layer == weights.patch || layer == weights.heads {
                self.adam_on(&mut weights.values, layer.matrix(), rate);
                continue;
            }
            let ahead =
                layer.matrix().map(|at| MOMENTUM * self.momentum[at] + (1.0 - MOMENTUM) * gradient[at]);
            let update = orthogonalise(ahead.collect(), layer);
            // Scaled to move each weight about as far as Adam would.
            let size = 0.2 * (layer.inputs.max(layer.outputs) as f32).sqrt();
            for (value, update) in weights.values[layer.matrix()].iter_mut().zip(update) {
                *value -= rate * (size * update + decay * *value);
            }
        }
    }

    fn remember(&mut self, gradient: &[f32]) {
        self.steps += 1;
        for ((momentum, power), derivative) in self.momentum.iter_mut().zip(&mut self.power).zip(gradient) {
            *momentum += (1.0 - MOMENTUM) * (derivative - *momentum);
            *power += (1.0 - POWER_MEMORY) * (derivative * derivative + 1e-20 - *power);
        }
    }

    fn adam_on(&self, values: &mut [f32], range: Range<usize>, rate: f32) {
        let warmed = |memory: f32| 1.0 - memory.powf(self.steps as f32);
        let rate = rate * warmed(POWER_MEMORY).sqrt() / warmed(MOMENTUM);
        for at in range {
            values[at] -= rate * self.momentum[at] / (self.power[at].sqrt() + 1e-8);
        }
    }
}

/// Brings a matrix's singular values near 1, by five Newton-Schulz steps.
fn orthogonalise(matrix: Vec<f32>, layer: Layer) -> Vec<f32> {
    // The work grows with the square of the columns, so a wide matrix is turned on its side.
    if layer.outputs <= layer.inputs {
        return orthogonalise_tall(matrix, layer.outputs);
    }
    let (mut tall, mut wide) = (Vec::new(), Vec::new());
    transpose(&matrix, layer.outputs, &mut tall);
    transpose(&orthogonalise_tall(tall, layer.inputs), layer.inputs, &mut wide);
    wide
}

fn orthogonalise_tall(mut matrix: Vec<f32>, columns: usize) -> Vec<f32> {
    let rows = matrix.len() / columns;
    let norm = matrix.iter().map(|value| value * value).sum::<f32>().sqrt() + 1e-12;
    matrix.iter_mut().for_each(|value| *value /= norm);
    let scaled = |values: &[f32], gain: f32| values.iter().map(|value| gain * value).collect::<Vec<_>>();
    for _ in 0..5 {
        let view = Matrix::new(&matrix, columns);
        let mut gram = vec![0.0; columns * columns];
        tactus_offline::ROUGH.multiply_add(
            &mut gram,
            columns,
            view.transposed(),
            view,
            [columns, rows, columns],
        );
        let (mut factor, squared) = (scaled(&gram, -4.775), scaled(&gram, 2.0315));
        tactus_offline::ROUGH.multiply_add(
            &mut factor,
            columns,
            Matrix::new(&squared, columns),
            Matrix::new(&gram, columns),
            [columns; 3],
        );
        let mut next = scaled(&matrix, 3.4445);
        tactus_offline::ROUGH.multiply_add(
            &mut next,
            columns,
            view,
            Matrix::new(&factor, columns),
            [rows, columns, columns],
        );
        matrix = next;
    }
    matrix
}
