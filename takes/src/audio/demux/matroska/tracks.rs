//! Chooses and describes the sound track of a Matroska file.

use symphonia::core::codecs::audio::well_known::CODEC_ID_AAC;

use super::ebml::{children, descend, float, integer};
use crate::audio::codec::Codec;
use crate::audio::demux::codings;
use crate::audio::track::{Coding, Format, Order, Sample, Track, damaged, no_audio, unsupported};
use crate::error::Cause;

const ENTRY: u32 = 0xAE;
const NUMBER: u32 = 0xD7;
const TYPE: u32 = 0x83;
const IS_DEFAULT: u32 = 0x88;
const CODEC: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63A2;
const CODEC_DELAY: u32 = 0x56AA;
const AUDIO: u32 = 0xE1;
const SAMPLE_RATE: u32 = 0xB5;
const CHANNELS: u32 = 0x9F;
const BITS: u32 = 0x6264;
const ENCODING: [u32; 2] = [0x6D80, 0x6240];
const COMPRESSION: u32 = 0x5034;
const ALGORITHM: u32 = 0x4254;
const COMPRESSION_SETTINGS: u32 = 0x4255;

const AUDIO_TYPE: u64 = 2;
const HEADER_STRIPPING: u64 = 3;

pub struct Sound {
    pub number: u64,
    /// The bytes that the writer took off the start of every packet.
    pub stripped: Vec<u8>,
    pub track: Track,
}

/// The first track that can be decoded, of the default ones and then the rest.
pub fn choose(tracks: &[u8]) -> Result<Sound, Cause> {
    let is_sound = |(id, entry): &(u32, &[u8])| *id == ENTRY && integer(entry, &[TYPE]) == Some(AUDIO_TYPE);
    let mut entries: Vec<&[u8]> = children(tracks).filter(is_sound).map(|child| child.1).take(256).collect();
    entries.sort_by_key(|entry| integer(entry, &[IS_DEFAULT]) == Some(0));
    let mut refusal = None;
    for entry in entries {
        match describe(entry).and_then(|sound| Codec::open(&sound.track.format).map(|_| sound)) {
            Ok(sound) => return Ok(sound),
            Err(cause) => _ = refusal.get_or_insert(cause),
        }
    }
    Err(refusal.unwrap_or_else(no_audio))
}

fn describe(entry: &[u8]) -> Result<Sound, Cause> {
    let stripped = match descend(entry, &ENCODING) {
        None => &[][..],
        Some(encoding) if integer(encoding, &[COMPRESSION, ALGORITHM]) == Some(HEADER_STRIPPING) => {
            descend(encoding, &[COMPRESSION, COMPRESSION_SETTINGS])
                .filter(|bytes| bytes.len() < 256)
                .unwrap_or_default()
        }
        Some(_) => return Err(Cause::invalid("its sound is encrypted, or zipped within the file")),
    };
    let (format, own_delay) = format(entry)?;
    let delay = integer(entry, &[CODEC_DELAY]).map_or(own_delay, |nanoseconds| nanoseconds as f64 / 1e9);
    let number = integer(entry, &[NUMBER]).ok_or_else(|| damaged("list of tracks"))?;
    Ok(Sound { number, stripped: stripped.into(), track: Track::after(delay, format) })
}

/// Also gives the delay that the codec's own header declares, in seconds.
fn format(entry: &[u8]) -> Result<(Format, f64), Cause> {
    let name = String::from_utf8_lossy(descend(entry, &[CODEC]).unwrap_or_default());
    let setup = descend(entry, &[CODEC_PRIVATE]).unwrap_or_default();
    let sample_rate = float(entry, &[AUDIO, SAMPLE_RATE]).unwrap_or(8_000.0).round() as u32;
    let channels = integer(entry, &[AUDIO, CHANNELS]).unwrap_or(1) as usize;
    let bits = integer(entry, &[AUDIO, BITS]).unwrap_or(16);
    let width = bits.div_ceil(8) as usize;
    let coding = match name.trim_end_matches('\0') {
        "A_OPUS" => return codings::opus(setup),
        "A_MS/ACM" => return Ok((codings::microsoft(setup)?, 0.0)),
        "A_VORBIS" => codings::vorbis(setup)?,
        "A_FLAC" => codings::flac(setup)?,
        "A_ALAC" => codings::alac(setup)?,
        "A_AAC" => Coding::Compressed(CODEC_ID_AAC, Some(setup.into())),
        "A_AAC/MPEG2/LC" | "A_AAC/MPEG4/LC" => Coding::Compressed(CODEC_ID_AAC, None),
        "A_MPEG/L2" => codings::MP2,
        "A_MPEG/L3" => codings::MP3,
        "A_PCM/INT/LIT" | "A_PCM/INT/BIG" if width == 1 => Coding::Pcm(Sample::Unsigned8),
        "A_PCM/INT/LIT" => Coding::Pcm(Sample::Integer(width, Order::Little)),
        "A_PCM/INT/BIG" => Coding::Pcm(Sample::Integer(width, Order::Big)),
        "A_PCM/FLOAT/IEEE" => Coding::Pcm(Sample::Float(width, Order::Little)),
        "A_AC3" | "A_EAC3" => return Err(unsupported("Dolby Digital")),
        other => {
            let name: String = other.trim_start_matches("A_").escape_debug().take(40).collect();
            return Err(unsupported(format_args!("'{name}'")));
        }
    };
    Ok((Format { coding, sample_rate, channels }, 0.0))
}
