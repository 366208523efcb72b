//! What a model's `config.json` says of its shape.

use std::path::Path;

use serde::Deserialize;
use tactus_engine::math::COLUMN_MULTIPLE;

use crate::Error;

/// The whole family shares these, which give a frame of 400 samples every 320.
pub const KERNELS: [usize; 7] = [10, 3, 3, 3, 3, 2, 2];
pub const STRIDES: [usize; 7] = [5, 2, 2, 2, 2, 2, 2];

#[derive(Debug, Deserialize)]
pub struct Config {
    model_type: String,
    conv_kernel: Vec<usize>,
    conv_stride: Vec<usize>,
    hidden_act: String,
    pub conv_dim: [usize; KERNELS.len()],
    /// `group` normalises the first convolution over time, and `layer` each one over its channels.
    pub feat_extract_norm: String,
    /// Whether each part of a transformer layer normalises its input rather than its output.
    pub do_stable_layer_norm: bool,
    pub hidden_size: usize,
    pub intermediate_size: usize,
    pub num_attention_heads: usize,
    pub num_hidden_layers: usize,
    pub num_conv_pos_embeddings: usize,
    pub num_conv_pos_embedding_groups: usize,
}

impl Config {
    pub fn read(path: &Path, layers: usize) -> Result<Self, Error> {
        let text = std::fs::read_to_string(path).map_err(Error::in_file(path))?;
        let config: Self = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|cause| format!("not the settings of a wav2vec 2.0 or HuBERT model: {cause}"))
            .map_err(Error::in_file(path))?;
        config.check(layers).map_err(Error::in_file(path))?;
        Ok(config)
    }

    fn check(&self, layers: usize) -> Result<(), String> {
        let parts = [self.num_attention_heads, self.num_conv_pos_embedding_groups];
        let divides =
            parts.iter().all(|parts| self.hidden_size.is_multiple_of(parts.saturating_mul(COLUMN_MULTIPLE)));
        let mut sizes = self.conv_dim.into_iter().chain([self.hidden_size, self.intermediate_size]);
        if !["wav2vec2", "hubert"].contains(&&*self.model_type) {
            Err(format!("a model of type {:?}, where wav2vec2 or hubert is needed", self.model_type))
        } else if self.conv_kernel != KERNELS || self.conv_stride != STRIDES || self.hidden_act != "gelu" {
            Err("its convolutions or its activation are not the family's usual ones".to_owned())
        } else if !divides
            || self.num_conv_pos_embeddings == 0
            || !sizes.all(|size| size > 0 && size.is_multiple_of(COLUMN_MULTIPLE))
        {
            Err(format!("its layers, heads and groups must be multiples of {COLUMN_MULTIPLE} wide"))
        } else if self.num_hidden_layers < layers {
            Err(format!("it has {} layers, and {layers} are needed", self.num_hidden_layers))
        } else {
            Ok(())
        }
    }
}
