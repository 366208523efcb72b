//! Matroska and WebM.
//!
//! The file is read as one flat run of elements, stepping into those that hold blocks. So their sizes, which a
//! browser leaves unknown, are never needed.

mod ebml;
mod lacing;
mod tracks;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufReader, Read, Seek};

use self::ebml::{Header, LONGEST_HEADER};
use super::Opened;
use crate::Damage;
use crate::audio::track::{Demuxer, Item, Packet, damaged, origin};
use crate::bytes::{big_endian, find};
use crate::error::Cause;
use crate::limits::{MAX_HEADER_BYTES, MAX_PACKET_BYTES};

pub(super) const MAGIC: &[u8] = b"\x1A\x45\xDF\xA3";
const SEGMENT: u32 = 0x1853_8067;
const INFO: u32 = 0x1549_A966;
const TICK: u32 = 0x2A_D7B1;
const TRACKS: u32 = 0x1654_AE6B;
const CLUSTER: u32 = 0x1F43_B675;
const CLUSTER_TIME: u32 = 0xE7;
const BLOCK_GROUP: u32 = 0xA0;
const BLOCK: u32 = 0xA1;
const SIMPLE_BLOCK: u32 = 0xA3;
/// The header, and the segment's seek heads, cues, chapters, tags and attachments.
const METADATA: [u32; 6] = [0x1A45_DFA3, 0x114D_9B74, 0x1C53_BB6B, 0x1043_A770, 0x1254_C367, 0x1941_A469];
/// Padding, checksums, and what else a cluster or block group may hold.
const DETAILS: [u32; 12] = [0xEC, 0xBF, 0xA7, 0xAB, 0x5854, 0x75A1, 0x9B, 0xFA, 0xFB, 0xA4, 0x75A2, 0x8E];

struct Matroska {
    file: BufReader<File>,
    position: u64,
    end: u64,
    /// Where the segment says that it ends.
    declared_end: Option<u64>,
    tick_seconds: f64,
    /// The number of the sound track, and what each of its packets starts with.
    sound: Option<(u64, Vec<u8>)>,
    cluster_ticks: Option<u64>,
    /// The seconds at which the file's clock starts, once a block has shown it.
    origin: Option<f64>,
    queue: VecDeque<Packet>,
    damage: Option<Damage>,
}

enum Step {
    Tracks(Vec<u8>),
    Other,
    End,
}

pub(super) fn open(mut file: File) -> Opened {
    file.rewind()?;
    let mut reader = Matroska {
        end: file.metadata()?.len(),
        file: BufReader::new(file),
        position: 0,
        declared_end: None,
        tick_seconds: 0.001,
        sound: None,
        cluster_ticks: None,
        origin: None,
        queue: VecDeque::new(),
        damage: None,
    };
    let sound = loop {
        match reader.step()? {
            Step::Tracks(tracks) => break tracks::choose(&tracks)?,
            Step::Other => {}
            Step::End => return Err(damaged("list of tracks")),
        }
    };
    // The list of tracks may come after some of their blocks.
    if reader.cluster_ticks.take().is_some() {
        reader.seek(0)?;
    }
    (reader.sound, reader.damage) = (Some((sound.number, sound.stripped)), None);
    Ok((Box::new(reader), sound.track))
}

impl Matroska {
    fn seek(&mut self, position: u64) -> Result<(), Cause> {
        self.file.seek_relative(position as i64 - self.position as i64)?;
        self.position = position;
        Ok(())
    }

    /// `len` bytes from `position` on, or fewer at the end of the file.
    fn read(&mut self, position: u64, len: u64) -> Result<Vec<u8>, Cause> {
        self.seek(position)?;
        let mut bytes = vec![0; len.min(self.end - position) as usize];
        self.file.read_exact(&mut bytes)?;
        self.position += bytes.len() as u64;
        Ok(bytes)
    }

