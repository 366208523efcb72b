//! One file over HTTP: resumed where it broke off, given up when it stalls, and cancelled at once.
//!
//! The network is read on a thread that nobody waits for. It touches no file, so it can be left to end by itself.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use ureq::tls::{RootCerts, TlsConfig};

use crate::Download;

/// How often `progress` is asked whether to go on while nothing arrives.
const POLL: Duration = Duration::from_millis(50);
/// No one request lasts longer, so that a thread that was left behind ends. The next one resumes.
const LONGEST_REQUEST: Duration = Duration::from_secs(600);
/// Requests in a row that bring nothing, before the download fails.
const ATTEMPTS: usize = 3;

#[derive(Clone)]
pub struct Request {
    pub url: String,
    pub token: Option<String>,
    /// How long the server may send nothing.
    pub patience: Duration,
}

#[derive(Debug)]
pub enum Failure {
    Cancelled,
    Status(u16),
    Network(String),
    Disk(io::Error),
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        Self::Disk(cause)
    }
}

enum Message {
    /// Where in the file the bytes that follow begin, and its length.
    Start {
        offset: u64,
        total: Option<u64>,
    },
    Bytes(Vec<u8>),
    End(Result<(), Failure>),
}

/// Downloads to `path`, by way of a file beside it that is kept until it is whole.
pub fn download(
    request: &Request,
    path: &Path,
    progress: &mut dyn FnMut(Download) -> ControlFlow<()>,
) -> Result<(), Failure> {
    let partial = path.with_added_extension("incomplete");
    path.parent().map(fs::create_dir_all).transpose()?;
    let mut file = File::options().create(true).read(true).write(true).truncate(false).open(&partial)?;
    // Another instance may be fetching the same file.
    while matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
        progress(Download { done: file.metadata()?.len(), total: None })
            .continue_value()
            .ok_or(Failure::Cancelled)?;
        std::thread::sleep(POLL);
    }
    if path.is_file() {
        return Ok(());
    }
    let (mut failures, mut most) = (0, file.metadata()?.len());
    loop {
        let outcome = resume(request, &mut file, progress);
        let length = file.metadata()?.len();
        (failures, most) = if length > most { (0, length) } else { (failures + 1, most) };
        match outcome {
            Ok(()) => break,
            Err(Failure::Status(416)) if failures < ATTEMPTS => file.set_len(0)?,
            Err(Failure::Network(_) | Failure::Status(429 | 500..)) if failures < ATTEMPTS => {}
            Err(failure) => {
                if length == 0 {
                    _ = fs::remove_file(&partial);
                }
                return Err(failure);
            }
        }
    }
    file.sync_data()?;
    Ok(fs::rename(partial, path)?)
}

fn resume(
    request: &Request,
    file: &mut File,
    progress: &mut dyn FnMut(Download) -> ControlFlow<()>,
) -> Result<(), Failure> {
    let mut so_far = Download { done: file.metadata()?.len(), total: None };
    let ((sender, messages), its_request) = (sync_channel(64), request.clone());
    std::thread::Builder::new().name("tactus-download".into()).spawn(move || {
        let outcome = receive(&its_request, so_far.done, &sender);
        _ = sender.send(Message::End(outcome));
    })?;
    let mut last_heard = Instant::now();
    loop {
        match messages.recv_timeout(POLL) {
            Ok(Message::Start { offset, total }) => {
                file.set_len(offset)?;
                io::Seek::seek(file, io::SeekFrom::End(0))?;
                (so_far, last_heard) = (Download { done: offset, total }, Instant::now());
            }
            Ok(Message::Bytes(bytes)) => {
                file.write_all(&bytes)?;
                (so_far.done, last_heard) = (so_far.done + bytes.len() as u64, Instant::now());
            }
            Ok(Message::End(outcome)) => return outcome,
            Err(RecvTimeoutError::Timeout) if last_heard.elapsed() < request.patience => {}
            Err(_) => {
                return Err(Failure::Network(format!(
                    "nothing came for {} s",
                    request.patience.as_secs_f32()
                )));
            }
        }
        progress(so_far).continue_value().ok_or(Failure::Cancelled)?;
    }
}

/// Passes on the file from byte `from`, or from its start if the server cannot resume.
fn receive(request: &Request, from: u64, sender: &SyncSender<Message>) -> Result<(), Failure> {
    #[expect(deprecated, reason = "it lacks post-quantum ciphers, which a public download can do without")]
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = ureq::Agent::config_builder().tls_config(tls.build()).timeout_global(Some(LONGEST_REQUEST));
    let mut call = config.build().new_agent().get(&request.url);
    if from > 0 {
        call = call.header("Range", format!("bytes={from}-"));
    }
    if let Some(token) = &request.token {
        call = call.header("Authorization", format!("Bearer {token}"));
    }
    let response = call.call().map_err(|error| match error {
        ureq::Error::StatusCode(status) => Failure::Status(status),
        other => Failure::Network(other.to_string()),
    })?;
    // A hotel's log-in page must not be kept as the model.
    if response.body().mime_type() == Some("text/html") {
        return Err(Failure::Network("a web page came instead of the file".into()));
    }
    let offset = if response.status() == 206 { from } else { 0 };
    let send = |message| sender.send(message).map_err(|_| Failure::Cancelled);
    send(Message::Start { offset, total: response.body().content_length().map(|length| offset + length) })?;
    let (mut reader, mut buffer) = (response.into_body().into_reader(), vec![0; 1 << 16]);
    while let count @ 1.. = reader.read(&mut buffer).map_err(|cause| Failure::Network(cause.to_string()))? {
        send(Message::Bytes(buffer[..count].to_vec()))?;
    }
    Ok(())
}
