//! Symphonia's packets to samples, keeping time through damage.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::codecs::audio::well_known::CODEC_ID_VORBIS;
use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as SymphoniaError;
use symphonia::core::formats::well_known::{FORMAT_ID_AIFF, FORMAT_ID_FLAC, FORMAT_ID_MP3, FORMAT_ID_OGG};
use symphonia::core::formats::{FormatReader, Track, TrackType};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

use super::container::{Container, explain, is_end_of_file};
use super::decoder::{Decoder, Layout};
use super::{Damage, codebooks};
use crate::error::Cause;
use crate::riff::Wave;

/// A file is given up once its lost audio exceeds its good audio by this many seconds.
const MAX_LOST_SECONDS: u64 = 60;
/// The frames of silence given at a time.
const SILENCE_BLOCK: u64 = 4096;

pub(super) struct Packets {
    damage: Option<Damage>,
    format: Box<dyn FormatReader>,
    stream: Stream,
    /// A packet that waits for the silence before it to be given.
    waiting: Option<Packet>,
    silence_owed: u64,
    priming_left: usize,
    good_frames: u64,
    lost_frames: u64,
    planes: Vec<Vec<f32>>,
}

impl Packets {
    pub fn open(file: File, wave: Option<Wave>) -> Result<Self, Cause> {
        contain_panics(|| {
            let Container { format, priming, damage } = Container::open(file, wave)?;
            let stream = Stream::first_of(format.as_ref())?;
            Ok(Self {
                damage,
                waiting: None,
                silence_owed: 0,
                priming_left: (priming * f64::from(stream.layout.sample_rate)).round() as usize,
                good_frames: 0,
                lost_frames: 0,
                planes: vec![Vec::new(); stream.layout.channels],
                format,
                stream,
            })
        })
    }

    /// Whether there was more audio.
    fn fill_planes(&mut self) -> Result<bool, Cause> {
        let layout = self.layout();
        while self.silence_owed == 0 {
            let Some(packet) = self.waiting.take() else {
                if self.read_packet()? {
                    continue;
                }
                return Ok(false);
            };
            match self.stream.codec.decode(&packet) {
                Ok(audio)
                    if (Layout { sample_rate: audio.spec().rate(), channels: audio.num_planes() })
                        == layout =>
                {
                    audio.copy_to_vecs_planar(&mut self.planes);
                    self.good_frames += audio.frames() as u64;
                    return Ok(true);
                }
                Err(error @ SymphoniaError::Unsupported(_)) if self.good_frames == 0 => {
                    return Err(explain(error));
                }
                _ => self.lose(packet.dur.get().max(1))?,
            }
        }
        let frames = self.silence_owed.min(SILENCE_BLOCK);
        self.silence_owed -= frames;
        self.planes.fill(vec![0.0; frames as usize]);
        Ok(true)
    }

