//! Where the samples of an unfragmented track lie, from its sample table.

use super::boxes::descend;
use crate::audio::demux::extents::Extent;
use crate::audio::track::Block;
use crate::bytes::big_endian;

pub(super) struct SampleTable {
    /// Each chunk's offset and its count of samples.
    chunks: std::vec::IntoIter<(u64, u64)>,
    /// The size that all samples have, or else each one's.
    sizes: Result<u64, std::vec::IntoIter<u32>>,
    /// Runs of samples of one duration: how many, and how many ticks each. The next run is the last.
    durations: Vec<(u64, u64)>,
    block: Option<Block>,
    timescale: f64,
    /// What is left of the chunk in hand.
    chunk: (u64, u64),
    ticks: u64,
}

/// The rows, of `size` bytes each, that follow a count at `offset`.
fn rows(table: &[u8], offset: usize, size: usize) -> Option<impl DoubleEndedIterator<Item = &[u8]>> {
    let count = big_endian(table, offset, 4)? as usize;
    Some(table[offset + 4..].chunks_exact(size).take(count))
}

fn word(row: &[u8], index: usize) -> u64 {
    big_endian(row, 4 * index, 4).unwrap_or(0)
}

impl SampleTable {
    /// Reads the contents of `stbl`.
    pub fn read(table: &[u8], block: Option<Block>, timescale: u64) -> Option<Self> {
        let part = |name: &[u8; 4]| descend(table, &[name]);
        let (offsets, width) = part(b"stco").map(|rows| (rows, 4)).or(part(b"co64").map(|rows| (rows, 8)))?;
        // A run gives the samples in each chunk from its first one on.
        let (mut runs, mut samples) = (rows(part(b"stsc")?, 4, 12)?.peekable(), 0);
        let chunks = (1..).zip(rows(offsets, 4, width)?).map(|(number, offset)| {
            while let Some(run) = runs.next_if(|run| word(run, 0) <= number) {
                samples = word(run, 1);
            }
            (big_endian(offset, 0, width).unwrap_or(0), samples)
        });
        let sizes = part(b"stsz")?;
        let sizes = match big_endian(sizes, 4, 4)? {
            0 => Err(rows(sizes, 8, 4)?.map(|row| word(row, 0) as u32).collect::<Vec<_>>().into_iter()),
            size => Ok(size),
        };
        Some(Self {
            chunks: chunks.collect::<Vec<_>>().into_iter(),
            sizes,
            durations: rows(part(b"stts")?, 4, 8)?.rev().map(|run| (word(run, 0), word(run, 1))).collect(),
            block,
            timescale: timescale as f64,
            chunk: (0, 0),
            ticks: 0,
        })
    }

    fn pass(&mut self, mut samples: u64) {
        while let (Some((count, ticks)), 1..) = (self.durations.last_mut(), samples) {
            let taken = samples.min(*count);
            self.ticks = self.ticks.saturating_add(taken * *ticks);
            (*count, samples) = (*count - taken, samples - taken);
            self.durations.pop_if(|run| run.0 == 0);
        }
    }
}

impl Iterator for SampleTable {
    type Item = Extent;

    fn next(&mut self) -> Option<Extent> {
        while self.chunk.1 == 0 {
            self.chunk = self.chunks.next()?;
        }
        let (offset, left) = self.chunk;
        let (samples, len) = match (&mut self.sizes, self.block) {
            // Old QuickTime counts frames, and calls each one byte long.
            (Ok(size), Some(block)) if *size < block.bytes => {
                (left, (left / block.frames.max(1)).saturating_mul(block.bytes))
            }
            (Ok(size), Some(_)) => (left, left * *size),
            (Ok(size), None) => (1, *size),
            (Err(sizes), _) => (1, sizes.next()?.into()),
        };
        let start = Some(self.ticks as f64 / self.timescale);
        self.chunk = (offset.saturating_add(len), left - samples);
        self.pass(samples);
        Some(Extent { offset, len, start, follows_damage: false })
    }
}
