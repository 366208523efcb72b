//! Reads packets from the places in a file that an index gives.

use std::fs::File;
use std::io::{BufReader, Read, Seek};

use crate::Damage;
use crate::audio::track::{Block, Demuxer, Format, Item, Layout, Packet, Track, damaged};
use crate::bytes::Chunk;
use crate::error::Cause;
use crate::limits::MAX_PACKET_BYTES;

/// Audio of constant rate is read about this many frames at a time.
const PIECE_FRAMES: u64 = 8_192;

/// One packet, or for a coding of constant rate any number of blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Extent {
    pub offset: u64,
    pub len: u64,
    /// Its time in the media, in seconds.
    pub start: Option<f64>,
    /// Whether a part of the index before it was lost.
    pub follows_damage: bool,
}

pub(super) struct Extents<I> {
    file: BufReader<File>,
    position: u64,
    end: u64,
    index: I,
    block: Option<Block>,
    /// What is left of the last extent.
    rest: Extent,
    /// The bytes that may yet be read. An index that names more than the file holds must repeat itself.
    budget: u64,
    damage: Option<Damage>,
}

impl<I> Extents<I> {
    pub fn new(mut file: File, index: I, format: &Format, damage: Option<Damage>) -> Result<Self, Cause> {
        let end = file.metadata()?.len();
        file.rewind()?;
        let (file, block, rest) = (BufReader::new(file), format.block(), Extent::default());
        Ok(Self { file, position: 0, end, index, block, rest, budget: end, damage })
    }
}

impl<I: Iterator<Item = Result<Extent, Cause>> + Send> Demuxer for Extents<I> {
    fn next(&mut self) -> Result<Option<Item>, Cause> {
        while self.rest.len == 0 {
            let Some(extent) = self.index.next().transpose()? else { return Ok(None) };
            self.rest = extent;
            self.damage = extent.follows_damage.then_some(Damage::Gaps).or(self.damage);
            self.budget =
                self.budget.checked_sub(u64::from(extent.len == 0)).ok_or_else(|| damaged("index"))?;
        }
        let Extent { offset, len, start, .. } = self.rest;
        let most = self
            .block
            .map_or(len, |block| PIECE_FRAMES.div_ceil(block.frames.max(1)).saturating_mul(block.bytes));
        let (wanted, left) = (len.min(most), self.end.saturating_sub(offset));
        if wanted > left {
            self.damage = Some(Damage::CutOff);
            if self.block.is_none() || left == 0 {
                return Ok(None);
            }
        }
        let count = wanted.min(left);
        if count > MAX_PACKET_BYTES || count > self.budget {
            return Err(damaged("index"));
        }
        self.budget -= count;
        let mut data = vec![0; count as usize];
        self.file.seek_relative(offset as i64 - self.position as i64)?;
        self.file.read_exact(&mut data)?;
        self.position = offset + count;
        self.rest = Extent { offset: self.position, len: len - count, ..Extent::default() };
        Ok(Some(Item::Packet(Packet { data, start, ..Packet::default() })))
    }

    fn damage(&self) -> Option<Damage> {
        self.damage
    }
}

/// Opens audio of constant rate that fills one chunk.
pub(super) fn open_blocks(file: File, data: Chunk, track: Track, damage: Option<Damage>) -> super::Opened {
    let block = track.format.block().ok_or_else(|| damaged("packet table"))?;
    let layout = Layout::new(track.format.sample_rate, track.format.channels)?;
    layout.check_length((data.len / block.bytes.max(1)).saturating_mul(block.frames))?;
    if data.len < block.bytes && damage == Some(Damage::CutOff) {
        return Err(Cause::invalid("the file is cut off before its audio"));
    }
    let index = std::iter::once(Ok(Extent { offset: data.start, len: data.len, ..Extent::default() }));
    Ok((Box::new(Extents::new(file, index, &track.format, damage)?), track))
}
