//! Checked reads of the fields and chunks of binary files.

use std::io::{self, Read, Seek, SeekFrom, Take};

use crate::error::Cause;
use crate::limits::MAX_HEADER_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Chunk {
    pub id: [u8; 4],
    /// Where its contents start.
    pub start: u64,
    /// How many bytes of its contents the file really holds.
    pub len: u64,
}

impl Chunk {
    pub fn end(&self) -> u64 {
        self.start + self.len
    }

    /// Without its first `count` bytes.
    pub fn skip(self, count: u64) -> Self {
        let count = count.min(self.len);
        Self { start: self.start + count, len: self.len - count, ..self }
    }

    pub fn open<R: Read + Seek>(&self, mut file: R) -> io::Result<Take<R>> {
        file.seek(SeekFrom::Start(self.start))?;
        Ok(file.take(self.len))
    }

    pub fn read(&self, file: impl Read + Seek) -> Result<Vec<u8>, Cause> {
        if self.len > MAX_HEADER_BYTES {
            let (id, limit) = (self.id.escape_ascii(), MAX_HEADER_BYTES >> 20);
            return Err(Cause::Limit(format!("its '{id}' chunk is larger than the limit of {limit} MB")));
        }
        Ok(up_to(file, self.start, self.len)?)
    }
}

/// `len` bytes from `position` on, or fewer at the end of the file.
pub(crate) fn up_to(mut file: impl Read + Seek, position: u64, len: u64) -> io::Result<Vec<u8>> {
    // A declared length is not trusted with memory.
    let mut contents = Vec::with_capacity(len.min(1 << 16) as usize);
    file.seek(SeekFrom::Start(position))?;
    file.take(len).read_to_end(&mut contents)?;
    Ok(contents)
}

pub(crate) fn bytes_at<const N: usize>(
    file: &mut (impl Read + Seek),
    position: u64,
) -> Result<[u8; N], Cause> {
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// The unsigned big-endian number in `width` bytes at `offset`.
pub(crate) fn big_endian(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    Some(bytes.get(offset..)?.get(..width)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

pub(crate) fn little_endian(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    Some(bytes.get(offset..)?.get(..width)?.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
}

/// Where `pattern` first occurs.
pub(crate) fn find(bytes: &[u8], pattern: &[u8]) -> Option<usize> {
    bytes.windows(pattern.len()).position(|window| window == pattern)
}
