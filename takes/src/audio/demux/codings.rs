//! The names and set-up bytes of codecs, which several containers share.

use symphonia::core::codecs::audio::well_known::{
    CODEC_ID_AAC, CODEC_ID_ADPCM_IMA_QT, CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS, CODEC_ID_ALAC,
    CODEC_ID_FLAC, CODEC_ID_MP1, CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_VORBIS,
};

use crate::audio::track::Order::{Big, Little};
use crate::audio::track::{Block, Coding, Format, Order, Sample, UNUSUAL_OPUS, damaged, unsupported};
use crate::bytes::{big_endian, find, little_endian};
use crate::error::Cause;
use crate::riff::FLOAT;

/// The size of a FLAC STREAMINFO block.
pub(super) const STREAM_INFO: usize = 34;
pub(super) const MP3: Coding = Coding::Compressed(CODEC_ID_MP3, None);
pub(super) const MP2: Coding = Coding::Compressed(CODEC_ID_MP2, None);

/// Apple's four-character codes, as AIFF, CAF and QuickTime use them. `order` is that of the codes that leave it open.
pub(super) fn apple(code: &[u8; 4], bits: u64, order: Order, channels: usize) -> Result<Coding, Cause> {
    let width = bits.div_ceil(8) as usize;
    let sample = match &code.map(|letter| letter.to_ascii_lowercase()) {
        b"none" | b"twos" => Sample::Integer(width, Big),
        b"sowt" => Sample::Integer(width, Little),
        b"raw " if width == 1 => Sample::Unsigned8,
        b"raw " => Sample::Integer(width, Big),
        b"in24" => Sample::Integer(3, order),
        b"in32" => Sample::Integer(4, order),
        b"fl32" => Sample::Float(4, order),
        b"fl64" => Sample::Float(8, order),
        b"alaw" => Sample::ALaw,
        b"ulaw" => Sample::MuLaw,
        b"ima4" => {
            let bytes = (channels as u64).saturating_mul(34);
            return Ok(Coding::Adpcm(CODEC_ID_ADPCM_IMA_QT, Block { bytes, frames: 64 }));
        }
        b".mp1" => return Ok(Coding::Compressed(CODEC_ID_MP1, None)),
        b".mp2" | b"ms\0p" => return Ok(MP2),
        b".mp3" | b"ms\0u" => return Ok(MP3),
        b"ac-3" | b"ec-3" => return Err(unsupported("Dolby Digital")),
        b"samr" | b"sawb" => return Err(unsupported("AMR")),
        b"enca" | b"drms" => return Err(Cause::invalid("its sound is encrypted")),
        _ => return Err(unsupported(format_args!("'{}'", code.escape_ascii()))),
    };
    Ok(Coding::Pcm(sample))
}

/// Microsoft's `WAVEFORMATEX`, as in a WAV file's format chunk.
pub(super) fn microsoft(header: &[u8]) -> Result<Format, Cause> {
    /// The real encoding then starts the sub-format.
    const EXTENSIBLE: u64 = 0xFFFE;
    let field = |offset, width| little_endian(header, offset, width).ok_or_else(|| damaged("format chunk"));
    let (channels, sample_rate, bytes) = (field(2, 2)?, field(4, 4)? as u32, field(12, 2)?);
    let encoding = if field(0, 2)? == EXTENSIBLE { field(24, 2)? } else { field(0, 2)? };
    let per_channel = bytes / channels.max(1);
    // Samples fill the top of their slots, which some writers make wider than they need be.
    let width = field(14, 2)?.div_ceil(8).max(per_channel) as usize;
    // A block starts with a header for each channel, which holds a sample or two. Then each takes four bits.
    let adpcm = |id, header: u64, held: u64| {
        let frames = 2 * per_channel.checked_sub(header).ok_or_else(|| damaged("format chunk"))? + held;
        Ok::<_, Cause>(Coding::Adpcm(id, Block { bytes, frames }))
    };
    let coding = match encoding as u16 {
        1 if width == 1 => Coding::Pcm(Sample::Unsigned8),
        1 => Coding::Pcm(Sample::Integer(width, Little)),
        2 => adpcm(CODEC_ID_ADPCM_MS, 7, 2)?,
        FLOAT => Coding::Pcm(Sample::Float(width, Little)),
        6 => Coding::Pcm(Sample::ALaw),
        7 => Coding::Pcm(Sample::MuLaw),
        0x11 if field(14, 2)? == 4 => adpcm(CODEC_ID_ADPCM_IMA_WAV, 4, 1)?,
        0x50 => MP2,
        0x55 => MP3,
        0x31 => return Err(unsupported("GSM")),
        0x160..=0x163 => return Err(unsupported("Windows Media Audio")),
        0x2000 => return Err(unsupported("Dolby Digital")),
        other => return Err(unsupported(format_args!("WAV format {other:#06x}"))),
    };
    Ok(Format { coding, sample_rate, channels: channels as usize })
}

