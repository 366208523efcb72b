//! Any audio file as a stream of samples, within our limits.

use std::fs::{self, File};
use std::path::Path;

use tactus_engine::Resampler;

use super::Damage;
use super::packets::Packets;
use super::pcm::Pcm;
use crate::error::Cause;
use crate::limits::{MAX_CHANNELS, MAX_SECONDS};
use crate::riff::Wave;

pub(crate) trait Decoder: Send {
    fn layout(&self) -> Layout;

    /// The share that has been read, from 0 to 1.
    fn progress(&self) -> f32;

    fn damage(&self) -> Option<Damage>;

    /// The next few thousand samples, a vector for each channel.
    fn next_planes(&mut self) -> Result<Option<&[Vec<f32>]>, Cause>;
}

pub(crate) fn open(path: &Path) -> Result<Box<dyn Decoder>, Cause> {
    // Asked first, since opening a pipe would wait for a writer.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(Cause::invalid("it is not an ordinary file"));
    }
    if metadata.len() == 0 {
        return Err(Cause::invalid("the file is empty"));
    }
    let mut file = File::open(path)?;
    let wave = Wave::scan(&mut file)?;
    if let Some(wave) = &wave
        && let Some(pcm) = Pcm::open(wave, file.try_clone()?)?
    {
        return Ok(Box::new(pcm));
    }
    Ok(Box::new(Packets::open(file, wave)?))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub sample_rate: u32,
    pub channels: usize,
}

impl Layout {
    pub(super) fn new(sample_rate: u32, channels: usize) -> Result<Self, Cause> {
        if !Resampler::RATES.contains(&sample_rate) {
            return Err(tactus_engine::Error::SampleRate(sample_rate).into());
        }
        if channels == 0 {
            return Err(Cause::invalid("the file holds no audio"));
        }
        Self::check_channels(channels).map(|()| Self { sample_rate, channels })
    }

    pub(super) fn check_channels(channels: usize) -> Result<(), Cause> {
        if channels > MAX_CHANNELS {
            return Err(Cause::Limit(format!("it has more than the limit of {MAX_CHANNELS} channels")));
        }
        Ok(())
    }

    pub(super) fn check_length(self, frames: u64) -> Result<(), Cause> {
        if frames as f64 > MAX_SECONDS * f64::from(self.sample_rate) {
            return Err(Cause::Limit(format!(
                "it is longer than the limit of {} hours",
                MAX_SECONDS / 3600.0
            )));
        }
        Ok(())
    }
}