    /// Whether there was another packet, of our track or not.
    fn read_packet(&mut self) -> Result<bool, Cause> {
        match self.format.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.stream.track.id => self.accept(packet)?,
            Ok(Some(_)) => {}
            Ok(None) => return Ok(false),
            Err(SymphoniaError::ResetRequired) => {
                let next = Stream::first_of(self.format.as_ref())?;
                if next.layout != self.layout() {
                    return Err(Cause::invalid("its sample rate or channels change part of the way through"));
                }
                self.stream = next;
            }
            Err(error) if is_end_of_file(&error) => {
                self.damage.get_or_insert(Damage::CutOff);
                return Ok(false);
            }
            Err(error) => return Err(explain(error)),
        }
        Ok(true)
    }

    fn accept(&mut self, mut packet: Packet) -> Result<(), Cause> {
        let start = packet.pts.get();
        let expected =
            self.stream.next_start.replace(start.saturating_add_unsigned(packet.block_dur().get()));
        match self.format.format_info().format {
            // Symphonia cuts an MP3 at its length, which without a header is a guess from the first frames.
            FORMAT_ID_MP3 => packet.trim_end = Duration::ZERO,
            // It skips a damaged page or frame without a word, which would move every later beat.
            FORMAT_ID_OGG | FORMAT_ID_FLAC => {
                if let Some(gap @ 1..) = expected.map(|expected| start.saturating_sub(expected)) {
                    self.lose(gap as u64)?;
                }
            }
            _ => {}
        }
        self.waiting = Some(packet);
        Ok(())
    }

    fn lose(&mut self, frames: u64) -> Result<(), Cause> {
        self.lost_frames = self.lost_frames.saturating_add(frames);
        if self.lost_frames > self.good_frames + MAX_LOST_SECONDS * u64::from(self.layout().sample_rate) {
            return Err(too_damaged());
        }
        self.silence_owed += frames;
        self.damage = Some(Damage::Gaps);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Cause> {
        let is_length_exact = self.stream.track.delay.is_some()
            || matches!(self.format.format_info().format, FORMAT_ID_FLAC | FORMAT_ID_AIFF);
        let heard = self.good_frames + self.lost_frames + u64::from(self.layout().sample_rate) / 10;
        if is_length_exact && self.stream.track.num_frames.is_some_and(|declared| declared > heard) {
            self.damage.get_or_insert(Damage::CutOff);
        }
        if self.lost_frames > self.good_frames {
            Err(too_damaged())
        } else if self.good_frames == 0 && self.damage == Some(Damage::CutOff) {
            Err(Cause::invalid("the file is cut off before its audio"))
        } else {
            Ok(())
        }
    }
}

impl Decoder for Packets {
    fn layout(&self) -> Layout {
        self.stream.layout
    }

    fn progress(&self) -> f32 {
        self.stream.track.num_frames.map_or(0.0, |frames| (self.good_frames as f32 / frames as f32).min(1.0))
    }

    fn damage(&self) -> Option<Damage> {
        self.damage
    }

    fn next_planes(&mut self) -> Result<Option<&[Vec<f32>]>, Cause> {
        if !contain_panics(|| self.fill_planes())? {
            return self.finish().map(|()| None);
        }
        self.layout().check_length(self.good_frames + self.lost_frames)?;
        let priming = self.priming_left.min(self.planes.first().map_or(0, Vec::len));
        self.priming_left -= priming;
        for plane in &mut self.planes {
            plane.drain(..priming);
        }
        Ok(Some(&self.planes))
    }
}

/// One track and its codec. A chained Ogg file has several, one after another.
struct Stream {
    track: Track,
    codec: Box<dyn AudioDecoder>,
    layout: Layout,
    /// The timestamp that the next packet should have.
    next_start: Option<i64>,
}

impl Stream {
    fn first_of(format: &dyn FormatReader) -> Result<Self, Cause> {
        let no_audio = || Cause::invalid("the file holds no audio");
        let track = format.default_track(TrackType::Audio).ok_or_else(no_audio)?.clone();
        let params = track.codec_params.as_ref().and_then(|params| params.audio()).ok_or_else(no_audio)?;
        // Asked before the codec sizes its buffers by them.
        Layout::check_channels(params.channels.as_ref().map_or(0, |channels| channels.count()))?;
        if params.codec == CODEC_ID_VORBIS {
            codebooks::check(params.extra_data.as_deref().unwrap_or_default())?;
        }
        let codec = symphonia::default::get_codecs()
            .make_audio_decoder(params, &AudioDecoderOptions::default())
            .map_err(explain)?;
        // The codec knows better than the container: an M4A header has no room for rates above 65,535 Hz.
        let spec = codec.last_decoded().spec().clone();
        let sample_rate = if spec.rate() > 0 { spec.rate() } else { params.sample_rate.unwrap_or(0) };
        let channels = Some(spec.channels()).filter(|found| found.count() > 0).or(params.channels.as_ref());
        let layout = Layout::new(sample_rate, channels.map_or(0, |channels| channels.count()))?;
        Ok(Self { track, codec, layout, next_start: None })
    }
}

fn too_damaged() -> Cause {
    Cause::invalid("most of the file is damaged, or it is not audio")
}

/// Symphonia asserts on some malformed files, which must not end a batch or a DAW.
fn contain_panics<T>(read: impl FnOnce() -> Result<T, Cause>) -> Result<T, Cause> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(Cause::invalid("the file is damaged")))
}
