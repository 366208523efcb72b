//! From a model's name to a folder that holds it.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tactus_takes::write_atomically;
use ureq::tls::{RootCerts, TlsConfig};

use crate::{Download, Error};

pub const CONFIG: &str = "config.json";
pub const WEIGHTS: &str = "model.safetensors";

const PATIENCE: Duration = Duration::from_secs(60);
/// Long enough for a slow line; a stalled one must not hold a download for ever.
const LONGEST_DOWNLOAD: Duration = Duration::from_secs(3 * 3600);

/// The folder `name` if there is one, or else the cached copy of the hub's model of that name.
pub fn locate(name: &str, progress: impl FnMut(Download) -> ControlFlow<()>) -> Result<PathBuf, Error> {
    if Path::new(name).is_dir() {
        return Ok(name.into());
    }
    let cache = std::env::var_os("TACTUS_CACHE").map(PathBuf::from);
    let cache = cache.unwrap_or_else(|| dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("tactus"));
    let endpoint = std::env::var("HF_ENDPOINT").unwrap_or_else(|_| "https://huggingface.co".to_owned());
    Hub { endpoint, cache }.fetch(name, progress)
}

struct Hub {
    endpoint: String,
    cache: PathBuf,
}

impl Hub {
    fn fetch(
        &self,
        name: &str,
        mut progress: impl FnMut(Download) -> ControlFlow<()>,
    ) -> Result<PathBuf, Error> {
        let is_word = |word: &str| {
            word.starts_with(|first: char| first.is_ascii_alphanumeric())
                && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
        };
        let (owner, model) = (name.split_once('/'))
            .filter(|(owner, model)| is_word(owner) && is_word(model))
            .ok_or_else(|| Error::Unknown(name.to_owned()))?;
        let folder = self.cache.join(format!("{owner}--{model}"));
        for file in [CONFIG, WEIGHTS].into_iter().filter(|file| !folder.join(file).is_file()) {
            let url = format!("{}/{name}/resolve/main/{file}", self.endpoint.trim_end_matches('/'));
            let mut is_cancelled = false;
            let outcome = download(&url, &folder, file, |so_far| {
                is_cancelled = progress(so_far).is_break();
                !is_cancelled
            });
            match outcome {
                Err(_) if is_cancelled => return Err(Error::Cancelled),
                Err(cause) => return Err(Error::Download { url, cause: cause.to_string(), folder }),
                Ok(()) => {}
            }
        }
        Ok(folder)
    }
}

fn download(
    url: &str,
    folder: &Path,
    file: &str,
    mut go_on: impl FnMut(Download) -> bool,
) -> Result<(), Box<dyn std::error::Error>> {
    #[expect(deprecated, reason = "it lacks post-quantum ciphers, which a public download can do without")]
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = ureq::Agent::config_builder()
        .tls_config(tls.build())
        .timeout_connect(Some(PATIENCE))
        .timeout_recv_body(Some(LONGEST_DOWNLOAD));
    let body = config.build().new_agent().get(url).call()?.into_body();
    // A hotel's log-in page must not be kept as the model.
    if body.mime_type() == Some("text/html") {
        return Err("a web page came instead of the file".into());
    }
    let mut so_far = Download { done: 0, total: body.content_length() };
    let (mut reader, mut buffer) = (body.into_reader(), vec![0; 1 << 16]);
    std::fs::create_dir_all(folder)?;
    let saved = write_atomically(folder.join(file), |out| {
        while let count @ 1.. = reader.read(&mut buffer)? {
            out.write_all(&buffer[..count])?;
            so_far.done += count as u64;
            if !go_on(so_far) {
                return Err(io::Error::other("cancelled"));
            }
        }
        Ok(())
    });
    Ok(saved.map_err(|error| error.cause)?)
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;

    const WHOLE: &str = "200 OK\r\nContent-Length: 5\r\nConnection: close\r\n\r\nwhole";

    /// A hub on a loopback port that gives these replies in turn, and then closes.
    fn hub(cache: &Path, replies: &'static [&str]) -> Hub {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            for (reply, stream) in replies.iter().zip(listener.incoming()) {
                let mut stream = stream.unwrap();
                BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
                write!(stream, "HTTP/1.1 {reply}").unwrap();
            }
        });
        Hub { endpoint, cache: cache.to_owned() }
    }

    #[test]
    fn a_model_is_downloaded_once_with_progress() {
        let (cache, mut seen) = (tempfile::tempdir().unwrap(), Vec::new());
        let hub = hub(cache.path(), &[WHOLE, WHOLE]);
        for _ in 0..2 {
            let progress = |so_far| {
                seen.push(so_far);
                ControlFlow::Continue(())
            };
            let folder = hub.fetch("owner/model", progress).unwrap();
            assert_eq!(std::fs::read(folder.join(WEIGHTS)).unwrap(), b"whole");
        }
        assert_eq!(seen, [Download { done: 5, total: Some(5) }; 2]);
    }

    #[test]
    fn a_failed_download_keeps_nothing_and_says_how_to_go_on() {
        let failures: [&[&str]; 3] = [
            &[WHOLE, "200 OK\r\nContent-Length: 50\r\n\r\ncut off"],
            &[WHOLE, "404 Not Found\r\nContent-Length: 0\r\n\r\n"],
            &[WHOLE, "200 OK\r\nContent-Type: text/html\r\nContent-Length: 6\r\n\r\nLog in"],
        ];
        for replies in failures {
            let cache = tempfile::tempdir().unwrap();
            let error = hub(cache.path(), replies).fetch("owner/model", |_| ControlFlow::Continue(()));
            let (message, folder) = (error.unwrap_err().to_string(), cache.path().join("owner--model"));
            assert!(message.contains(WEIGHTS) && message.contains(folder.to_str().unwrap()), "{message}");
            assert_eq!(std::fs::read_dir(folder).unwrap().count(), 1);
        }
    }

    #[test]
    fn a_download_can_be_cancelled_and_a_path_is_no_name() {
        let cache = tempfile::tempdir().unwrap();
        let hub = hub(cache.path(), &[WHOLE]);
        assert!(matches!(hub.fetch("owner/model", |_| ControlFlow::Break(())), Err(Error::Cancelled)));
        for name in ["../model", "owner/../model", "/owner/model", "model"] {
            assert!(matches!(hub.fetch(name, |_| ControlFlow::Break(())), Err(Error::Unknown(_))));
        }
    }
}
