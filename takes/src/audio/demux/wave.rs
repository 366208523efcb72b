//! WAV, and Sony's Wave64, which is WAV with longer names and sizes.

use std::fs::File;

use super::{Opened, codings, extents, stream};
use crate::Damage;
use crate::audio::track::{Track, damaged};
use crate::bytes::{Chunk, little_endian, up_to};
use crate::limits::MAX_CHUNKS;
use crate::riff::Wave;

pub(super) const WAVE64_MAGIC: &[u8] = b"riff\x2E\x91\xCF\x11";
const WAVE64_FILE_HEADER: u64 = 40;
/// A GUID that starts with the chunk's name in WAV, and a size that includes both.
const WAVE64_CHUNK_HEADER: u64 = 24;

pub(super) fn open(file: File, wave: &Wave) -> Opened {
    open_data(file, wave.format, wave.data, wave.damage)
}

pub(super) fn open_wave64(file: File) -> Opened {
    let (end, mut position, mut format) = (file.metadata()?.len(), WAVE64_FILE_HEADER, None);
    for _ in 0..MAX_CHUNKS {
        let header = up_to(&file, position.min(end), WAVE64_CHUNK_HEADER)?;
        let Some((&id, size)) = header.first_chunk().zip(little_endian(&header, 16, 8)) else { break };
        let (start, len) = (position + WAVE64_CHUNK_HEADER, size.saturating_sub(WAVE64_CHUNK_HEADER));
        let left = end - start;
        match (&id, format) {
            (b"fmt ", _) => format = Some(Chunk { id, start, len: len.min(left) }),
            (b"data", Some(format)) => {
                // A writer that cannot go back leaves the size empty, or as large as it can.
                let (len, damage) = match len {
                    0 if left > 0 => (left, Some(Damage::WrongSize)),
                    _ if size >= i64::MAX as u64 => (left, Some(Damage::WrongSize)),
                    _ if len > left => (left, Some(Damage::CutOff)),
                    _ => (len, None),
                };
                return open_data(file, format, Chunk { id, start, len }, damage);
            }
            _ => {}
        }
        position = (start + len.min(left)).next_multiple_of(8);
    }
    Err(damaged("Wave64 header"))
}

fn open_data(file: File, format: Chunk, data: Chunk, damage: Option<Damage>) -> Opened {
    let format = codings::microsoft(&format.read(&file)?)?;
    if format.block().is_none() {
        return stream::open(file, data.start..data.end());
    }
    extents::open_blocks(file, data, Track::after(0.0, format), damage)
}
