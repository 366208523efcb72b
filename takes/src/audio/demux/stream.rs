//! Ogg, FLAC, MP3 and ADTS, whose frames Symphonia finds once their tags are out of its way.

use std::fs::File;
use std::io::{Cursor, Read};
use std::ops::Range;

use symphonia::core::checksum::Crc32;
use symphonia::core::codecs::audio::well_known::CODEC_ID_OPUS;
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::well_known::{FORMAT_ID_FLAC, FORMAT_ID_MP3, FORMAT_ID_OGG};
use symphonia::core::formats::{self, FormatReader, TrackType};
use symphonia::core::io::{MediaSourceStream, Monitor, ReadOnlySource};

use super::skips::Skips;
use super::{Opened, codings};
use crate::Damage;
use crate::audio::errors::{explain, is_end_of_file};
use crate::audio::track::{
    Coding, Demuxer, Format, Item, Packet, Track, UNUSUAL_OPUS, damaged, no_audio, unsupported,
};
use crate::bytes::{Chunk, big_endian, find, up_to};
use crate::error::Cause;
use crate::limits::MAX_CHUNKS;

/// Enough for the first two pages of an Ogg file.
const HEAD_BYTES: u64 = 1 << 17;
const OGG_PAGE_HEADER: usize = 27;

struct Stream {
    reader: Box<dyn FormatReader>,
    track: formats::Track,
    /// The timestamp that the next packet should have.
    next_start: Option<i64>,
    /// A packet that follows a gap.
    waiting: Option<Packet>,
    frames: u64,
    /// If it has no time stamps.
    skips: Option<Skips>,
    damage: Option<Damage>,
}

/// Opens the stream in those `bytes` of the file.
pub(super) fn open(file: File, bytes: Range<u64>) -> Opened {
    /// The size of an ID3v1 tag, which ends a file.
    const TRAILER: u64 = 128;
    let end = bytes.end.min(file.metadata()?.len());
    let has_trailer = end >= bytes.start + TRAILER && up_to(&file, end - TRAILER, 3)? == b"TAG";
    let end = if has_trailer { end - TRAILER } else { end };
    let start = skip_id3(&file, bytes.start, end)?;
    let mut head = up_to(&file, start, HEAD_BYTES.min(end - start))?;
    let mut rest = start + head.len() as u64;
    if head.starts_with(b"fLaC") {
        // The stream's own block, marked as the last.
        let info = head.get(8..8 + codings::STREAM_INFO).ok_or_else(|| damaged("FLAC header"))?;
        (head, rest) = ([b"fLaC\x80\0\0\x22", info].concat(), skip_flac_blocks(&file, start + 4, end)?);
    } else if head.starts_with(b"OggS") {
        check_ogg_codec(&head)?;
        empty_opus_tags(&mut head);
    }
    let rest = Chunk { id: *b"data", start: rest, len: end.saturating_sub(rest) }.open(file)?;
    let (source, skips) = Skips::watch(Cursor::new(head).chain(rest));
    let source = ReadOnlySource::new(source);
    let source = MediaSourceStream::new(Box::new(source), Default::default());
    let probed =
        symphonia::default::get_probe().probe(&Hint::new(), source, Default::default(), Default::default());
    let reader = probed.map_err(explain)?;
    let (own, track) = first_track(reader.as_ref())?;
    let skips = (!matches!(reader.format_info().format, FORMAT_ID_OGG | FORMAT_ID_FLAC)).then_some(skips);
    Ok((
        Box::new(Stream {
            reader,
            track: own,
            next_start: None,
            waiting: None,
            frames: 0,
            skips,
            damage: None,
        }),
        track,
    ))
}

fn skip_id3(file: &File, mut position: u64, end: u64) -> Result<u64, Cause> {
    for _ in 0..MAX_CHUNKS {
        let [b'I', b'D', b'3', _, _, _, size @ ..] = &up_to(file, position, 10)?[..] else { break };
        let next = position + 10 + size.iter().fold(0, |size, group| size << 7 | u64::from(group & 0x7F));
        // With a size that cannot be right, the search for the first frame starts within the tag.
        position = if next < end { next } else { end.min(position + 10) };
    }
    Ok(position)
}

/// Where the frames start. If the blocks' sizes lead nowhere, it is the last place known to come before them.
fn skip_flac_blocks(file: &File, mut position: u64, end: u64) -> Result<u64, Cause> {
    for _ in 0..MAX_CHUNKS {
        let header = up_to(file, position, 4)?;
        let Some(size) = big_endian(&header, 1, 3).filter(|size| position + 4 + size <= end) else { break };
        let (next, is_last) = (up_to(file, position + 4 + size, 1)?, header[0] & 0x80 != 0);
        // A frame starts with ones, and a block with one of seven kinds.
        if !next.first().is_none_or(|&byte| byte == 0xFF || (!is_last && byte & 0x7F < 7)) {
            break;
        }
        position += 4 + size;
        if is_last || next == [0xFF] {
            break;
        }
    }
    Ok(position)
}

