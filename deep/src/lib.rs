//! Deep tagging: a self-supervised speech model hears the take beside the log-mel branch.

mod config;
mod dense;
mod download;
mod encoder;
mod error;
mod extractor;
mod fusion_file;
mod hub;
mod tensors;
mod transformer;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use tactus_engine::Model;
use tactus_offline::fusion::Fusion;
use tactus_offline::speech::SpeechModel;

pub use error::Error;
// For training, which may change from release to release.
#[doc(hidden)]
pub use {encoder::Encoder, fusion_file::FusionFile, hub::locate};

/// The speech model that the shipped fusion was trained on.
pub const DEFAULT_SPEECH_MODEL: &str = "facebook/wav2vec2-base-960h";

const SHIPPED_FUSION: &[u8] = include_bytes!("../../models/fusion.safetensors");

/// How far a download has come, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Download {
    pub done: u64,
    pub total: Option<u64>,
}

/// A speech model with the fusion that was trained on it. Clones share their weights.
#[derive(Clone, Debug)]
pub struct Deep {
    encoder: Arc<Encoder>,
    fusion: Arc<Fusion>,
}

impl Deep {
    /// Loads a speech model from a folder, or by its name on the Hugging Face hub.
    ///
    /// A name is downloaded once and kept. `progress` hears of that, and may cancel it.
    pub fn load(
        speech_model: &str,
        progress: impl FnMut(Download) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let file = FusionFile::from_bytes(SHIPPED_FUSION).map_err(Error::in_file("the shipped fusion"))?;
        Self::with_file(speech_model, file, progress)
    }

    /// As [`Self::load`], with a fusion that `cargo xtask train-fusion` wrote.
    pub fn load_with_fusion(
        speech_model: &str,
        fusion: &Path,
        progress: impl FnMut(Download) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let bytes = std::fs::read(fusion).map_err(Error::in_file(fusion))?;
        Self::with_file(
            speech_model,
            FusionFile::from_bytes(&bytes).map_err(Error::in_file(fusion))?,
            progress,
        )
    }

    fn with_file(
        speech_model: &str,
        file: FusionFile,
        progress: impl FnMut(Download) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let encoder =
            Encoder::read(&locate(speech_model, progress)?, file.layer)?.summing(file.layer_weights);
        if encoder.fingerprint() != file.fingerprint || encoder.width() != file.fusion.entry.inputs {
            return Err(Error::Mismatch { given: speech_model.to_owned(), needed: file.speech_model });
        }
        Ok(Self { encoder: Arc::new(encoder), fusion: Arc::new(file.fusion) })
    }

    /// A model for [`tactus_engine::Tagger`] that is `take` with the speech model's help.
    pub fn fuse(&self, take: &Model) -> Result<Model, tactus_engine::Error> {
        tactus_offline::fuse(take, self.encoder.clone(), Arc::clone(&self.fusion))
    }
}
