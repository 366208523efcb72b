//! Packets to samples.

mod codebooks;
mod pcm;

use opus_pure::{MAX_PACKET_SAMPLES, OpusMSDecoder};
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::well_known::CODEC_ID_VORBIS;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::packet::PacketRef;
use symphonia::core::units::{Duration, Timestamp};

use super::errors::explain;
use super::track::{Block, Coding, Format, Layout, Packet, UNUSUAL_OPUS, damaged, unsupported};
use crate::error::Cause;

/// Opus is always timed at this rate, whatever its input's was.
pub(super) const OPUS_RATE: u32 = 48_000;
/// No WAV header can declare a longer ADPCM block.
const MAX_BLOCK_FRAMES: u64 = 1 << 17;

pub(super) struct Codec {
    pub layout: Layout,
    kind: Kind,
}

enum Kind {
    Pcm(pcm::Unpack),
    /// With room for the interleaved samples of a packet.
    Opus(Box<OpusMSDecoder>, Vec<f32>),
    Symphonia(Box<dyn AudioDecoder>, Option<Block>),
}

pub(super) enum Failure {
    Damaged,
    Unsupported(Cause),
}

impl Codec {
    pub fn open(format: &Format) -> Result<Self, Cause> {
        // Asked before a codec sizes its buffers by them.
        Layout::check_channels(format.channels)?;
        match &format.coding {
            Coding::Pcm(sample) => Ok(Self {
                layout: Layout::new(format.sample_rate, format.channels)?,
                kind: Kind::Pcm(
                    pcm::unpacker(*sample).ok_or_else(|| unsupported("PCM of an unusual width"))?,
                ),
            }),
            Coding::Opus { mapping_family } => {
                let layout = Layout::new(OPUS_RATE, format.channels)?;
                let decoder = OpusMSDecoder::new(OPUS_RATE as i32, layout.channels, *mapping_family)
                    .map_err(|_| unsupported(UNUSUAL_OPUS))?;
                let kind = Kind::Opus(Box::new(decoder), vec![0.0; MAX_PACKET_SAMPLES * layout.channels]);
                Ok(Self { layout, kind })
            }
            Coding::Adpcm(_, block) if !(1..=MAX_BLOCK_FRAMES).contains(&block.frames) => {
                Err(damaged("header"))
            }
            Coding::Adpcm(id, block) => Self::symphonia(format, *id, None, Some(*block)),
            Coding::Compressed(id, setup) => Self::symphonia(format, *id, setup.as_deref(), None),
        }
    }

    fn symphonia(
        format: &Format,
        id: AudioCodecId,
        setup: Option<&[u8]>,
        block: Option<Block>,
    ) -> Result<Self, Cause> {
        if id == CODEC_ID_VORBIS {
            codebooks::check(setup.unwrap_or_default())?;
        }
        let mut params = AudioCodecParameters::new();
        params.for_codec(id).with_sample_rate(format.sample_rate);
        params.with_channels(Channels::Discrete(format.channels as u16));
        params.extra_data = setup.map(Into::into);
        params.frames_per_block = block.map(|block| block.frames);
        params.max_frames_per_packet = params.frames_per_block;
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(&params, &AudioDecoderOptions::default())
            .map_err(explain)?;
        // The codec knows better than the container: an MP4 header has no room for rates above 65,535 Hz.
        let spec = decoder.last_decoded().spec().clone();
        let sample_rate = if spec.rate() > 0 { spec.rate() } else { format.sample_rate };
        let channels = Some(spec.channels().count()).filter(|&count| count > 0).unwrap_or(format.channels);
        Ok(Self { layout: Layout::new(sample_rate, channels)?, kind: Kind::Symphonia(decoder, block) })
    }

    /// Replaces `planes`, of which there is one for each channel.
    pub fn decode(&mut self, packet: &Packet, planes: &mut Vec<Vec<f32>>) -> Result<(), Failure> {
        match &mut self.kind {
            Kind::Pcm(unpack) => unpack(&packet.data, planes),
            Kind::Opus(decoder, samples) => {
                let frames = decoder
                    .decode(&packet.data, MAX_PACKET_SAMPLES, samples)
                    .map_err(|_| Failure::Damaged)?;
                // The delay at its start is the track's edit, so only the end is trimmed here.
                let frames =
                    samples.chunks_exact(planes.len()).take(frames.saturating_sub(packet.trim[1] as usize));
                for (channel, plane) in planes.iter_mut().enumerate() {
                    plane.clear();
                    plane.extend(frames.clone().map(|frame| frame[channel]));
                }
            }
            Kind::Symphonia(decoder, None) => {
                decode(decoder.as_mut(), &packet.data, 0, packet.trim, self.layout, planes)?
            }
            Kind::Symphonia(decoder, Some(block)) => {
                planes.iter_mut().for_each(Vec::clear);
                let mut own = Vec::new();
                for bytes in packet.data.chunks_exact(block.bytes.max(1) as usize) {
                    decode(decoder.as_mut(), bytes, block.frames, [0; 2], self.layout, &mut own)?;
                    planes.iter_mut().zip(&own).for_each(|(plane, own)| plane.extend(own));
                }
            }
        }
        Ok(())
    }
}

fn decode(
    decoder: &mut dyn AudioDecoder,
    data: &[u8],
    frames: u64,
    trim: [u64; 2],
    layout: Layout,
    planes: &mut Vec<Vec<f32>>,
) -> Result<(), Failure> {
    let mut packet = PacketRef::new(0, Timestamp::ZERO, Duration::new(frames), data);
    [packet.trim_start, packet.trim_end] = trim.map(Duration::new);
    match decoder.decode_ref(&packet) {
        Ok(audio)
            if (Layout { sample_rate: audio.spec().rate(), channels: audio.num_planes() }) == layout =>
        {
            audio.copy_to_vecs_planar(planes);
            Ok(())
        }
        Err(error @ Error::Unsupported(_)) => Err(Failure::Unsupported(explain(error))),
        _ => Err(Failure::Damaged),
    }
}
