//! Walks the boxes of an MP4 or QuickTime file.

use std::fs::File;
use std::ops::Range;

use crate::bytes::{Chunk, big_endian, up_to};

/// The name of the box that starts `bytes`, the size of its header, and its own size within the `room` there is.
fn header(bytes: &[u8], room: u64) -> Option<([u8; 4], u64, u64)> {
    let (header, size) = match big_endian(bytes, 0, 4)? {
        0 => (8, room),
        1 => (16, big_endian(bytes, 8, 8)?),
        size => (8, size),
    };
    Some((*bytes.get(4..)?.first_chunk()?, header, size.min(room))).filter(|(_, header, size)| size >= header)
}

/// The box that starts that `span` of the file.
pub fn first_in(file: &File, span: Range<u64>) -> Option<Chunk> {
    let (id, header, size) = header(&up_to(file, span.start, 16).ok()?, span.end.checked_sub(span.start)?)?;
    Some(Chunk { id, start: span.start + header, len: size - header })
}

/// The boxes that fill a `span` of the file, unread.
pub fn in_file(file: &File, span: Range<u64>) -> impl Iterator<Item = Chunk> {
    std::iter::successors(first_in(file, span.clone()), move |last| first_in(file, last.end()..span.end))
}

pub fn descend_in_file(file: &File, parent: Chunk, path: &[&[u8; 4]]) -> Option<Chunk> {
    path.iter().try_fold(parent, |parent, name| {
        in_file(file, parent.start..parent.end()).find(|child| &child.id == *name)
    })
}

/// The name and contents of each box that fills `parent`.
pub fn children(mut parent: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let (id, header, size) = header(parent, parent.len() as u64)?;
        let (child, rest) = parent.split_at(size as usize);
        parent = rest;
        Some((id, &child[header as usize..]))
    })
}

pub fn descend<'a>(parent: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(parent, |parent, name| Some(children(parent).find(|child| &child.0 == *name)?.1))
}

/// The size of a time in a box: version 1 has 64 bits.
pub fn time_width(contents: &[u8]) -> usize {
    if contents.first() == Some(&1) { 8 } else { 4 }
}

/// The field after the two dates that open a header: a movie's or medium's ticks a second, or a track's number.
pub fn after_dates(header: &[u8]) -> Option<u64> {
    big_endian(header, 4 + 2 * time_width(header), 4).filter(|&value| value > 0)
}
