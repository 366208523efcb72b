//! MP4, M4A and QuickTime.

mod boxes;
mod description;
mod fragments;
mod table;

use std::collections::HashMap;
use std::fs::File;

use symphonia::core::codecs::audio::well_known::CODEC_ID_AAC;

use self::boxes::{after_dates, children, descend, descend_in_file, time_width};
use self::fragments::{Defaults, Fragments};
use self::table::SampleTable;
use super::extents::Extents;
use super::{Opened, codings};
use crate::audio::codec::Codec;
use crate::audio::track::{Coding, Edit, Track, damaged, no_audio};
use crate::bytes::{Chunk, big_endian, find, up_to};
use crate::error::Cause;
use crate::limits::{MAX_CHUNKS, MAX_HEADER_BYTES};

/// The boxes with which a file may start.
pub(super) const FIRST_BOXES: [&[u8]; 6] = [b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip"];

/// In samples.
const IMPLIED_AAC_DELAY: f64 = 2112.0;

/// The `moov` box, of which only what is asked for is read.
struct Movie<'a> {
    file: &'a File,
    chunk: Chunk,
}

pub(super) fn open(file: File) -> Opened {
    let movie = Movie { file: &file, chunk: find_movie(&file)? };
    let is_sound = |track: &Chunk| {
        movie.read(*track, &[b"mdia", b"hdlr"]).is_some_and(|handler| handler.get(8..12) == Some(b"soun"))
    };
    let is_enabled = |track: &Chunk| {
        movie.read(*track, &[b"tkhd"]).is_some_and(|header| header.get(3).is_some_and(|flags| flags & 1 != 0))
    };
    let mut tracks: Vec<Chunk> = movie.tracks().filter(is_sound).collect();
    tracks.sort_by_cached_key(|track| !is_enabled(track));
    // A phone may add a track of spatial audio to the plain one.
    let mut refusal = None;
    for track in tracks {
        match movie.open(&track.read(&file)?) {
            Ok(opened) => return Ok(opened),
            Err(cause) => _ = refusal.get_or_insert(cause),
        }
    }
    Err(refusal.unwrap_or_else(no_audio))
}

fn find_movie(file: &File) -> Result<Chunk, Cause> {
    let end = file.metadata()?.len();
    if let Some(movie) = boxes::in_file(file, 0..end).take(MAX_CHUNKS).find(|chunk| &chunk.id == b"moov") {
        return Ok(movie);
    }
    // A wrong size before it hides an index that is there all the same. Its first box is its header.
    let start = end.saturating_sub(MAX_HEADER_BYTES);
    let found = up_to(file, start, MAX_HEADER_BYTES)?
        .windows(16)
        .rposition(|at| &at[4..8] == b"moov" && &at[12..] == b"mvhd");
    found
        .and_then(|at| boxes::first_in(file, start + at as u64..end))
        .ok_or_else(|| Cause::invalid("the file is cut off or damaged: it has no index"))
}

