//! The layers that a speech model is built of, over rows of channels.

use tactus_engine::math::{Matrix, Precision, exp, sum, vectorized};

use crate::Error;
use crate::tensors::Tensors;

/// Outputs stored together, and rows taken at a time, so that a product's factors stay in cache.
const PANEL: usize = 192;
const ROW_BLOCK: usize = 288;
pub const EPSILON: f32 = 1e-5;

/// A linear layer, or a convolution over consecutive rows.
pub struct Dense {
    inputs: usize,
    /// The matrix in panels, each with a row for every input.
    panels: Vec<Vec<f32>>,
    bias: Vec<f32>,
}

impl Dense {
    /// `shape` is PyTorch's: outputs, channels and, for a convolution, taps.
    pub fn read(tensors: &Tensors, name: &str, shape: &[usize]) -> Result<Self, Error> {
        let (weight, bias) = (tensors.read(&format!("{name}.weight"), shape)?, format!("{name}.bias"));
        let bias = if tensors.has(&bias) { tensors.read(&bias, &shape[..1])? } else { vec![0.0; shape[0]] };
        Ok(Self::new(&weight, bias, shape[1]))
    }

    pub fn new(weight: &[f32], bias: Vec<f32>, channels: usize) -> Self {
        let inputs = weight.len() / bias.len();
        let taps = inputs / channels;
        let panels = weight.chunks(PANEL * inputs).map(|outputs| {
            let mut panel = Vec::with_capacity(outputs.len());
            for input in 0..inputs {
                let stored = input % channels * taps + input / channels;
                panel.extend(outputs.chunks_exact(inputs).map(|output| output[stored]));
            }
            panel
        });
        Self { inputs, panels: panels.collect(), bias }
    }

    pub fn outputs(&self) -> usize {
        self.bias.len()
    }

    pub fn apply(&self, precision: Precision, input: &[f32]) -> Vec<f32> {
        self.slide(precision, input, self.inputs)
    }

    /// Gives a row for each whole window of `input`. Windows start `stride` values apart.
    pub fn slide(&self, precision: Precision, input: &[f32], stride: usize) -> Vec<f32> {
        let (rows, outputs) = ((input.len() + stride).saturating_sub(self.inputs) / stride, self.outputs());
        let mut out = Vec::with_capacity(rows * outputs);
        for first in (0..rows).step_by(ROW_BLOCK) {
            let (count, left) = (ROW_BLOCK.min(rows - first), Matrix::new(&input[first * stride..], stride));
            (0..count).for_each(|_| out.extend_from_slice(&self.bias));
            for (index, panel) in self.panels.iter().enumerate() {
                let (columns, out) = (panel.len() / self.inputs, &mut out[first * outputs + index * PANEL..]);
                let size = [count, self.inputs, columns];
                precision.multiply_add(out, outputs, left, Matrix::new(panel, columns), size);
            }
        }
        out
    }
}

/// A normalisation's gain and shift for each channel.
pub struct Norm {
    gains: Vec<f32>,
    shifts: Vec<f32>,
}

impl Norm {
    pub fn read(tensors: &Tensors, name: &str, channels: usize) -> Result<Self, Error> {
        let read = |part: &str| tensors.read(&format!("{name}.{part}"), &[channels]);
        Ok(Self { gains: read("weight")?, shifts: read("bias")? })
    }

    /// As [`Self::read`], for one that some members of the family lack.
    pub fn read_if_present(tensors: &Tensors, name: &str, channels: usize) -> Result<Option<Self>, Error> {
        tensors.has(&format!("{name}.weight")).then(|| Self::read(tensors, name, channels)).transpose()
    }

    /// Normalises each row over its channels.
    pub fn each_row(&self, rows: &mut [f32]) {
        rows.chunks_exact_mut(self.gains.len()).for_each(|row| standardise(row, EPSILON));
        scale(rows, &self.gains, &self.shifts);
    }

    /// Normalises each channel over all rows.
    pub fn each_channel(&self, rows: &mut [f32]) {
        let channels = self.gains.len();
        let (mut sums, mut squares) = (vec![0.0; channels], vec![0.0; channels]);
        vectorized(
            #[inline(always)]
            || {
                for row in rows.chunks_exact(channels) {
                    for ((sum, square), &value) in sums.iter_mut().zip(&mut squares).zip(row) {
                        *sum += f64::from(value);
                        *square += f64::from(value * value);
                    }
                }
            },
        );
        let count = (rows.len() / channels) as f64;
        let (gains, shifts): (Vec<f32>, Vec<f32>) = (0..channels)
            .map(|channel| {
                let mean = sums[channel] / count;
                let variance = (squares[channel] / count - mean * mean).max(0.0) as f32;
                let gain = self.gains[channel] / (variance + EPSILON).sqrt();
                (gain, self.shifts[channel] - gain * mean as f32)
            })
            .unzip();
        scale(rows, &gains, &shifts);
    }
}

fn scale(rows: &mut [f32], gains: &[f32], shifts: &[f32]) {
    vectorized(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(gains.len()) {
                for ((value, gain), shift) in row.iter_mut().zip(gains).zip(shifts) {
                    *value = *value * gain + shift;
                }
            }
        },
    );
}

/// Brings the mean to 0 and the variance, with `floor` added, to 1.
pub fn standardise(values: &mut [f32], floor: f32) {
    let count = values.len() as f32;
    let mean = sum(values) / count;
    let squares: Vec<f32> = values.iter().map(|value| (value - mean) * (value - mean)).collect();
    let gain = (sum(&squares) / count + floor).sqrt().recip();
    values.iter_mut().for_each(|value| *value = (*value - mean) * gain);
}

/// The Gaussian error linear unit, by Abramowitz and Stegun's series for the error function.
pub fn gelu(values: &mut [f32]) {
    const SERIES: [f32; 5] = [1.061_405_4, -1.453_152_1, 1.421_413_8, -0.284_496_72, 0.254_829_6];
    vectorized(
        #[inline(always)]
        || {
            for value in values {
                let size = value.abs().min(9.0);
                let t = 1.0 / (1.0 + 0.231_641_9 * size);
                let tail =
                    0.5 * SERIES.iter().fold(0.0, |sum, term| (sum + term) * t) * exp(-0.5 * size * size);
                *value = value.max(0.0) - size * tail;
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gelu_matches_the_normal_distribution() {
        let mut values = [-20.0, -1.0, 0.0, 0.5, 2.0];
        gelu(&mut values);
        for (got, expected) in values.into_iter().zip([0.0, -0.158_655, 0.0, 0.345_731, 1.954_5]) {
            assert!((got - expected).abs() < 1e-5);
        }
    }

    #[test]
    fn a_strided_convolution_reads_pytorchs_layout() {
        let (outputs, channels, taps) = (PANEL + 16, 2, 3);
        let weight: Vec<f32> = (0..outputs * channels * taps).map(|index| (index % 11) as f32).collect();
        let input: Vec<f32> = (0..1200).map(|index| (index % 7) as f32).collect();
        let out =
            Dense::new(&weight, vec![1.0; outputs], channels).slide(Precision::FULL, &input, 2 * channels);
        assert_eq!(out.len(), 299 * outputs);
        for (index, got) in out.into_iter().enumerate() {
            let (row, output) = (index / outputs, index % outputs);
            let terms = (0..channels * taps).map(|term| {
                weight[output * channels * taps + term]
                    * input[(2 * row + term % taps) * channels + term / taps]
            });
            assert_eq!(got, 1.0 + terms.sum::<f32>());
        }
    }
}