/// An MPEG-4 elementary stream descriptor.
pub(super) fn mpeg4(descriptor: &[u8]) -> Result<Coding, Cause> {
    let configuration = decoder_configuration(descriptor).ok_or_else(|| damaged("sound description"))?;
    let setup = configuration.get(13..).and_then(|rest| tagged(rest, 5));
    match configuration.first() {
        Some(0x40 | 0x66..=0x68) => Ok(Coding::Compressed(CODEC_ID_AAC, setup.map(Into::into))),
        Some(0x69 | 0x6B) => Ok(MP3),
        Some(0xDD) => vorbis(setup.unwrap_or_default()),
        Some(0xA9) => Err(unsupported("DTS")),
        other => Err(unsupported(format_args!("MPEG-4 object type {}", other.unwrap_or(&0)))),
    }
}

fn decoder_configuration(descriptor: &[u8]) -> Option<&[u8]> {
    let stream = tagged(descriptor, 3)?;
    // The flags announce a stream that it depends on, a URL, and a clock.
    let flags = *stream.get(2)?;
    let mut offset = 3 + if flags & 0x80 != 0 { 2 } else { 0 };
    offset += if flags & 0x40 != 0 { 1 + usize::from(*stream.get(offset)?) } else { 0 };
    offset += if flags & 0x20 != 0 { 2 } else { 0 };
    tagged(stream.get(offset..)?, 4)
}

/// The contents of the descriptor at the start of `bytes`, if it has that `tag`.
fn tagged(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    let mut rest = bytes.strip_prefix(&[tag])?;
    let len = take_length(&mut rest)?;
    Some(&rest[..rest.len().min(len as usize)])
}

/// A number in groups of seven bits, each but the last with its top bit set.
pub(super) fn take_length(bytes: &mut &[u8]) -> Option<u64> {
    let (groups, rest) = bytes.split_at(bytes.iter().take(8).position(|byte| byte & 0x80 == 0)? + 1);
    *bytes = rest;
    Some(groups.iter().fold(0, |number, group| number << 7 | u64::from(group & 0x7F)))
}

/// Xiph's lacing: bytes that add up, to the first one below 255.
pub(super) fn take_laced(bytes: &mut &[u8]) -> Option<usize> {
    let (parts, rest) = bytes.split_at(bytes.iter().position(|&byte| byte < 255)? + 1);
    *bytes = rest;
    Some(parts.iter().map(|&part| usize::from(part)).sum())
}

/// The three Vorbis headers, laced together. The comments in the middle are left out.
pub(super) fn vorbis(headers: &[u8]) -> Result<Coding, Cause> {
    let setup = || {
        let mut rest = headers.strip_prefix(&[2])?;
        let (identification, comments) = (take_laced(&mut rest)?, take_laced(&mut rest)?);
        Some([rest.get(..identification)?, rest.get(identification + comments..)?].concat())
    };
    Ok(Coding::Compressed(CODEC_ID_VORBIS, Some(setup().ok_or_else(|| damaged("Vorbis header"))?)))
}

