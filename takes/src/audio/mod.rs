//! Audio files, read as a stream of mono blocks.

mod codec;
mod decoder;
mod demux;
mod edits;
mod errors;
mod media;
mod track;

use std::path::{Path, PathBuf};

use tactus_engine::{Downmix, Resampler};

pub(crate) use self::decoder::Decoder;
pub(crate) use self::track::Layout;
use crate::Damage;
use crate::error::{InFile, Result};

const EXTENSIONS: [&str; 31] = [
    "3g2", "3gp", "aac", "aif", "aifc", "aiff", "bwf", "caf", "flac", "m4a", "m4b", "m4r", "m4v", "mka",
    "mkv", "mov", "mp2", "mp3", "mp4", "oga", "ogg", "ogv", "opus", "qt", "qta", "rf64", "w64", "wav",
    "wave", "weba", "webm",
];

/// Whether the file's extension is that of a recording or video that can be read.
pub fn is_audio_file(path: &Path) -> bool {
    path.extension().is_some_and(|found| EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// Reads the sound of a recording or video at its own rate, mixed to mono as in the plugin.
pub struct AudioReader {
    path: PathBuf,
    decoder: Decoder,
    downmix: Downmix,
    mono: Vec<f32>,
}

impl AudioReader {
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let decoder = Decoder::open(path).in_file(path)?;
        Ok(Self {
            path: path.to_owned(),
            downmix: Downmix::new(decoder.layout().sample_rate),
            decoder,
            mono: Vec::new(),
        })
    }

    pub fn sample_rate(&self) -> u32 {
        self.decoder.layout().sample_rate
    }

    /// The share that has been read, from 0 to 1.
    pub fn progress(&self) -> f32 {
        self.decoder.progress()
    }

    /// What has been found wrong so far. Ask after the last block.
    pub fn damage(&self) -> Option<Damage> {
        self.decoder.damage()
    }

    /// The next few thousand samples, or `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&[f32]>> {
        let Some(planes) = self.decoder.next_planes().in_file(&self.path)? else { return Ok(None) };
        let downmix = &mut self.downmix;
        self.mono.clear();
        match planes {
            [only] => return Ok(Some(only)),
            [left, right] => {
                self.mono.extend(left.iter().zip(right).map(|(&left, &right)| downmix.mix([left, right])))
            }
            _ => {
                let frames = 0..planes.first().map_or(0, Vec::len);
                self.mono.extend(frames.map(|frame| downmix.mix(planes.iter().map(|plane| plane[frame]))));
            }
        }
        Ok(Some(&self.mono))
    }
}

/// A whole file as the networks hear it: mono, at [`tactus_engine::SAMPLE_RATE`].
pub fn read_analysis_audio(path: impl AsRef<Path>) -> Result<Vec<f32>> {
    let mut reader = AudioReader::open(&path)?;
    let mut resampler = Resampler::new(reader.sample_rate()).in_file(path.as_ref())?;
    let mut audio = Vec::new();
    while let Some(block) = reader.next_block()? {
        resampler.feed(block, &mut audio);
    }
    resampler.finish(&mut audio);
    Ok(audio)
}
