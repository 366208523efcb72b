//! AIFF and AIFF-C.

use std::fs::File;

use super::{Opened, codings, extents};
use crate::Damage;
use crate::audio::track::{Format, Order, Track, damaged};
use crate::bytes::{Chunk, big_endian, up_to};
use crate::limits::MAX_CHUNKS;

pub(super) fn open(file: File) -> Opened {
    let (end, is_compressed) = (file.metadata()?.len(), up_to(&file, 8, 4)? == b"AIFC");
    let (mut position, mut common, mut sound) = (12, None, None);
    for _ in 0..MAX_CHUNKS {
        let header = up_to(&file, position, 8)?;
        let Some((&id, size)) = header.first_chunk().zip(big_endian(&header, 4, 4)) else { break };
        let (start, left) = (position + 8, end - position - 8);
        let chunk = Chunk { id, start, len: size.min(left) };
        match &id {
            b"COMM" => common = Some(chunk.read(&file)?),
            // A writer that cannot go back leaves room for the chunk's two fields at most.
            b"SSND" if size <= 8 && left > 4096 => {
                sound = Some((Chunk { len: left, ..chunk }, Some(Damage::WrongSize)))
            }
            b"SSND" => sound = Some((chunk, (size > left).then_some(Damage::CutOff))),
            _ => {}
        }
        if common.is_some() && sound.is_some() {
            break;
        }
        // Some writers leave out the pad byte after an odd size.
        position = chunk.end() + u64::from(size % 2 == 1 && up_to(&file, chunk.end(), 1)? == [0]);
    }
    let (common, (sound, damage)) = common.zip(sound).ok_or_else(|| damaged("AIFF header"))?;
    let field = |offset, width| big_endian(&common, offset, width).ok_or_else(|| damaged("AIFF header"));
    // The rate is an 80-bit float: a biased exponent, and a mantissa with its leading one.
    let sample_rate = (field(10, 8)? as f64 * (field(8, 2)? as f64 - 16_383.0 - 63.0).exp2()).round() as u32;
    let code = if is_compressed { (field(18, 4)? as u32).to_be_bytes() } else { *b"NONE" };
    let channels = field(0, 2)? as usize;
    let format =
        Format { coding: codings::apple(&code, field(6, 2)?, Order::Big, channels)?, sample_rate, channels };
    let offset = big_endian(&up_to(&file, sound.start, 4)?, 0, 4).unwrap_or(0);
    extents::open_blocks(file, sound.skip(8 + offset), Track::after(0.0, format), damage)
}
