//! The convolutions that turn samples into a frame every 20 ms.

use tactus_engine::math::Precision;

use crate::Error;
use crate::config::{Config, KERNELS, STRIDES};
use crate::dense::{Dense, Norm, gelu, standardise};
use crate::tensors::Tensors;

pub struct Extractor {
    convolutions: Vec<(Dense, Option<Norm>)>,
    normalises_over_time: bool,
    norm: Option<Norm>,
    projection: Dense,
}

impl Extractor {
    pub fn read(tensors: &Tensors, config: &Config) -> Result<Self, Error> {
        let (mut convolutions, mut channels) = (Vec::new(), 1);
        for (index, (outputs, taps)) in config.conv_dim.into_iter().zip(KERNELS).enumerate() {
            let name = format!("feature_extractor.conv_layers.{index}");
            convolutions.push((
                Dense::read(tensors, &format!("{name}.conv"), &[outputs, channels, taps])?,
                Norm::read_if_present(tensors, &format!("{name}.layer_norm"), outputs)?,
            ));
            channels = outputs;
        }
        Ok(Self {
            convolutions,
            normalises_over_time: config.feat_extract_norm == "group",
            norm: Norm::read_if_present(tensors, "feature_projection.layer_norm", channels)?,
            projection: Dense::read(
                tensors,
                "feature_projection.projection",
                &[config.hidden_size, channels],
            )?,
        })
    }

    pub fn run(&self, precision: Precision, samples: &[f32]) -> Vec<f32> {
        let (mut rows, mut channels) = (samples.to_vec(), 1);
        standardise(&mut rows, 1e-12);
        for ((convolution, norm), stride) in self.convolutions.iter().zip(STRIDES) {
            // The first one's filters cancel most of a loud bass, so rounding its samples would be heard.
            let precision = if channels == 1 { Precision::FULL } else { precision };
            rows = convolution.slide(precision, &rows, stride * channels);
            channels = convolution.outputs();
            match norm {
                Some(norm) if self.normalises_over_time => norm.each_channel(&mut rows),
                Some(norm) => norm.each_row(&mut rows),
                None => {}
            }
            gelu(&mut rows);
        }
        self.norm.iter().for_each(|norm| norm.each_row(&mut rows));
        self.projection.apply(precision, &rows)
    }
}
