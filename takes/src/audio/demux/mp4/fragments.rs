//! Where the samples of a fragmented track lie, as browsers and crash-proof recorders write it.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{Seek, SeekFrom};

use super::boxes::{self, children, descend, time_width};
use crate::audio::demux::extents::Extent;
use crate::audio::track::damaged;
use crate::bytes::{Chunk, big_endian, up_to};
use crate::error::Cause;

/// No recorder puts more packets into one fragment: it is six hours of AAC.
const MAX_SAMPLES: usize = 1 << 20;

/// What the movie's header says of a track.
#[derive(Clone, Copy, Default)]
pub struct Defaults {
    pub timescale: u64,
    pub duration: u64,
    pub size: u64,
}

pub(super) struct Fragments {
    pub file: File,
    pub tracks: HashMap<u64, Defaults>,
    /// The number of the sound track.
    pub track: u64,
    /// Whether its samples can be read many at a time.
    pub is_constant_rate: bool,
    /// Where the next top-level box starts.
    pub position: u64,
    pub ticks: u64,
    /// The seconds at which the file's clock starts, once the first fragment has shown it.
    pub origin: Option<f64>,
    pub queue: VecDeque<Extent>,
    /// Whether fragments have been lost since the last extent.
    pub is_damaged: bool,
}

/// Reads the fields that a box's flags announce.
struct Fields<'a> {
    flags: u64,
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    /// Also gives the one field that is always there.
    fn open(contents: &'a [u8]) -> Option<(Self, u64)> {
        Some((
            Self { flags: big_endian(contents, 1, 3)?, rest: contents.get(8..)? },
            big_endian(contents, 4, 4)?,
        ))
    }

    /// The next field if `flag` is set, and otherwise `default`. `None` means that the box has ended.
    fn take(&mut self, flag: u64, width: usize, default: u64) -> Option<u64> {
        if self.flags & flag == 0 {
            return Some(default);
        }
        let value = big_endian(self.rest, 0, width)?;
        self.rest = &self.rest[width..];
        Some(value)
    }
}

fn decode_time(fragment: &[u8]) -> Option<u64> {
    descend(fragment, &[b"tfdt"]).and_then(|time| big_endian(time, 4, time_width(time)))
}

impl Fragments {
    /// Whether there was another fragment.
    fn read_next(&mut self) -> Result<bool, Cause> {
        let end = self.file.metadata()?.len();
        while self.position < end {
            let is_named = |chunk: &Chunk| {
                chunk.id.iter().all(|letter| letter.is_ascii_alphanumeric() || *letter == b' ')
            };
            let Some(chunk) = boxes::first_in(&self.file, self.position..end).filter(is_named) else {
                (self.position, self.is_damaged) =
                    (self.find_fragment(self.position + 1)?.unwrap_or(end), true);
                continue;
            };
            let mut base = std::mem::replace(&mut self.position, chunk.end());
            // A fragment at the very end has lost its samples.
            if &chunk.id != b"moof" || chunk.end() == end {
                continue;
            }
            let (contents, start) = (chunk.read(&self.file)?, base);
            let fragments = || children(&contents).filter(|child| &child.0 == b"traf").map(|child| child.1);
            let track_of = |fragment: &[u8]| big_endian(descend(fragment, &[b"tfhd"])?, 4, 4);
            let seconds = |fragment: &[u8]| {
                Some(decode_time(fragment)? as f64 / self.tracks.get(&track_of(fragment)?)?.timescale as f64)
            };
            let first = fragments().filter_map(seconds).reduce(f64::min);
            self.origin.get_or_insert(crate::audio::track::origin(first.unwrap_or(0.0)));
            for fragment in fragments() {
                let is_ours = track_of(fragment) == Some(self.track);
                if self.read_track(fragment, is_ours, start, &mut base).is_none() && is_ours {
                    if self.queue.len() >= MAX_SAMPLES {
                        return Err(damaged("index"));
                    }
                    self.is_damaged = true;
                }
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Where the next fragment starts, from `position` on. Its first box is its header.
    fn find_fragment(&self, mut position: u64) -> Result<Option<u64>, Cause> {
        const PIECE: u64 = 1 << 16;
        loop {
            let bytes = up_to(&self.file, position, PIECE + 15)?;
            match bytes.array_windows::<16>().position(|at| &at[4..8] == b"moof" && &at[12..] == b"mfhd") {
                Some(at) => return Ok(Some(position + at as u64)),
                None if bytes.len() as u64 > PIECE => position += PIECE,
                None => return Ok(None),
            }
        }
    }

    /// Moves `base` past a track's data, where that of the next starts unless it says otherwise.
    fn read_track(&mut self, fragment: &[u8], is_ours: bool, start: u64, base: &mut u64) -> Option<()> {
        const BASE_IS_FRAGMENT: u64 = 0x2_0000;
        let (mut header, track) = Fields::open(descend(fragment, &[b"tfhd"])?)?;
        let defaults = self.tracks.get(&track).copied().unwrap_or_default();
        let own_base =
            header.take(0x1, 8, if header.flags & BASE_IS_FRAGMENT != 0 { start } else { *base })?;
        header.take(0x2, 4, 0)?;
        let (duration, size) =
            (header.take(0x8, 4, defaults.duration)?, header.take(0x10, 4, defaults.size)?);
        let mut ticks = decode_time(fragment).unwrap_or(self.ticks);
        *base = own_base;
        for (_, run) in children(fragment).filter(|child| &child.0 == b"trun") {
            let (mut run, count) = Fields::open(run)?;
            if run.flags & 0x1 != 0 {
                *base = own_base.checked_add_signed((run.take(0x1, 4, 0)? as i32).into())?;
            }
            run.take(0x4, 4, 0)?;
            // Samples that have no fields of their own are all alike.
            let is_joined = run.flags & 0xF00 == 0 && (self.is_constant_rate || !is_ours);
            let (rows, samples) = if is_joined { (1, count) } else { (count, 1) };
            for _ in 0..rows {
                let (duration, len) =
                    (samples * run.take(0x100, 4, duration)?, samples * run.take(0x200, 4, size)?);
                run.take(0x400, 4, 0)
                    .and(run.take(0x800, 4, 0))
                    .filter(|_| self.queue.len() < MAX_SAMPLES)?;
                if is_ours {
                    let start = Some(ticks as f64 / defaults.timescale as f64 - self.origin?);
                    self.queue.push_back(Extent {
                        offset: *base,
                        len,
                        start,
                        follows_damage: std::mem::take(&mut self.is_damaged),
                    });
                    ticks = ticks.saturating_add(duration);
                    self.ticks = ticks;
                }
                *base = base.saturating_add(len);
            }
        }
        Some(())
    }

    fn next_extent(&mut self) -> Result<Option<Extent>, Cause> {
        if self.queue.is_empty() {
            // The reader of the samples shares this position.
            let position = self.file.stream_position()?;
            while self.queue.is_empty() && self.read_next()? {}
            self.file.seek(SeekFrom::Start(position))?;
        }
        Ok(self.queue.pop_front())
    }
}

impl Iterator for Fragments {
    type Item = Result<Extent, Cause>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_extent().transpose()
    }
}