/// Symphonia would search a stream that it does not know to its end, and call it cut off.
fn check_ogg_codec(head: &[u8]) -> Result<(), Cause> {
    if let Some(header) = find(head, b"OpusHead").and_then(|at| head.get(at..at + 21)) {
        return if header[18] > 1 { Err(unsupported(UNUSUAL_OPUS)) } else { Ok(()) };
    }
    let is_known = [&b"\x01vorbis"[..], b"\x7FFLAC"].iter().any(|mark| find(head, mark).is_some());
    if is_known || head.len() < 256 {
        Ok(())
    } else {
        Err(Cause::invalid("it holds no Vorbis, Opus or FLAC audio"))
    }
}

/// Declares an Opus stream's tags empty, since Symphonia gives none of its packets if they are malformed.
fn empty_opus_tags(head: &mut [u8]) -> Option<()> {
    let tags = find(head, b"OpusTags")?;
    let start = head[..tags].windows(4).rposition(|window| window == b"OggS")?;
    let page = &mut head[start..];
    let lengths = page.get(OGG_PAGE_HEADER..)?.get(..usize::from(page[OGG_PAGE_HEADER - 1]))?;
    let len = OGG_PAGE_HEADER + lengths.len() + lengths.iter().map(|&len| usize::from(len)).sum::<usize>();
    let page = page.get_mut(..len).filter(|page| page.len() > OGG_PAGE_HEADER)?;
    // The length of the vendor's name, and the count of tags.
    page.get_mut(tags - start + 8..)?.get_mut(..8)?.fill(0);
    let (checksum, mut crc) = (22..26, Crc32::new(0));
    page[checksum.clone()].fill(0);
    crc.process_buf_bytes(page);
    page[checksum].copy_from_slice(&crc.crc().to_le_bytes());
    Some(())
}

fn first_track(reader: &dyn FormatReader) -> Result<(formats::Track, Track), Cause> {
    let own = reader.default_track(TrackType::Audio).ok_or_else(no_audio)?;
    let params = own.codec_params.as_ref().and_then(|params| params.audio()).ok_or_else(no_audio)?;
    let (format, delay) = match params.extra_data.as_deref() {
        Some(head) if params.codec == CODEC_ID_OPUS => codings::opus(head)?,
        setup => {
            let coding = Coding::Compressed(params.codec, setup.map(Into::into));
            let channels = params.channels.as_ref().map_or(0, |channels| channels.count());
            (Format { coding, sample_rate: params.sample_rate.unwrap_or(0), channels }, 0.0)
        }
    };
    Ok((own.clone(), Track::after(delay, format)))
}

impl Stream {
    fn accept(&mut self, packet: symphonia::core::packet::Packet) -> Item {
        let (start, frames, format) =
            (packet.pts.get(), packet.block_dur().get(), self.reader.format_info().format);
        let expected = self.next_start.replace(start.saturating_add_unsigned(frames));
        // Symphonia cuts an MP3 at its declared length, which is wrong in files that were joined.
        let trim = [packet.trim_start.get(), if format == FORMAT_ID_MP3 { 0 } else { packet.trim_end.get() }];
        let packet = Packet { data: packet.data.into(), start: None, trim };
        self.frames = self.frames.saturating_add(frames);
        // It skips a damaged page or frame without a word, which would move every later beat.
        let gap = match &mut self.skips {
            Some(skips) => frames.saturating_mul(skips.before(&packet.data)),
            None => expected.map_or(0, |expected| start.saturating_sub(expected).max(0) as u64),
        };
        if gap == 0 {
            return Item::Packet(packet);
        }
        (self.frames, self.waiting) = (self.frames.saturating_add(gap), Some(packet));
        Item::Lost(gap)
    }

    /// Whether the header declares a length, and the stream has ended well before it.
    fn is_short(&self) -> bool {
        const SLACK_FRAMES: u64 = 4_800;
        let is_exact = self.track.delay.is_some() || self.reader.format_info().format == FORMAT_ID_FLAC;
        is_exact
            && self
                .track
                .num_frames
                .is_some_and(|declared| declared.saturating_sub(SLACK_FRAMES) > self.frames)
    }
}

impl Demuxer for Stream {
    fn next(&mut self) -> Result<Option<Item>, Cause> {
        if let Some(packet) = self.waiting.take() {
            return Ok(Some(Item::Packet(packet)));
        }
        let is_cut_off = loop {
            match self.reader.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track.id => return Ok(Some(self.accept(packet))),
                Ok(Some(_)) => {}
                Ok(None) => break self.is_short(),
                Err(Error::ResetRequired) => {
                    let (own, track) = first_track(self.reader.as_ref())?;
                    (self.track, self.next_start, self.frames) = (own, None, 0);
                    return Ok(Some(Item::Track(track)));
                }
                Err(error) if is_end_of_file(&error) => break true,
                Err(error) => return Err(explain(error)),
            }
        };
        self.damage = is_cut_off.then_some(Damage::CutOff);
        Ok(None)
    }

    fn damage(&self) -> Option<Damage> {
        self.damage
    }

    fn keeps_time(&self) -> bool {
        self.skips.is_none()
    }
}
