//! Notices the bytes that Symphonia skips between the frames of MP3, MP2 and ADTS, which have no time stamps.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, Sender, channel};

use crate::bytes::find;

/// With its checksum. Symphonia leaves it out of a frame.
const ADTS_HEADER: usize = 9;

/// A reader that also sends on all that it reads.
pub struct Tee<R>(R, Sender<Vec<u8>>);

impl<R: Read> Read for Tee<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        // Nobody listens if the stream has time stamps.
        _ = self.1.send(buffer[..count].into());
        Ok(count)
    }
}

pub struct Skips {
    read: Receiver<Vec<u8>>,
    /// What has been read since the last frame.
    unclaimed: Vec<u8>,
    /// Of all frames so far.
    count: usize,
    bytes: usize,
}

impl Skips {
    pub fn watch<R>(source: R) -> (Tee<R>, Self) {
        let (send, read) = channel();
        (Tee(source, send), Self { read, unclaimed: Vec::new(), count: 0, bytes: 0 })
    }

    /// How many frames of the usual size were skipped before this `frame`.
    pub fn before(&mut self, frame: &[u8]) -> u64 {
        /// What lies between two files that were joined.
        const TAGS: [&[u8]; 4] = [b"ID3", b"TAG", b"Xing", b"Info"];
        self.read.try_iter().for_each(|bytes| self.unclaimed.extend(bytes));
        let Some(at) = (!frame.is_empty()).then(|| find(&self.unclaimed, frame)).flatten() else {
            self.unclaimed.clear();
            return 0;
        };
        let is_tag = TAGS.iter().any(|tag| find(&self.unclaimed[..at], tag).is_some());
        let is_short = at <= ADTS_HEADER;
        let skipped = if is_tag || is_short || self.count == 0 {
            0.0
        } else {
            (at * self.count) as f64 / self.bytes as f64
        };
        self.unclaimed.drain(..at + frame.len());
        (self.count, self.bytes) = (self.count + 1, self.bytes + frame.len() + if is_short { at } else { 0 });
        skipped.round() as u64
    }
}
