//! The early layers of a wav2vec 2.0 or HuBERT model.

use std::fmt;
use std::path::Path;

use tactus_engine::math::Precision;
use tactus_offline::speech::{SpeechModel, weighted_sum};

use crate::Error;
use crate::config::{Config, KERNELS};
use crate::dense::{EPSILON, Norm, standardise};
use crate::extractor::Extractor;
use crate::hub::{CONFIG, WEIGHTS};
use crate::tensors::Tensors;
use crate::transformer::{Layer, Position};

pub struct Encoder {
    extractor: Extractor,
    position: Position,
    norm: Option<Norm>,
    layers: Vec<Layer>,
    width: usize,
    fingerprint: u64,
    /// The weight of each hidden state in the features. With none, they are the last state.
    layer_weights: Vec<f32>,
}

impl Encoder {
    /// Reads the model in `folder` up to its first `layers` transformer layers.
    pub fn read(folder: &Path, layers: usize) -> Result<Self, Error> {
        let (config, tensors) =
            (Config::read(&folder.join(CONFIG), layers)?, Tensors::open(&folder.join(WEIGHTS))?);
        let shape = [config.hidden_size, config.conv_dim[KERNELS.len() - 1]];
        let telltale = tensors.read("feature_projection.projection.weight", &shape)?;
        // Signs alone, so that a copy in half precision is known for the same model.
        let hash = |hash: u64, value: &f32| {
            (hash ^ u64::from(value.is_sign_negative())).wrapping_mul(0x100_0000_01b3)
        };
        // Models that normalise first keep this one for after their last layer.
        let norm =
            (!config.do_stable_layer_norm).then(|| Norm::read(&tensors, "encoder.layer_norm", shape[0]));
        Ok(Self {
            extractor: Extractor::read(&tensors, &config)?,
            position: Position::read(&tensors, &config)?,
            norm: norm.transpose()?,
            layers: (0..layers)
                .map(|index| Layer::read(&tensors, &config, index))
                .collect::<Result<_, _>>()?,
            width: config.hidden_size,
            fingerprint: telltale.iter().fold(1, hash),
            layer_weights: Vec::new(),
        })
    }

    /// Makes its features a weighted sum of the hidden states.
    pub(crate) fn summing(self, layer_weights: Vec<f32>) -> Self {
        Self { layer_weights, ..self }
    }

    /// Tells one trained model from another.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Each frame at the first layer's input and at every layer's output, as `transformers` numbers them.
    pub fn hidden_states(&self, precision: Precision, samples: &[f32]) -> Vec<Vec<f32>> {
        let mut rows = self.extractor.run(precision, samples);
        self.position.add_to(precision, &mut rows);
        self.norm.iter().for_each(|norm| norm.each_row(&mut rows));
        let mut states = vec![rows.clone()];
        for layer in &self.layers {
            layer.run(precision, &mut rows);
            states.push(rows.clone());
        }
        states
    }

    /// [`SpeechModel::features`] for every layer that was read.
    pub fn all_features(&self, samples: &[f32]) -> Vec<Vec<f32>> {
        let mut states = self.hidden_states(tactus_offline::ROUGH, samples);
        let frames = states.iter_mut().flat_map(|state| state.chunks_exact_mut(self.width));
        frames.for_each(|frame| standardise(frame, EPSILON));
        states
    }
}

impl SpeechModel for Encoder {
    fn width(&self) -> usize {
        self.width
    }

    fn features(&self, samples: &[f32]) -> Vec<f32> {
        let mut states = self.all_features(samples);
        if self.layer_weights.is_empty() {
            return states.swap_remove(self.layers.len());
        }
        weighted_sum(&states, &self.layer_weights)
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Encoder({:016x}, {} layers)", self.fingerprint, self.layers.len())
    }
}

#[cfg(test)]
#[path = "encoder_tests.rs"]
mod tests;
