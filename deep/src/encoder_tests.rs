//! The forward pass of a small generated model, against the family's definition written out in plain loops.

use std::collections::HashMap;

use safetensors::Dtype;
use safetensors::tensor::TensorView;
use tactus_synth::{Grid, sung_take};

use super::*;
use crate::config::STRIDES;

const CHANNELS: usize = 16;
const WIDTH: usize = 32;
const INNER: usize = 48;
/// Of attention heads, and of the position convolution's groups.
const PARTS: usize = 2;
const POSITION_TAPS: usize = 8;

/// A row for each frame.
type Rows = Vec<Vec<f64>>;

/// Makes up each tensor as the definition asks for it.
#[derive(Default)]
struct Definition(HashMap<String, (Vec<usize>, Vec<f32>)>);

impl Definition {
    fn tensor(&mut self, name: String, shape: &[usize], mean: f32) -> Vec<f64> {
        let (rng, scale) =
            (&mut fastrand::Rng::with_seed(self.0.len() as u64), shape[1..].iter().product::<usize>() as f32);
        let values: Vec<f32> = (0..shape.iter().product())
            .map(|_| mean + (2.0 * rng.f32() - 1.0) * 0.9 / scale.sqrt())
            .collect();
        self.0.insert(format!("wav2vec2.{name}"), (shape.to_vec(), values.clone()));
        values.into_iter().map(f64::from).collect()
    }

    fn linear(&mut self, name: &str, rows: &Rows, outputs: usize) -> Rows {
        let weight = self.tensor(format!("{name}.weight"), &[outputs, rows[0].len()], 0.0);
        let bias = self.tensor(format!("{name}.bias"), &[outputs], 0.0);
        rows.iter()
            .map(|row| {
                weight.chunks(row.len()).zip(&bias).map(|(weight, bias)| bias + dot(weight, row)).collect()
            })
            .collect()
    }

    /// Normalises each row over its channels, or each channel over time.
    fn norm(&mut self, name: &str, rows: &Rows, over_time: bool) -> Rows {
        let [gains, shifts] = [("weight", 1.0), ("bias", 0.0)]
            .map(|(part, mean)| self.tensor(format!("{name}.{part}"), &[rows[0].len()], mean));
        let standard = if over_time {
            flipped(&flipped(rows).iter().map(|row| standard(row, 1e-5)).collect())
        } else {
            rows.iter().map(|row| standard(row, 1e-5)).collect()
        };
        standard
            .iter()
            .map(|row| (0..row.len()).map(|at| row[at] * gains[at] + shifts[at]).collect())
            .collect()
    }

    fn hidden_states(&mut self, samples: &[f32], is_stable: bool) -> Vec<Rows> {
        let mut rows =
            flipped(&vec![standard(&samples.iter().map(|&sample| sample.into()).collect::<Vec<_>>(), 1e-12)]);
        for (index, (taps, stride)) in KERNELS.into_iter().zip(STRIDES).enumerate() {
            let name = format!("feature_extractor.conv_layers.{index}");
            let weight = self.tensor(format!("{name}.conv.weight"), &[CHANNELS, rows[0].len(), taps], 0.0);
            let convolve = |window: &[Vec<f64>]| {
                let inputs = flipped(&window.to_vec()).concat();
                weight.chunks(inputs.len()).map(|weight| dot(weight, &inputs)).collect()
            };
            rows = rows.windows(taps).step_by(stride).map(convolve).collect();
            if is_stable || index == 0 {
                rows = self.norm(&format!("{name}.layer_norm"), &rows, !is_stable);
            }
            rows = gelu(&rows);
        }
        let rows = self.norm("feature_projection.layer_norm", &rows, false);
        let rows = self.linear("feature_projection.projection", &rows, WIDTH);
        let mut rows = added(&rows, &gelu(&self.position(&rows)));
        if !is_stable {
            rows = self.norm("encoder.layer_norm", &rows, false);
        }
        let mut states = vec![rows.clone()];
        for name in ["encoder.layers.0", "encoder.layers.1"] {
            for norm in ["layer_norm", "final_layer_norm"] {
                let input =
                    if is_stable { self.norm(&format!("{name}.{norm}"), &rows, false) } else { rows.clone() };
                let change = if norm == "layer_norm" {
                    self.attend(name, &input)
                } else {
                    let inner =
                        self.linear(&format!("{name}.feed_forward.intermediate_dense"), &input, INNER);
                    self.linear(&format!("{name}.feed_forward.output_dense"), &gelu(&inner), WIDTH)
                };
                rows = added(&rows, &change);
                if !is_stable {
                    rows = self.norm(&format!("{name}.{norm}"), &rows, false);
                }
            }
            states.push(rows.clone());
        }
        states
    }

    fn position(&mut self, rows: &Rows) -> Rows {
        let (name, group) = ("encoder.pos_conv_embed.conv", WIDTH / PARTS);
        let lengths = self.tensor(format!("{name}.weight_g"), &[1, 1, POSITION_TAPS], 2.0);
        let directions = self.tensor(format!("{name}.weight_v"), &[WIDTH, group, POSITION_TAPS], 0.0);
        let bias = self.tensor(format!("{name}.bias"), &[WIDTH], 0.0);
        let mut out = vec![bias; rows.len()];
        for tap in 0..POSITION_TAPS {
            let weights: Vec<f64> = directions[tap..].iter().copied().step_by(POSITION_TAPS).collect();
            let gain = lengths[tap] / dot(&weights, &weights).sqrt();
            for (frame, out) in out.iter_mut().enumerate() {
                let Some(row) = (frame + tap).checked_sub(POSITION_TAPS / 2).and_then(|at| rows.get(at))
                else {
                    continue;
                };
                for (channel, weights) in weights.chunks(group).enumerate() {
                    out[channel] += gain * dot(weights, &row[channel / group * group..]);
                }
            }
        }
        out
    }

