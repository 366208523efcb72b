//! Apple's Core Audio Format.

use std::fs::File;

use super::extents::{self, Extent, Extents};
use super::{Opened, codings};
use crate::Damage;
use crate::audio::track::{Coding, Format, Order, Sample, Track, damaged};
use crate::bytes::{Chunk, big_endian, find, up_to};
use crate::error::Cause;
use crate::limits::MAX_CHUNKS;

/// The size of a data chunk that runs to the end of the file.
const UNKNOWN_SIZE: u64 = u64::MAX;
const PACKET_TABLE_HEADER: usize = 24;

pub(super) fn open(file: File) -> Opened {
    let (chunks, damage) = scan(&file)?;
    let named = |id: &[u8; 4]| chunks.iter().find(|chunk| &chunk.id == id);
    let read = |id: &[u8; 4]| named(id).map_or(Ok(Vec::new()), |chunk| chunk.read(&file));
    let (description, table) = (read(b"desc")?, read(b"pakt")?);
    let format = format(&description, &read(b"kuki")?)?;
    // An edit count comes first.
    let data = named(b"data").ok_or_else(|| damaged("CAF header"))?.skip(4);
    let delay = big_endian(&table, 16, 4).unwrap_or(0) as f64 / f64::from(format.sample_rate);
    let track = Track::after(delay, format);
    if track.format.block().is_some() {
        return extents::open_blocks(file, data, track, damage);
    }

    // The table holds whichever of these vary, and so are declared as zero.
    let [bytes, frames] = [16, 20].map(|offset| big_endian(&description, offset, 4).unwrap_or(0));
    if bytes == 0 && table.len() < PACKET_TABLE_HEADER {
        return Err(damaged("packet table"));
    }
    let (mut offset, mut taken) = (data.start, PACKET_TABLE_HEADER);
    let index = std::iter::from_fn(move || {
        let mut rest = table.get(taken..).unwrap_or_default();
        let len = if bytes == 0 { codings::take_length(&mut rest)? } else { bytes };
        if bytes == 0 && frames == 0 {
            codings::take_length(&mut rest);
        }
        let extent = Extent { offset, len, ..Extent::default() };
        (offset, taken) = (offset + len, table.len() - rest.len());
        (extent.offset < data.end()).then_some(Ok(extent))
    });
    Ok((Box::new(Extents::new(file, index, &track.format, damage)?), track))
}

fn scan(file: &File) -> Result<(Vec<Chunk>, Option<Damage>), Cause> {
    let (end, mut position, mut chunks, mut damage) = (file.metadata()?.len(), 8, Vec::new(), None);
    while chunks.len() < MAX_CHUNKS {
        let header = up_to(file, position, 12)?;
        let Some((&id, size)) = header.first_chunk().zip(big_endian(&header, 4, 8)) else { break };
        let (start, left) = (position + 12, end - position - 12);
        if &id == b"data" && size > left && size != UNKNOWN_SIZE {
            damage = Some(Damage::CutOff);
        }
        chunks.push(Chunk { id, start, len: size.min(left) });
        position = start + size.min(left);
    }
    Ok((chunks, damage))
}

fn format(description: &[u8], cookie: &[u8]) -> Result<Format, Cause> {
    const IS_FLOAT: u64 = 1;
    const IS_LITTLE_ENDIAN: u64 = 2;
    let field = |offset, width| big_endian(description, offset, width).ok_or_else(|| damaged("CAF header"));
    let (sample_rate, flags) = (f64::from_bits(field(0, 8)?).round() as u32, field(12, 4)?);
    let (channels, bits) = (field(24, 4)? as usize, field(28, 4)?);
    let order = if flags & IS_LITTLE_ENDIAN != 0 { Order::Little } else { Order::Big };
    // Samples fill the top of their slots.
    let width = field(16, 4)? as usize / channels.max(1);
    let coding = match &(field(8, 4)? as u32).to_be_bytes() {
        b"lpcm" if flags & IS_FLOAT != 0 => Coding::Pcm(Sample::Float(width, order)),
        b"lpcm" => Coding::Pcm(Sample::Integer(width, order)),
        b"aac " | b"aach" | b"aacp" => codings::mpeg4(cookie)?,
        b"alac" => codings::alac(cookie)?,
        b"flac" if cookie.is_empty() => codings::bare_flac(sample_rate, channels),
        b"flac" => codings::flac(find(cookie, b"dfLa").map_or(cookie, |at| &cookie[at + 4..]))?,
        b"opus" => return codings::opus_format(channels, &[]),
        [b'm', b's', 0, encoding @ (2 | 0x11)] => {
            // The fields of the WAV header that these codecs expect.
            let header = [u16::from(*encoding), channels as u16, 0, 0, 0, 0, field(16, 4)? as u16, 4];
            codings::microsoft(header.map(u16::to_le_bytes).as_flattened())?.coding
        }
        code => codings::apple(code, bits, order, channels)?,
    };
    Ok(Format { coding, sample_rate, channels })
}