    /// Reads one element.
    fn step(&mut self) -> Result<Step, Cause> {
        let at = self.position;
        if at == self.end {
            if self.declared_end > Some(self.end) {
                self.damage.get_or_insert(Damage::CutOff);
            }
            return Ok(Step::End);
        }
        let Some(Header { id, size, len }) = ebml::header(&self.read(at, LONGEST_HEADER as u64)?) else {
            return self.resume_after(at, false);
        };
        let start = at + len as u64;
        if let SEGMENT | CLUSTER | BLOCK_GROUP = id {
            if id == SEGMENT {
                self.declared_end = size.map(|size| start + size);
            }
            return self.seek(start).map(|()| Step::Other);
        }
        let Some(size) = size.filter(|&size| size <= self.end - start) else {
            return self.resume_after(at, matches!(id, BLOCK | SIMPLE_BLOCK));
        };
        let mut step = Step::Other;
        match id {
            TRACKS if size <= MAX_HEADER_BYTES => step = Step::Tracks(self.read(start, size)?),
            INFO if size <= MAX_HEADER_BYTES => {
                let nanoseconds = ebml::integer(&self.read(start, size)?, &[TICK]).filter(|&tick| tick > 0);
                self.tick_seconds = nanoseconds.map_or(self.tick_seconds, |tick| tick as f64 / 1e9);
            }
            CLUSTER_TIME if size <= 8 => {
                self.cluster_ticks = big_endian(&self.read(start, size)?, 0, size as usize)
            }
            BLOCK | SIMPLE_BLOCK if self.read_block(start, size)?.is_some() => {}
            // The wrong size of a tag or picture must not swallow the sound.
            _ if METADATA.contains(&id) && self.is_element_at(start + size)? => {}
            _ if DETAILS.contains(&id) => {}
            _ => return self.resume_after(at, false),
        }
        self.seek(start + size).map(|()| step)
    }

    /// Whether one of the segment's elements starts there, or the file ends.
    fn is_element_at(&mut self, position: u64) -> Result<bool, Cause> {
        let next = ebml::header(&self.read(position, LONGEST_HEADER as u64)?).map_or(0, |header| header.id);
        let is_last = position == self.end && self.cluster_ticks.is_some();
        Ok(is_last
            || METADATA.contains(&next)
            || [SEGMENT, INFO, TRACKS, CLUSTER, DETAILS[0]].contains(&next))
    }

    /// Queues a block's packets if they are the sound's. `None` means that it is damaged.
    fn read_block(&mut self, start: u64, size: u64) -> Result<Option<()>, Cause> {
        let header = self.read(start, size.min(11))?;
        let Some(((track, len), cluster)) = ebml::number(&header).zip(self.cluster_ticks) else {
            return Ok(None);
        };
        let &[high, low, flags, ..] = &header[len..] else { return Ok(None) };
        let seconds = (cluster as f64 + f64::from(i16::from_be_bytes([high, low]))) * self.tick_seconds;
        let mut time = Some(seconds - *self.origin.get_or_insert(origin(seconds)));
        if self.sound.as_ref().is_none_or(|sound| sound.0 != track) {
            return Ok(Some(()));
        }
        if size > MAX_PACKET_BYTES {
            return Ok(None);
        }
        let contents = self.read(start + len as u64 + 3, size - len as u64 - 3)?;
        let stripped = self.sound.as_ref().map_or(&[][..], |sound| &sound.1);
        let packet =
            |data: &[u8]| Packet { data: [stripped, data].concat(), start: time.take(), trim: [0; 2] };
        Ok(lacing::split(flags, &contents).map(|packets| self.queue.extend(packets.into_iter().map(packet))))
    }

    /// Goes on at the next cluster or header, after the element at `position` could not be read.
    fn resume_after(&mut self, position: u64, is_block: bool) -> Result<Step, Cause> {
        const WINDOW: u64 = 1 << 12;
        let wanted = if self.sound.is_some() { &[CLUSTER][..] } else { &[CLUSTER, TRACKS, INFO] };
        for start in (position + 1..self.end).step_by(WINDOW as usize - 3) {
            let bytes = self.read(start, WINDOW)?;
            if let Some(at) = wanted.iter().filter_map(|id| find(&bytes, &id.to_be_bytes())).min() {
                // Before the first cluster, only metadata has been lost.
                self.damage = self.damage.or(self.cluster_ticks.map(|_| Damage::Gaps));
                return self.seek(start + at as u64).map(|()| Step::Other);
            }
        }
        if is_block {
            self.damage.get_or_insert(Damage::CutOff);
        }
        self.seek(self.end).map(|()| Step::Other)
    }
}

impl Demuxer for Matroska {
    fn next(&mut self) -> Result<Option<Item>, Cause> {
        while self.queue.is_empty() && !matches!(self.step()?, Step::End) {}
        Ok(self.queue.pop_front().map(Item::Packet))
    }

    fn damage(&self) -> Option<Damage> {
        self.damage
    }
}