/// Four bytes of mark or version, and then FLAC's metadata blocks.
pub(super) fn flac(header: &[u8]) -> Result<Coding, Cause> {
    let info = header.get(8..8 + STREAM_INFO).ok_or_else(|| damaged("FLAC header"))?;
    Ok(Coding::Compressed(CODEC_ID_FLAC, Some(info.into())))
}

/// For a container that leaves FLAC's header out, as FFmpeg's CAF does. Each frame gives its own length and depth.
pub(super) fn bare_flac(sample_rate: u32, channels: usize) -> Coding {
    let mut info = vec![0; STREAM_INFO];
    info[..4].copy_from_slice(&[0, 16, 0xFF, 0xFF]);
    let fields = sample_rate << 12 | (channels.clamp(1, 8) as u32 - 1) << 9 | (16 - 1) << 4;
    info[10..14].copy_from_slice(&fields.to_be_bytes());
    Coding::Compressed(CODEC_ID_FLAC, Some(info))
}

/// Apple's "magic cookie", bare or in the boxes that QuickTime puts around it.
pub(super) fn alac(cookie: &[u8]) -> Result<Coding, Cause> {
    const SIZE: usize = 24;
    /// Far more than any encoder uses, and a megabyte for each channel's buffer.
    const MOST_FRAMES: u64 = 1 << 18;
    let start = find(cookie, b"alac\0\0\0\0").map_or(0, |at| at + 8);
    let bare = cookie.get(start..start + SIZE).filter(|bare| big_endian(bare, 0, 4) <= Some(MOST_FRAMES));
    Ok(Coding::Compressed(CODEC_ID_ALAC, Some(bare.ok_or_else(|| damaged("ALAC header"))?.into())))
}

/// An `OpusHead` packet. Also gives the encoder's delay, in seconds.
pub(super) fn opus(head: &[u8]) -> Result<(Format, f64), Cause> {
    let field = |offset, width| little_endian(head, offset, width).ok_or_else(|| damaged("Opus header"));
    let format = opus_format(field(9, 1)? as usize, head.get(18..).unwrap_or_default())?;
    let delay = field(10, 2)? as f64 / f64::from(format.sample_rate);
    Ok((format, delay))
}

/// `mapping` is the family and, but for family 0, the counts of streams and of coupled streams.
pub(super) fn opus_format(channels: usize, mapping: &[u8]) -> Result<Format, Cause> {
    let mapping_family = mapping.first().copied().unwrap_or(0);
    // The decoder knows the usual streams of each family alone. The order of channels does not matter to us.
    let usual = opus_pure::ChannelLayout::surround(channels, mapping_family).ok();
    let streams = usual.map(|usual| [usual.nb_streams as u8, usual.nb_coupled_streams as u8]);
    if streams.is_none_or(|streams| mapping_family != 0 && mapping.get(1..3) != Some(&streams)) {
        return Err(unsupported(UNUSUAL_OPUS));
    }
    Ok(Format {
        coding: Coding::Opus { mapping_family },
        sample_rate: crate::audio::codec::OPUS_RATE,
        channels,
    })
}

/// Corrects the layer and channels of MPEG audio by a frame's `header`. MP4 has one name for all layers, and says
/// that everything is stereo.
pub(super) fn refine_mpeg_audio(format: &mut Format, header: &[u8]) {
    if let (true, &[0xFF, version, _, mode]) = (format.coding == MP3, header) {
        let id = match version >> 1 & 3 {
            3 => CODEC_ID_MP1,
            2 => CODEC_ID_MP2,
            _ => CODEC_ID_MP3,
        };
        (format.coding, format.channels) = (Coding::Compressed(id, None), if mode >> 6 == 3 { 1 } else { 2 });
    }
}
