//! The file in which a recording is kept. Nothing here ever deletes one.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use hound::{SampleFormat, WavSpec, WavWriter};
use time::OffsetDateTime;

/// A WAV file holds 4 GB.
const MOST_SAMPLES: u32 = 1_000_000_000;
/// Until it is whole. What a crash leaves under this extension can be opened all the same.
const DRAFT: &str = "part.wav";

pub struct RecordingFile {
    path: PathBuf,
    writer: WavWriter<BufWriter<File>>,
}

/// Where recordings go, unless `TACTUS_RECORDINGS` names another folder.
pub fn recordings_folder() -> PathBuf {
    let usual =
        || dirs::data_local_dir().unwrap_or_else(std::env::temp_dir).join("Tactus").join("recordings");
    std::env::var_os("TACTUS_RECORDINGS")
        .filter(|folder| !folder.is_empty())
        .map_or_else(usual, PathBuf::from)
}

impl RecordingFile {
    /// Names it after the time of day.
    pub fn create(folder: &Path, sample_rate: u32) -> Result<Self, String> {
        let now = OffsetDateTime::now_local().unwrap_or_else(|_| OffsetDateTime::now_utc());
        let (hour, minute, second) = now.to_hms();
        let name = format!("Take {} {hour:02}-{minute:02}-{second:02}", now.date());
        let create = || -> hound::Result<Self> {
            fs::create_dir_all(folder)?;
            let mut number = 1;
            loop {
                let name = if number == 1 { format!("{name}.wav") } else { format!("{name} ({number}).wav") };
                let path = std::path::absolute(folder.join(name))?;
                // Other instances may be recording the same pass.
                match (!path.exists()).then(|| File::create_new(path.with_extension(DRAFT))) {
                    Some(Ok(file)) => {
                        let sample_format = SampleFormat::Float;
                        let spec = WavSpec { channels: 1, sample_rate, bits_per_sample: 32, sample_format };
                        return Ok(Self { path, writer: WavWriter::new(BufWriter::new(file), spec)? });
                    }
                    Some(Err(error)) if error.kind() != io::ErrorKind::AlreadyExists => {
                        return Err(error.into());
                    }
                    _ => number += 1,
                }
            }
        };
        create().map_err(|error| describe(folder, error))
    }

    pub fn write(&mut self, mono: &[f32]) -> Result<(), String> {
        if self.writer.len() > MOST_SAMPLES {
            return Err(describe(&self.path, "it is too long for a WAV file"));
        }
        let write = |&sample: &f32| {
            self.writer.write_sample(sample)?;
            // That brings the header's sizes up to date, so a crash costs a second at most.
            if self.writer.len().is_multiple_of(self.writer.spec().sample_rate) {
                self.writer.flush()
            } else {
                Ok(())
            }
        };
        mono.iter().try_for_each(write).map_err(|error| describe(&self.path, error))
    }

    /// Gives its path.
    pub fn finish(self) -> Result<String, String> {
        let Self { path, writer } = self;
        writer.finalize().map_err(|error| describe(&path, error))?;
        fs::rename(path.with_extension(DRAFT), &path).map_err(|error| describe(&path, error))?;
        path.to_str().map(String::from).ok_or_else(|| describe(&path, "a project cannot hold this path"))
    }
}

fn describe(path: &Path, cause: impl std::fmt::Display) -> String {
    format!("{}: {cause}", path.display())
}
