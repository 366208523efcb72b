//! What a container says of its sound, and the packets that it holds.

use symphonia::core::codecs::audio::AudioCodecId;
use tactus_engine::Resampler;

use crate::Damage;
use crate::error::Cause;
use crate::limits::{MAX_CHANNELS, MAX_SECONDS};

pub(super) const UNUSUAL_OPUS: &str = "Opus with an unusual order of channels";

/// Takes one sound track out of a file, and skips all else in it unread.
pub(super) trait Demuxer: Send {
    fn next(&mut self) -> Result<Option<Item>, Cause>;

    /// What has been found wrong so far.
    fn damage(&self) -> Option<Damage>;

    /// Whether the packets after a damaged part are known to keep their times.
    fn keeps_time(&self) -> bool {
        true
    }
}

pub(super) enum Item {
    Packet(Packet),
    /// So many frames are missing here.
    Lost(u64),
    /// Another stream begins, as in a chained Ogg file.
    Track(Track),
}

#[derive(Default)]
pub(super) struct Packet {
    pub data: Vec<u8>,
    /// Its time in the media, in seconds, if the container gives one.
    pub start: Option<f64>,
    /// The frames to drop from its start and from its end.
    pub trim: [u64; 2],
}

pub(super) struct Track {
    pub format: Format,
    /// What a player plays of the media, in order.
    pub edits: Vec<Edit>,
}

impl Track {
    /// A track that is played whole, but for `delay` seconds that the encoder put before it.
    pub fn after(delay: f64, format: Format) -> Self {
        Self { format, edits: vec![Edit { start: Some(delay), seconds: f64::INFINITY }] }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edit {
    /// Where in the media it begins, in seconds; `None` plays silence.
    pub start: Option<f64>,
    pub seconds: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Format {
    pub coding: Coding,
    /// A codec's own header overrides these two.
    pub sample_rate: u32,
    pub channels: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Coding {
    Pcm(Sample),
    Adpcm(AudioCodecId, Block),
    Opus {
        mapping_family: u8,
    },
    /// Another codec of Symphonia's, with its set-up bytes.
    Compressed(AudioCodecId, Option<Vec<u8>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sample {
    /// Of so many bytes.
    Integer(usize, Order),
    Float(usize, Order),
    Unsigned8,
    ALaw,
    MuLaw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Little,
    Big,
}

/// The least that can be decoded, in a coding of constant rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Block {
    pub bytes: u64,
    pub frames: u64,
}

impl Format {
    pub fn block(&self) -> Option<Block> {
        let width = match self.coding {
            Coding::Pcm(Sample::Integer(width, _) | Sample::Float(width, _)) => width,
            Coding::Pcm(_) => 1,
            Coding::Adpcm(_, block) => return Some(block),
            _ => return None,
        };
        Some(Block { bytes: (width as u64).saturating_mul(self.channels as u64).max(1), frames: 1 })
    }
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
            return Err(no_audio());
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

    pub(super) fn frames(self, seconds: f64) -> u64 {
        (seconds * f64::from(self.sample_rate)).round() as u64
    }
}

pub(super) fn no_audio() -> Cause {
    Cause::invalid("the file holds no audio")
}

pub(super) fn unsupported(codec: impl std::fmt::Display) -> Cause {
    Cause::invalid(format!("its codec, {codec}, is not supported; convert it to WAV or FLAC"))
}

pub(super) fn damaged(part: &str) -> Cause {
    Cause::invalid(format!("its {part} is damaged or cut off"))
}

/// The time that a player shows as zero, in a file whose earliest track starts at `first` seconds. One that was cut
/// from a stream keeps that stream's clock.
pub(super) fn origin(first: f64) -> f64 {
    if first > 10.0 { first } else { 0.0 }
}
