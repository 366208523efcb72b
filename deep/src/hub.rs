//! From a model's name to a folder that holds it, by the Hugging Face hub's conventions.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::download::{Failure, Request, download};
use crate::{DEFAULT_SPEECH_MODEL, Download, Error};

pub const CONFIG: &str = "config.json";
pub const WEIGHTS: &str = "model.safetensors";

/// The commit of the default model that the shipped fusion was trained on.
const DEFAULT_REVISION: &str = "22aad52d435eb6dbaf354bdad9b0da84ce7d6156";
const PATIENCE: Duration = Duration::from_secs(20);

/// The folder `name` if there is one, or else the cached copy of the hub's model `OWNER/NAME[@REVISION]`.
pub fn locate(name: &str, progress: impl FnMut(Download) -> ControlFlow<()>) -> Result<PathBuf, Error> {
    if Path::new(name).is_dir() {
        return Ok(name.into());
    }
    Hub::new(|name| std::env::var(name).ok().filter(|value| !value.is_empty())).fetch(name, progress)
}

struct Hub {
    endpoint: String,
    token: Option<String>,
    is_offline: bool,
    patience: Duration,
    /// Our own cache, and that of the hub's other clients.
    own_cache: PathBuf,
    hub_cache: PathBuf,
    /// Whether the user has said where the hub's files are to go, and not where ours are.
    prefers_hub_cache: bool,
}

impl Hub {
    fn new(variable: impl Fn(&str) -> Option<String>) -> Self {
        let folder = |name: &str| variable(name).map(PathBuf::from);
        let xdg = folder("XDG_CACHE_HOME").or_else(|| Some(dirs::home_dir()?.join(".cache")));
        let home = folder("HF_HOME").unwrap_or_else(|| xdg.unwrap_or_default().join("huggingface"));
        let saved_token =
            || std::fs::read_to_string(folder("HF_TOKEN_PATH").unwrap_or(home.join("token"))).ok();
        let is_true = |value: String| ["1", "on", "yes", "true"].contains(&value.to_lowercase().as_str());
        let seconds = variable("HF_HUB_DOWNLOAD_TIMEOUT").and_then(|text| text.parse().ok());
        Self {
            endpoint: variable("HF_ENDPOINT").unwrap_or_else(|| "https://huggingface.co".to_owned()),
            token: variable("HF_TOKEN")
                .or_else(saved_token)
                .map(|token| token.trim().to_owned())
                .filter(|token| !token.is_empty()),
            is_offline: variable("HF_HUB_OFFLINE").is_some_and(is_true),
            patience: seconds
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
                .unwrap_or(PATIENCE),
            own_cache: folder("TACTUS_CACHE")
                .unwrap_or_else(|| dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("tactus")),
            hub_cache: folder("HF_HUB_CACHE").unwrap_or(home.join("hub")),
            prefers_hub_cache: variable("TACTUS_CACHE").is_none()
                && variable("HF_HOME").or(variable("HF_HUB_CACHE")).is_some(),
        }
    }

    fn fetch(
        &self,
        name: &str,
        mut progress: impl FnMut(Download) -> ControlFlow<()>,
    ) -> Result<PathBuf, Error> {
        let is_word = |word: &str| {
            word.starts_with(|first: char| first.is_ascii_alphanumeric())
                && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
        };
        let (repository, asked) =
            name.split_once('@').map_or((name, None), |(name, revision)| (name, Some(revision)));
        let revision = asked.unwrap_or(if name == DEFAULT_SPEECH_MODEL { DEFAULT_REVISION } else { "main" });
        let (owner, model) = (repository.split_once('/'))
            .filter(|(owner, model)| is_word(owner) && is_word(model) && is_word(revision))
            .ok_or_else(|| Error::Unknown(name.to_owned()))?;

        let own = self.own_cache.join(name.replace('/', "--"));
        let shared = self.hub_cache.join(format!("models--{owner}--{model}"));
        let commit = std::fs::read_to_string(shared.join("refs").join(revision))
            .ok()
            .filter(|commit| is_word(commit.trim()));
        let snapshot = shared.join("snapshots").join(commit.as_deref().map_or(revision, str::trim));
        let is_whole = |folder: &&PathBuf| [CONFIG, WEIGHTS].iter().all(|file| folder.join(file).is_file());
        if let Some(folder) = [&own, &snapshot].into_iter().find(is_whole) {
            return Ok(folder.clone());
        }
        let folder = if self.prefers_hub_cache { snapshot } else { own };
        if self.is_offline {
            return Err(Error::Offline { name: name.to_owned(), folder });
        }
        for file in [CONFIG, WEIGHTS].into_iter().filter(|file| !folder.join(file).is_file()) {
            let url =
                format!("{}/{repository}/resolve/{revision}/{file}", self.endpoint.trim_end_matches('/'));
            let request = Request { url: url.clone(), token: self.token.clone(), patience: self.patience };
            let (name, broken) =
                (name.to_owned(), |cause| Error::Download { url, cause, folder: folder.clone() });
            download(&request, &folder.join(file), &mut progress).map_err(|failure| match failure {
                Failure::Cancelled => Error::Cancelled,
                Failure::Status(404) => Error::NotOnHub { name, file },
                Failure::Status(401 | 403) => Error::Refused(name),
                Failure::Status(status) => broken(format!("the hub answered with status {status}")),
                Failure::Network(cause) => broken(cause),
                Failure::Disk(cause) => Error::in_file(folder.join(file))(cause),
            })?;
        }
        Ok(folder)
    }
}

#[cfg(test)]
#[path = "hub_tests.rs"]
mod tests;
