//! Where the chunks of a WAV file lie.
//!
//! Recorders that crash or stream leave wrong sizes behind, so the length of the file is trusted over
//! any that it declares.

use std::io::{Read, Seek, SeekFrom};

use crate::Damage;
use crate::bytes::{Chunk, bytes_at};
use crate::error::Cause;
use crate::limits::MAX_WAV_CHUNKS;

const FILE_HEADER: u64 = 12;
pub(crate) const CHUNK_HEADER: u64 = 8;
/// The size written by a recorder that does not know it yet, and by RF64.
pub(crate) const UNKNOWN_SIZE: u32 = u32::MAX;

/// The format chunk's code for floating-point samples.
pub(crate) const FLOAT: u16 = 3;

/// A whole chunk: its name, size and contents, padded to an even length.
pub(crate) fn encode_chunk(id: &[u8; 4], contents: &[u8]) -> Vec<u8> {
    [id, &(contents.len() as u32).to_le_bytes(), contents, &[0][..contents.len() % 2]].concat()
}

#[derive(Debug)]
pub(crate) struct Wave {
    /// Every chunk, in the file's order.
    pub chunks: Vec<Chunk>,
    pub format: Chunk,
    pub data: Chunk,
    pub damage: Option<Damage>,
}

impl Wave {
    /// Walks the file's chunks. `None` means that it is not a WAV file.
    pub fn scan(file: &mut (impl Read + Seek)) -> Result<Option<Self>, Cause> {
        let end = file.seek(SeekFrom::End(0))?;
        if end < FILE_HEADER {
            return Ok(None);
        }
        let (form, riff_size) = header_at(file, 0)?;
        if !matches!(&form, b"RIFF" | b"RF64" | b"BW64") || bytes_at(file, CHUNK_HEADER)? != *b"WAVE" {
            return Ok(None);
        }

        let (mut chunks, mut damage) = (Vec::new(), None);
        let (mut riff_size, mut long_data_size) = (u64::from(riff_size), None);
        let mut position = FILE_HEADER;
        while is_chunk_at(file, position, end)? {
            if chunks.len() == MAX_WAV_CHUNKS {
                return Err(Cause::Limit(format!("it has more than the limit of {MAX_WAV_CHUNKS} chunks")));
            }
            let (id, size) = header_at(file, position)?;
            let start = position + CHUNK_HEADER;
            let (mut len, left) = (u64::from(size), end - start);
            if &id == b"ds64" && len >= 16 {
                riff_size = u64::from_le_bytes(bytes_at(file, start)?);
                long_data_size = Some(u64::from_le_bytes(bytes_at(file, start + 8)?));
            } else if &id == b"data" {
                let declared = if size == UNKNOWN_SIZE { long_data_size } else { Some(len) };
                (len, damage) = match declared {
                    Some(len) if len > left => (left, Some(Damage::CutOff)),
                    Some(len) if !is_audio_at(file, start + len, end)? => (len, None),
                    _ => (left, Some(Damage::WrongSize)),
                };
            }
            chunks.push(Chunk { id, start, len });
            position = start + len;
            // Some writers leave out the pad byte after an odd size.
            if len % 2 == 1 && !is_chunk_at(file, position, end)? {
                position += 1;
            }
        }

        let find = |id: &[u8; 4], name: &str| {
            let missing = || Cause::invalid(format!("the WAV file is cut off or damaged: it has no {name}"));
            chunks.iter().find(|chunk| &chunk.id == id).copied().ok_or_else(missing)
        };
        let (format, data) = (find(b"fmt ", "format chunk")?, find(b"data", "audio")?);
        let last_byte = chunks.last().map_or(end, |last| last.start + last.len);
        let is_size_right = (last_byte..=end + 1).contains(&riff_size.saturating_add(CHUNK_HEADER));
        let damage = damage.or((!is_size_right).then_some(Damage::WrongSize));
        Ok(Some(Self { chunks, format, data, damage }))
    }
}

fn header_at(file: &mut (impl Read + Seek), position: u64) -> Result<([u8; 4], u32), Cause> {
    let [a, b, c, d, size @ ..] = bytes_at::<8>(file, position)?;
    Ok(([a, b, c, d], u32::from_le_bytes(size)))
}

/// Whether a chunk starts here: one with a printable name that fits the file, unless it is the audio.
fn is_chunk_at(file: &mut (impl Read + Seek), position: u64, end: u64) -> Result<bool, Cause> {
    let Some(left) = end.checked_sub(position + CHUNK_HEADER) else { return Ok(false) };
    let (id, size) = header_at(file, position)?;
    Ok(&id == b"data" || (id.iter().all(|byte| (b' '..=b'~').contains(byte)) && u64::from(size) <= left))
}

/// Whether more audio follows the declared end, as when a recorder died between updates of its header.
fn is_audio_at(file: &mut (impl Read + Seek), position: u64, end: u64) -> Result<bool, Cause> {
    const LONGEST_TRAILER: u64 = 4096;
    if end - position <= LONGEST_TRAILER {
        return Ok(false);
    }
    let is_tag = matches!(&bytes_at(file, position)?, b"ID3" | b"APE");
    Ok(!is_tag && !is_chunk_at(file, position, end)? && !is_chunk_at(file, position + 1, end)?)
}
