//! Why a speech model cannot be used, and how to go on.

use std::fmt::Display;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("{0}: no such folder, and not a hub name such as {default}", default = crate::DEFAULT_SPEECH_MODEL)]
    Unknown(String),
    #[error(
        "cannot download {url}: {cause}. Try again when online, or put the model's config.json and \
         model.safetensors in {}. Plain tagging needs no download.",
        folder.display()
    )]
    Download { url: String, cause: String, folder: PathBuf },
    #[error("{name}: the hub has no {file} for that model and revision; check the name")]
    NotOnHub { name: String, file: &'static str },
    #[error("{0}: the hub refuses it. Check the name; a private or gated model needs HF_TOKEN")]
    Refused(String),
    #[error("{name}: it is not in {}, and HF_HUB_OFFLINE forbids a download", folder.display())]
    Offline { name: String, folder: PathBuf },
    #[error("the download was cancelled")]
    Cancelled,
    #[error(
        "{given}: the fusion was trained on another speech model, {needed}. Use that one, or train a fusion \
         for this one with `cargo xtask train-fusion`."
    )]
    Mismatch { given: String, needed: String },
}

impl Error {
    pub(crate) fn in_file<E: Display>(path: impl Into<PathBuf>) -> impl FnOnce(E) -> Self {
        move |cause| Self::File { path: path.into(), cause: cause.to_string() }
    }
}