impl Movie<'_> {
    fn read(&self, parent: Chunk, path: &[&[u8; 4]]) -> Option<Vec<u8>> {
        descend_in_file(self.file, parent, path)?.read(self.file).ok()
    }

    fn tracks(&self) -> impl Iterator<Item = Chunk> {
        boxes::in_file(self.file, self.chunk.start..self.chunk.end())
            .take(MAX_CHUNKS)
            .filter(|chunk| &chunk.id == b"trak")
    }

    fn open(&self, track: &[u8]) -> Opened {
        let fault = || damaged("index");
        let timescale = descend(track, &[b"mdia", b"mdhd"]).and_then(after_dates).ok_or_else(fault)?;
        let table = descend(track, &[b"mdia", b"minf", b"stbl"]).ok_or_else(fault)?;
        let (mut format, delay) =
            description::read(descend(table, &[b"stsd"]).ok_or_else(fault)?, timescale)?;
        let index = || SampleTable::read(table, format.block(), timescale).ok_or_else(fault);
        let (samples, first) = (index()?, index()?.next().map(|extent| extent.offset));
        if let Some(offset) = first.filter(|&offset| i64::try_from(offset).is_ok()) {
            codings::refine_mpeg_audio(&mut format, &up_to(self.file, offset, 4)?);
        }
        Codec::open(&format)?;

        let extension = self.read(self.chunk, &[b"mvex"]);
        let mut edits = self.edits(track, timescale, extension.is_some())?;
        // QuickTime leaves AAC's usual delay unsaid, unless a sample group says how the decoder is to be primed.
        let is_aac = matches!(format.coding, Coding::Compressed(CODEC_ID_AAC, _));
        let has_roll = children(table).any(|(id, own)| &id == b"sgpd" && own.get(4..8) == Some(b"roll"));
        let is_implied = is_aac && !has_roll && extension.is_none() && self.is_quicktime()?;
        let delay = if is_implied { IMPLIED_AAC_DELAY / f64::from(format.sample_rate) } else { delay };
        // Apple's encoders, and Opus, may declare the delay apart from the edits.
        if let [.., Edit { start: Some(start @ 0.0), seconds }] = &mut edits[..] {
            *start = self.itunes_delay().map_or(delay, |ticks| ticks as f64 / timescale as f64);
            *seconds = if *start > 0.0 { f64::INFINITY } else { *seconds };
        }
        let fragments = match extension {
            Some(extension) => Some(Fragments {
                file: self.file.try_clone()?,
                tracks: self.defaults(&extension),
                track: descend(track, &[b"tkhd"]).and_then(after_dates).ok_or_else(fault)?,
                is_constant_rate: format.block().is_some(),
                position: self.chunk.end(),
                ticks: 0,
                origin: first.map(|_| 0.0),
                queue: Default::default(),
                is_damaged: false,
            }),
            None => None,
        };
        let index = samples.map(Ok).chain(fragments.into_iter().flatten());
        Ok((Box::new(Extents::new(self.file.try_clone()?, index, &format, None)?), Track { format, edits }))
    }

    fn is_quicktime(&self) -> Result<bool, Cause> {
        let head = up_to(self.file, 4, 8)?;
        Ok(!head.starts_with(b"ftyp") || head.ends_with(b"qt  "))
    }

    fn defaults(&self, extension: &[u8]) -> HashMap<u64, Defaults> {
        let defaults = |track: Chunk| {
            let number = after_dates(&self.read(track, &[b"tkhd"])?)?;
            let own =
                children(extension).find(|(id, own)| id == b"trex" && big_endian(own, 4, 4) == Some(number));
            let [duration, size] =
                [12, 16].map(|at| own.and_then(|own| big_endian(own.1, at, 4)).unwrap_or(0));
            Some((
                number,
                Defaults { timescale: after_dates(&self.read(track, &[b"mdia", b"mdhd"])?)?, duration, size },
            ))
        };
        self.tracks().filter_map(defaults).collect()
    }

    fn edits(&self, track: &[u8], timescale: u64, is_fragmented: bool) -> Result<Vec<Edit>, Cause> {
        const NORMAL_SPEED: u64 = 1 << 16;
        let list = descend(track, &[b"edts", b"elst"]).unwrap_or_default();
        let clock =
            self.read(self.chunk, &[b"mvhd"]).and_then(|header| after_dates(&header)).unwrap_or(timescale);
        let (width, mut edits) = (time_width(list), Vec::new());
        let count = big_endian(list, 4, 4).unwrap_or(0) as usize;
        for row in list.get(8..).unwrap_or_default().chunks_exact(2 * width + 4).take(count) {
            let field = |offset, width| big_endian(row, offset, width).unwrap_or(0);
            // A negative start marks silence.
            let start = (row[width] < 0x80).then(|| field(width, width) as f64 / timescale as f64);
            if start.is_some() && ![0, NORMAL_SPEED].contains(&field(2 * width, 4)) {
                return Err(Cause::invalid(
                    "its edits change the speed of the sound; export it as a new file",
                ));
            }
            edits.push(Edit { start, seconds: field(0, width) as f64 / clock as f64 });
        }
        // A fragmented file's header is written before its length is known.
        match edits.iter_mut().rfind(|edit| edit.start.is_some()) {
            Some(last) if is_fragmented || last.seconds == 0.0 => last.seconds = f64::INFINITY,
            Some(_) => {}
            None => edits.push(Edit { start: Some(0.0), seconds: f64::INFINITY }),
        }
        Ok(edits)
    }

    /// The second of the hexadecimal words in a tag.
    fn itunes_delay(&self) -> Option<u64> {
        const NAME: &[u8] = b"iTunSMPB";
        let tags = self.read(self.chunk, &[b"udta"])?;
        let text = descend(&tags[find(&tags, NAME)? + NAME.len()..], &[b"data"])?.get(8..)?;
        u64::from_str_radix(str::from_utf8(text).ok()?.split_whitespace().nth(1)?, 16)
            .ok()
            .filter(|&ticks| ticks < 1 << 16)
    }
}
