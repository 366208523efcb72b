//! Tells a file's container by its contents, and opens its sound track.
//!
//! Symphonia's readers parse every picture, tag and video header, and refuse the file if one is odd. Those here
//! read the sound alone. Where the frames carry their own framing, Symphonia gets them without the metadata.

mod aiff;
mod caf;
mod codings;
mod extents;
mod matroska;
mod mp4;
mod skips;
mod stream;
mod wave;

use std::fs::File;

use super::track::{Demuxer, Track};
use crate::bytes::up_to;
use crate::error::Cause;
use crate::riff::Wave;

type Opened = Result<(Box<dyn Demuxer>, Track), Cause>;

/// Containers that are not read, by the bytes at an offset. A search for MP3 frames in one would find noise.
const UNREAD: [(usize, &[u8], &str); 13] = [
    (8, b"AVI ", "AVI"),
    (0, b"\x30\x26\xB2\x75", "Windows Media"),
    (0, b"#!AMR", "AMR"),
    (0, b"wvpk", "WavPack"),
    (0, b"MAC ", "Monkey's Audio"),
    (0, b"TTA1", "True Audio"),
    (0, b".snd", "Sun AU"),
    (0, b"DSD ", "DSD"),
    (0, b"FLV\x01", "Flash Video"),
    (0, b"\0\0\x01\xBA", "MPEG program stream"),
    (0, b"\x0B\x77", "AC-3"),
    (0, b"RIFX", "big-endian WAV"),
    (0, b"MThd", "MIDI"),
];

pub(super) fn open(mut file: File) -> Opened {
    if let Some(wave) = Wave::scan(&mut file)? {
        return wave::open(file, &wave);
    }
    let head = up_to(&file, 0, 1024)?;
    let has = |offset: usize, mark: &[u8]| head.get(offset..).is_some_and(|rest| rest.starts_with(mark));
    // Every packet of a transport stream starts with a G. A camcorder puts a time before each.
    let has_packets = |first: usize, size: usize| (0..5).all(|packet| has(first + packet * size, b"G"));
    let unread = UNREAD.iter().find(|(offset, mark, _)| has(*offset, mark)).map(|kind| kind.2);
    match unread.or((has_packets(0, 188) || has_packets(4, 192)).then_some("MPEG transport stream")) {
        _ if mp4::FIRST_BOXES.iter().any(|name| has(4, name)) => mp4::open(file),
        Some(kind) => Err(Cause::invalid(format!("{kind} files are not read; convert it to WAV or FLAC"))),
        None if has(0, matroska::MAGIC) => matroska::open(file),
        None if has(0, b"caff") => caf::open(file),
        None if has(0, wave::WAVE64_MAGIC) => wave::open_wave64(file),
        None if has(0, b"FORM") && has(8, b"AIF") => aiff::open(file),
        None => stream::open(file, 0..u64::MAX),
    }
}
