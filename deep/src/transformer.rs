//! The transformer's sense of position, and its layers.

use tactus_engine::math::{COLUMN_MULTIPLE, Matrix, Precision, add_scaled, exp, sum, vectorized};

use crate::Error;
use crate::config::Config;
use crate::dense::{Dense, Norm, gelu};
use crate::tensors::Tensors;

/// A wide convolution in groups of channels, added to its input.
pub struct Position {
    groups: Vec<Dense>,
    taps: usize,
}

impl Position {
    pub fn read(tensors: &Tensors, config: &Config) -> Result<Self, Error> {
        let (width, taps) = (config.hidden_size, config.num_conv_pos_embeddings);
        let channels = width / config.num_conv_pos_embedding_groups;
        let name = |part: &str| format!("encoder.pos_conv_embed.conv.{part}");
        // Each tap is stored as a length and a direction, under names that changed with PyTorch 2.
        let [lengths, directions] = match tensors.has(&name("weight_g")) {
            true => ["weight_g", "weight_v"],
            false => ["parametrizations.weight.original0", "parametrizations.weight.original1"],
        };
        let lengths = tensors.read(&name(lengths), &[1, 1, taps])?;
        let mut weight = tensors.read(&name(directions), &[width, channels, taps])?;
        let mut squares = vec![0.0; taps];
        for row in weight.chunks_exact(taps) {
            squares.iter_mut().zip(row).for_each(|(square, &value)| *square += f64::from(value * value));
        }
        let gains: Vec<f32> =
            lengths.iter().zip(squares).map(|(to, square)| to / square.sqrt() as f32).collect();
        weight.iter_mut().zip(gains.iter().cycle()).for_each(|(value, gain)| *value *= gain);

        let bias = tensors.read(&name("bias"), &[width])?;
        let groups = weight.chunks_exact(channels * channels * taps).zip(bias.chunks_exact(channels));
        Ok(Self {
            groups: groups.map(|(weight, bias)| Dense::new(weight, bias.to_vec(), channels)).collect(),
            taps,
        })
    }

    pub fn add_to(&self, precision: Precision, rows: &mut [f32]) {
        let channels = self.groups[0].outputs();
        let width = channels * self.groups.len();
        for (index, group) in self.groups.iter().enumerate() {
            let own = index * channels..(index + 1) * channels;
            let mut padded = vec![0.0; self.taps / 2 * channels];
            rows.chunks_exact(width).for_each(|row| padded.extend(&row[own.clone()]));
            padded.resize(padded.len() + (self.taps - 1) / 2 * channels, 0.0);
            let mut change = group.slide(precision, &padded, channels);
            gelu(&mut change);
            for (row, change) in rows.chunks_exact_mut(width).zip(change.chunks_exact(channels)) {
                add_scaled(&mut row[own.clone()], change, 1.0);
            }
        }
    }
}

pub struct Layer {
    /// Queries, keys, values, and the way out.
    attention: [Dense; 4],
    heads: usize,
    feed_forward: [Dense; 2],
    norms: [Norm; 2],
    normalises_first: bool,
}

impl Layer {
    pub fn read(tensors: &Tensors, config: &Config, index: usize) -> Result<Self, Error> {
        let (width, inner) = (config.hidden_size, config.intermediate_size);
        let dense =
            |part: &str, shape| Dense::read(tensors, &format!("encoder.layers.{index}.{part}"), shape);
        let norm = |part: &str| Norm::read(tensors, &format!("encoder.layers.{index}.{part}"), width);
        let [square, widening, narrowing] = [[width, width], [inner, width], [width, inner]];
        let projection = |part: &str| dense(&format!("attention.{part}_proj"), &square);
        Ok(Self {
            attention: [projection("q")?, projection("k")?, projection("v")?, projection("out")?],
            heads: config.num_attention_heads,
            feed_forward: [
                dense("feed_forward.intermediate_dense", &widening)?,
                dense("feed_forward.output_dense", &narrowing)?,
            ],
            norms: [norm("layer_norm")?, norm("final_layer_norm")?],
            normalises_first: config.do_stable_layer_norm,
        })
    }

    pub fn run(&self, precision: Precision, rows: &mut [f32]) {
        self.residual(&self.norms[0], rows, |rows| self.attend(precision, rows));
        self.residual(&self.norms[1], rows, |rows| {
            let mut inner = self.feed_forward[0].apply(precision, rows);
            gelu(&mut inner);
            self.feed_forward[1].apply(precision, &inner)
        });
    }

    fn residual(&self, norm: &Norm, rows: &mut [f32], part: impl Fn(&[f32]) -> Vec<f32>) {
        let mut input = rows.to_vec();
        if self.normalises_first {
            norm.each_row(&mut input);
        }
        add_scaled(rows, &part(&input), 1.0);
        if !self.normalises_first {
            norm.each_row(rows);
        }
    }

    fn attend(&self, precision: Precision, rows: &[f32]) -> Vec<f32> {
        let [queries, keys, values] = [0, 1, 2].map(|part| self.attention[part].apply(precision, rows));
        let width = self.attention[0].outputs();
        let (frames, size) = (rows.len() / width, width / self.heads);
        let columns = frames.next_multiple_of(COLUMN_MULTIPLE);
        let (mut flipped, mut scores) = (vec![0.0; size * columns], vec![0.0; frames * columns]);
        let (mut out, scale) = (vec![0.0; rows.len()], (size as f32).sqrt().recip());
        for start in (0..width).step_by(size) {
            for (frame, row) in keys.chunks_exact(width).enumerate() {
                (0..size)
                    .for_each(|channel| flipped[channel * columns + frame] = scale * row[start + channel]);
            }
            scores.fill(0.0);
            let (left, right) = (Matrix::new(&queries[start..], width), Matrix::new(&flipped, columns));
            precision.multiply_add(&mut scores, columns, left, right, [frames, size, columns]);
            scores.chunks_exact_mut(columns).for_each(|row| softmax(&mut row[..frames]));
            let (left, right) = (Matrix::new(&scores, columns), Matrix::new(&values[start..], width));
            precision.multiply_add(&mut out[start..], width, left, right, [frames, frames, size]);
        }
        self.attention[3].apply(precision, &out)
    }
}

fn softmax(scores: &mut [f32]) {
    vectorized(
        #[inline(always)]
        || {
            let highest = scores.iter().copied().fold(f32::MIN, f32::max);
            scores.iter_mut().for_each(|score| *score = exp((*score - highest).max(-40.0)));
            let scale = sum(scores).recip();
            scores.iter_mut().for_each(|score| *score *= scale);
        },
    );
}