    fn attend(&mut self, name: &str, rows: &Rows) -> Rows {
        let [queries, keys, values] =
            ["q", "k", "v"].map(|part| self.linear(&format!("{name}.attention.{part}_proj"), rows, WIDTH));
        let size = WIDTH / PARTS;
        let mix = |query: &Vec<f64>, channel: usize| {
            let head = channel / size * size..(channel / size + 1) * size;
            let odds: Vec<f64> = keys
                .iter()
                .map(|key| (dot(&query[head.clone()], &key[head.clone()]) / (size as f64).sqrt()).exp())
                .collect();
            odds.iter().zip(&values).map(|(odds, value)| odds * value[channel]).sum::<f64>()
                / odds.iter().sum::<f64>()
        };
        let mixed =
            queries.iter().map(|query| (0..WIDTH).map(|channel| mix(query, channel)).collect()).collect();
        self.linear(&format!("{name}.attention.out_proj"), &mixed, WIDTH)
    }

    fn save(&self, folder: &Path, is_stable: bool) {
        let config = serde_json::json!({
            "model_type": "wav2vec2", "conv_kernel": KERNELS, "conv_stride": STRIDES, "conv_dim": ([CHANNELS; 7]),
            "hidden_act": "gelu", "feat_extract_norm": if is_stable { "layer" } else { "group" },
            "do_stable_layer_norm": is_stable, "hidden_size": WIDTH, "intermediate_size": INNER,
            "num_attention_heads": PARTS, "num_hidden_layers": 2, "num_conv_pos_embeddings": POSITION_TAPS,
            "num_conv_pos_embedding_groups": PARTS,
        });
        std::fs::write(folder.join(CONFIG), config.to_string()).unwrap();
        let bytes = |values: &[f32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
        let tensors: Vec<_> =
            self.0.iter().map(|(name, (shape, values))| (name, shape, bytes(values))).collect();
        let views = tensors
            .iter()
            .map(|(name, shape, bytes)| (name, TensorView::new(Dtype::F32, shape.to_vec(), bytes).unwrap()));
        std::fs::write(folder.join(WEIGHTS), safetensors::serialize(views, &None).unwrap()).unwrap();
    }
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}

fn flipped(rows: &Rows) -> Rows {
    (0..rows[0].len()).map(|column| rows.iter().map(|row| row[column]).collect()).collect()
}

fn standard(values: &[f64], floor: f64) -> Vec<f64> {
    let centred: Vec<f64> =
        values.iter().map(|value| value - values.iter().sum::<f64>() / values.len() as f64).collect();
    let deviation = (dot(&centred, &centred) / values.len() as f64 + floor).sqrt();
    centred.iter().map(|value| value / deviation).collect()
}

fn added(one: &Rows, other: &Rows) -> Rows {
    one.iter().zip(other).map(|(one, other)| one.iter().zip(other).map(|(a, b)| a + b).collect()).collect()
}

/// With the normal distribution integrated by the midpoint rule.
fn gelu(rows: &Rows) -> Rows {
    let density = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
    let gelu = |&x: &f64| {
        x * (0.5 + (0..100).map(|step| density(x * (f64::from(step) + 0.5) / 100.0)).sum::<f64>() * x / 100.0)
    };
    rows.iter().map(|row| row.iter().map(gelu).collect()).collect()
}

#[test]
fn both_kinds_of_model_run_as_their_definition_says() {
    let samples = &sung_take(&Grid::steady(100.0, 1.0), 16_000, 0).samples[4_000..8_000];
    for is_stable in [false, true] {
        let (folder, mut definition) = (tempfile::tempdir().unwrap(), Definition::default());
        let expected = definition.hidden_states(samples, is_stable);
        definition.save(folder.path(), is_stable);
        let states = Encoder::read(folder.path(), 2).unwrap().hidden_states(Precision::FULL, samples);
        assert_eq!((states.len(), states[2].len()), (3, 12 * WIDTH));
        for (ours, expected) in states.concat().into_iter().zip(expected.concat().concat()) {
            assert!((f64::from(ours) - expected).abs() < 0.01, "stable {is_stable}: {ours} for {expected}");
        }
    }
}

#[test]
fn the_features_are_the_last_state_or_a_weighted_sum_of_all() {
    let samples = &sung_take(&Grid::steady(100.0, 1.0), 16_000, 0).samples[4_000..8_000];
    let (folder, mut definition) = (tempfile::tempdir().unwrap(), Definition::default());
    let states = definition.hidden_states(samples, false);
    definition.save(folder.path(), false);
    for (given, weights) in [(vec![], [0.0, 0.0, 1.0]), (vec![0.7, 0.0, 0.3], [0.7, 0.0, 0.3])] {
        let features = Encoder::read(folder.path(), 2).unwrap().summing(given).features(samples);
        assert_eq!(features.len(), 12 * WIDTH);
        for (index, ours) in features.into_iter().enumerate() {
            let value = |state: &Rows| standard(&state[index / WIDTH], 1e-5)[index % WIDTH];
            let expected = dot(&states.iter().map(value).collect::<Vec<_>>(), &weights);
            assert!((f64::from(ours) - expected).abs() < 0.1, "{weights:?}: {ours} for {expected}");
        }
    }
}
