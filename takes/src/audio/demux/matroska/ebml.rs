//! EBML, the binary markup of Matroska: elements with a name and a size, each of variable length.

use crate::bytes::big_endian;

pub struct Header {
    pub id: u32,
    /// `None` where a writer could not go back to fill it in.
    pub size: Option<u64>,
    /// The bytes that the header itself takes.
    pub len: usize,
}

/// Enough for any header.
pub const LONGEST_HEADER: usize = 12;

/// A number whose leading zeros give its length, and that length.
pub fn number(bytes: &[u8]) -> Option<(u64, usize)> {
    let len = Some(bytes.first()?.leading_zeros() as usize + 1).filter(|&len| len <= 8)?;
    Some((big_endian(bytes, 0, len)? & all_ones(len), len))
}

pub fn all_ones(len: usize) -> u64 {
    (1 << (7 * len)) - 1
}

pub fn header(bytes: &[u8]) -> Option<Header> {
    let id_len = number(bytes).filter(|id| id.1 <= 4)?.1;
    let (size, size_len) = number(&bytes[id_len..])?;
    let id = big_endian(bytes, 0, id_len)? as u32;
    Some(Header { id, size: (size != all_ones(size_len)).then_some(size), len: id_len + size_len })
}

/// The name and contents of each element that fills `parent`.
pub fn children(mut parent: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        let Header { id, size, len } = header(parent)?;
        let (child, rest) = parent[len..].split_at_checked(usize::try_from(size?).ok()?)?;
        parent = rest;
        Some((id, child))
    })
}

pub fn descend<'a>(parent: &'a [u8], path: &[u32]) -> Option<&'a [u8]> {
    path.iter().try_fold(parent, |parent, &id| Some(children(parent).find(|child| child.0 == id)?.1))
}

pub fn integer(parent: &[u8], path: &[u32]) -> Option<u64> {
    descend(parent, path).and_then(|bytes| big_endian(bytes, 0, bytes.len()))
}

pub fn float(parent: &[u8], path: &[u32]) -> Option<f64> {
    match descend(parent, path)? {
        &[a, b, c, d] => Some(f32::from_be_bytes([a, b, c, d]).into()),
        bytes => bytes.try_into().ok().map(f64::from_be_bytes),
    }
}
