//! Symphonia, with our limits and our words for its errors.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as SymphoniaError;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use tactus_engine::Resampler;

use super::Damage;
use crate::error::Cause;
use crate::limits::{MAX_CHANNELS, MAX_SECONDS};
use crate::riff::{UNKNOWN_SIZE, Wave};

pub(super) struct Decoder {
    pub sample_rate: u32,
    pub declared_frames: Option<u64>,
    pub damage: Option<Damage>,
    format: Box<dyn FormatReader>,
    codec: Box<dyn AudioDecoder>,
    track: u32,
    frames: u64,
    planes: Vec<Vec<f32>>,
}

impl Decoder {
    pub fn open(path: &Path) -> Result<Self, Cause> {
        let mut file = File::open(path)?;
        if file.metadata()?.len() == 0 {
            return Err(Cause::invalid("the file is empty"));
        }
        let wave = Wave::scan(&mut file)?;
        file.rewind()?;
        let source = match &wave {
            Some(wave) => bare_wave(wave, file)?,
            None => Box::new(file),
        };
        let stream = MediaSourceStream::new(source, Default::default());
        let format = symphonia::default::get_probe()
            .probe(&Hint::new(), stream, Default::default(), Default::default())
            .map_err(explain)?;
        let no_audio = || Cause::invalid("the file holds no audio");
        let track = format.default_track(TrackType::Audio).ok_or_else(no_audio)?;
        let params = track.codec_params.as_ref().and_then(|params| params.audio()).ok_or_else(no_audio)?;
        let sample_rate = params.sample_rate.unwrap_or(0);
        if !Resampler::RATES.contains(&sample_rate) {
            return Err(tactus_engine::Error::SampleRate(sample_rate).into());
        }
        if params.channels.as_ref().is_some_and(|channels| channels.count() > MAX_CHANNELS) {
            return Err(Cause::Limit(format!("it has more than the limit of {MAX_CHANNELS} channels")));
        }
        let codec = symphonia::default::get_codecs()
            .make_audio_decoder(params, &AudioDecoderOptions::default())
            .map_err(explain)?;
        Ok(Self {
            sample_rate,
            declared_frames: track.num_frames,
            damage: wave.and_then(|wave| wave.damage),
            track: track.id,
            format,
            codec,
            frames: 0,
            planes: Vec::new(),
        })
    }

    /// The next packet's samples, a vector for each channel.
    pub fn next_planes(&mut self) -> Result<Option<&[Vec<f32>]>, Cause> {
        loop {
            let packet = match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => packet,
                Ok(Some(_)) => continue,
                Ok(None) => return Ok(None),
                Err(SymphoniaError::IoError(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    self.damage = Some(Damage::CutOff);
                    return Ok(None);
                }
                Err(error) => return Err(explain(error)),
            };
            let decoded = self.codec.decode(&packet).map_err(explain)?;
            decoded.copy_to_vecs_planar(&mut self.planes);
            self.frames += decoded.frames() as u64;
            if self.frames as f64 > MAX_SECONDS * f64::from(self.sample_rate) {
                return Err(Cause::Limit(format!("it is longer than {} hours", MAX_SECONDS / 3600.0)));
            }
            return Ok(Some(&self.planes));
        }
    }
}

/// The file's format and audio alone, with true sizes: Symphonia refuses wrong ones, and RF64.
fn bare_wave(wave: &Wave, mut file: File) -> Result<Box<dyn MediaSource>, Cause> {
    let mut format = wave.format.read(&mut file)?;
    let format_size = (format.len() as u32).to_le_bytes();
    format.resize(format.len().next_multiple_of(2), 0);
    let data_size = u32::try_from(wave.data.len).unwrap_or(UNKNOWN_SIZE).to_le_bytes();
    let unknown = UNKNOWN_SIZE.to_le_bytes();
    let header = [b"RIFF", &unknown[..], b"WAVEfmt ", &format_size, &format, b"data", &data_size].concat();
    Ok(Box::new(ReadOnlySource::new(Cursor::new(header).chain(wave.data.open(file)?))))
}

fn explain(error: SymphoniaError) -> Cause {
    match error {
        SymphoniaError::IoError(error) => error.into(),
        other => Cause::invalid(format!("it cannot be read as audio ({other})")),
    }
}
