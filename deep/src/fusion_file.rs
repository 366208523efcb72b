//! A trained fusion as a safetensors file, with a note of the features that it was trained on.

use std::collections::HashMap;
use std::error::Error;

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};
use tactus_offline::fusion::{Fusion, Method};

const NOTE: &str = "tactus-fusion";
const MAX_CHANNELS: usize = 4096;

#[derive(Clone, Debug, PartialEq)]
pub struct FusionFile {
    pub fusion: Fusion,
    pub speech_model: String,
    pub fingerprint: u64,
    /// How many of the speech model's transformer layers are run.
    pub layer: usize,
    /// The weight of each hidden state, from the first layer's input on; empty if the last is read alone.
    pub layer_weights: Vec<f32>,
}

#[derive(Deserialize, Serialize)]
struct Note {
    method: String,
    features: usize,
    width: usize,
    speech_model: String,
    fingerprint: u64,
    layer: usize,
    #[serde(default)]
    layer_weights: Vec<f32>,
}

impl FusionFile {
    pub fn to_bytes(&self) -> Result<Vec<u8>, Box<dyn Error + Send + Sync>> {
        let Self { fusion, speech_model, fingerprint, layer, layer_weights } = self.clone();
        let (method, features, width) =
            (fusion.method.name().to_owned(), fusion.entry.inputs, fusion.width());
        let note = serde_json::to_string(&Note {
            method,
            features,
            width,
            speech_model,
            fingerprint,
            layer,
            layer_weights,
        })?;
        let bytes: Vec<u8> = fusion.values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let values = TensorView::new(Dtype::F32, vec![fusion.values.len()], &bytes)?;
        Ok(safetensors::serialize([("values", values)], &Some(HashMap::from([(NOTE.to_owned(), note)])))?)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        Self::parse(bytes)
            .ok_or_else(|| "damaged, or not a fusion from `cargo xtask train-fusion`".to_owned())
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let (_, header) = SafeTensors::read_metadata(bytes).ok()?;
        let Note { method, features, width, speech_model, fingerprint, layer, layer_weights } =
            serde_json::from_str(header.metadata().as_ref()?.get(NOTE)?).ok()?;
        let method = Method::named(&method).filter(|_| features.max(width) <= MAX_CHANNELS)?;
        if !layer_weights.is_empty() && layer_weights.len() - 1 != layer {
            return None;
        }
        let mut fusion = Fusion::zeros(method, features, width);
        let stored = SafeTensors::deserialize(bytes).ok()?.tensor("values").ok()?;
        let values: Vec<f32> =
            stored.data().as_chunks().0.iter().map(|&word| f32::from_le_bytes(word)).collect();
        let is_whole = stored.dtype() == Dtype::F32 && values.len() == fusion.values.len();
        fusion.values =
            Some(values).filter(|values| is_whole && values.iter().all(|value| value.is_finite()))?;
        Some(Self { fusion, speech_model, fingerprint, layer, layer_weights })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_fusion_fits_the_take_model_and_survives_a_round_trip() {
        let file = FusionFile::from_bytes(crate::SHIPPED_FUSION).unwrap();
        assert_eq!(file.speech_model, crate::DEFAULT_SPEECH_MODEL);
        assert_eq!(file.fusion.width(), tactus_engine::Model::take().unwrap().weights().width());
        let bytes = file.to_bytes().unwrap();
        assert_eq!(FusionFile::from_bytes(&bytes), Ok(file));
        assert!(FusionFile::from_bytes(&bytes[..bytes.len() - 4]).is_err());
    }
}
