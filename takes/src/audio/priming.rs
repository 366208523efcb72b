//! The encoder delay of an M4A file.
//!
//! AAC starts with 1,024 or 2,112 samples that are not part of the recording. DAWs drop them and
//! Symphonia does not, which would put every beat up to 48 ms late.

use std::io::{Read, Seek, SeekFrom};

use crate::error::Cause;
use crate::riff::{Chunk, bytes_at};

/// The delay that the file declares, or zero if it declares none or is not M4A.
pub(super) fn seconds(file: &mut (impl Read + Seek)) -> Result<f64, Cause> {
    let end = file.seek(SeekFrom::End(0))?;
    let mut position = 0;
    while end.saturating_sub(position) >= 16 {
        let header = bytes_at::<16>(file, position)?;
        let size = match number(&header, 0, 4) {
            Some(1) => number(&header, 8, 8),
            size => size,
        };
        let Some(size @ 8..) = size.filter(|_| position > 0 || &header[4..8] == b"ftyp") else { break };
        if &header[4..8] == b"moov" {
            let len = size.min(end - position) - 8;
            let movie = Chunk { id: *b"moov", start: position + 8, len }.read(file)?;
            return Ok(declared_in(&movie).unwrap_or(0.0));
        }
        position = position.saturating_add(size);
    }
    Ok(0.0)
}

fn declared_in(movie: &[u8]) -> Option<f64> {
    let is_sound = |track: &&[u8]| {
        descend(track, &[b"mdia", b"hdlr"]).is_some_and(|handler| handler.get(8..12) == Some(b"soun"))
    };
    let track = boxes(movie, b"trak").find(is_sound)?;
    let media = descend(track, &[b"mdia", b"mdhd"])?;
    let timescale = number(media, 4 + 2 * time_width(media), 4).filter(|&scale| scale > 0)?;
    let delay = edit_start(track).filter(|&start| start > 0).or_else(|| itunes_delay(movie))?;
    Some(delay as f64 / timescale as f64)
}

/// Where in the media the first edit that plays anything begins.
fn edit_start(track: &[u8]) -> Option<u64> {
    let list = descend(track, &[b"edts", b"elst"])?;
    let width = time_width(list);
    let empty_edit = u64::MAX >> (64 - 8 * width);
    let edits = list.get(8..)?.chunks_exact(2 * width + 4);
    edits.filter_map(|edit| number(edit, width, width)).find(|&start| start != empty_edit)
}

/// Apple's encoders write the delay as the second of the hexadecimal words in a tag.
fn itunes_delay(movie: &[u8]) -> Option<u64> {
    const NAME: &[u8] = b"iTunSMPB";
    let after_name = movie.windows(NAME.len()).position(|window| window == NAME)? + NAME.len();
    let text = boxes(&movie[after_name..], b"data").next()?.get(8..)?;
    u64::from_str_radix(str::from_utf8(text).ok()?.split_whitespace().nth(1)?, 16).ok()
}

/// Version 1 of a box has 64-bit times.
fn time_width(contents: &[u8]) -> usize {
    if contents.first() == Some(&1) { 8 } else { 4 }
}

fn descend<'a>(parent: &'a [u8], path: &[&'static [u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(parent, |parent, name| boxes(parent, name).next())
}

/// The contents of the boxes called `name` among those that fill `parent`.
fn boxes<'a>(mut parent: &'a [u8], name: &'static [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let all = std::iter::from_fn(move || {
        let (child, rest) = parent.split_at_checked(number(parent, 0, 4)? as usize)?;
        parent = rest;
        child.get(4..)?.split_first_chunk::<4>()
    });
    all.filter(move |(found, _)| *found == name).map(|(_, contents)| contents)
}

fn number(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    Some(bytes.get(offset..offset + width)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn boxed(name: &[u8; 4], contents: &[u8]) -> Vec<u8> {
        [&(contents.len() as u32 + 8).to_be_bytes(), name, contents].concat()
    }

    fn words(words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_be_bytes()).collect()
    }

    fn delay_of(edits: &[u8], tags: &[u8]) -> f64 {
        let media = [boxed(b"mdhd", &words(&[0, 0, 0, 48_000])), boxed(b"hdlr", b"\0\0\0\0\0\0\0\0soun")];
        let track = boxed(b"trak", &[edits, &boxed(b"mdia", &media.concat())].concat());
        let file =
            [boxed(b"ftyp", b"M4A "), boxed(b"mdat", &[0; 9]), boxed(b"moov", &[&track, tags].concat())];
        seconds(&mut std::io::Cursor::new(file.concat())).unwrap()
    }

    #[test]
    fn the_delay_comes_from_the_edit_list_or_apples_tag() {
        let edits = boxed(b"edts", &boxed(b"elst", &words(&[0, 2, 10, u32::MAX, 0, 500, 1_200, 0])));
        let tag =
            [boxed(b"name", b"iTunSMPB"), boxed(b"data", b"\0\0\0\x01\0\0\0\0 00000000 00000840 000001CA")];
        assert_eq!(delay_of(&edits, &[]), 0.025);
        assert_eq!(delay_of(&[], &boxed(b"udta", &tag.concat())), 0.044);
        assert_eq!(delay_of(&[], &[]), 0.0);
    }
}
