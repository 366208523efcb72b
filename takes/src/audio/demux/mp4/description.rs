//! A sound track's sample description: its codec, rate and channels.

use super::boxes::{children, descend};
use crate::audio::demux::codings;
use crate::audio::track::{Coding, Format, Order, Sample, damaged};
use crate::bytes::big_endian;
use crate::error::Cause;

/// Reads the contents of `stsd`. Also gives the delay that the codec's own header declares, in seconds.
pub fn read(descriptions: &[u8], timescale: u64) -> Result<(Format, f64), Cause> {
    let fault = || damaged("sound description");
    let mut entries = children(descriptions.get(8..).unwrap_or_default());
    let (code, entry) = entries.next().ok_or_else(fault)?;
    if entries.any(|other| other != (code, entry)) {
        return Err(Cause::invalid("its sound changes format part of the way through"));
    }
    let field = |offset, width| big_endian(entry, offset, width).ok_or_else(fault);
    // QuickTime's later versions add fields. ISO's version 1, which has a version 1 parent, adds none.
    let version = if descriptions[0] == 0 { field(8, 2)? } else { 0 };
    let (sample_rate, channels, bits, size) = match version {
        2 => (f64::from_bits(field(32, 8)?).round() as u64, field(40, 4)?, field(48, 4)?, 64),
        _ => (field(24, 2)?, field(16, 2)?, field(18, 2)?, if version == 1 { 44 } else { 28 }),
    };
    // A rate above 65,535 Hz does not fit its field, and the track's clock is then the sample rate.
    let sample_rate =
        if sample_rate == 0 || (version < 2 && timescale > 0xFFFF) { timescale } else { sample_rate };
    let (sample_rate, channels) = (sample_rate as u32, channels as usize);

    // QuickTime wraps a codec's own boxes in one more.
    let extensions = entry.get(size..).unwrap_or_default();
    let extensions = descend(extensions, &[b"wave"]).unwrap_or(extensions);
    let extension = |name: &[u8; 4]| descend(extensions, &[name]).ok_or_else(fault);
    let after_version = |name: &[u8; 4]| extension(name)?.get(4..).ok_or_else(fault);
    let order = |is_little: bool| if is_little { Order::Little } else { Order::Big };
    let pcm = |is_float: bool, width: usize, order: Order| {
        Coding::Pcm(if is_float { Sample::Float(width, order) } else { Sample::Integer(width, order) })
    };
    let coding = match &code {
        b"mp4a" => codings::mpeg4(after_version(b"esds")?)?,
        b"alac" => codings::alac(after_version(b"alac")?)?,
        b"fLaC" => codings::flac(extension(b"dfLa")?)?,
        b"Opus" => {
            let header = extension(b"dOps")?;
            let field = |offset, width| big_endian(header, offset, width).ok_or_else(fault);
            let format = codings::opus_format(field(1, 1)? as usize, header.get(10..).unwrap_or_default())?;
            let delay = field(2, 2)? as f64 / f64::from(format.sample_rate);
            return Ok((format, delay));
        }
        b"lpcm" if version == 2 => {
            // Core Audio's flags: float, big-endian, signed.
            let (flags, width) = (field(52, 4)?, field(56, 4)? as usize / channels.max(1));
            match flags & 5 {
                0 if width == 1 => Coding::Pcm(Sample::Unsigned8),
                _ => pcm(flags & 1 != 0, width, order(flags & 2 == 0)),
            }
        }
        b"ipcm" | b"fpcm" => {
            let &[flags, bits, ..] = after_version(b"pcmC")? else { return Err(fault()) };
            pcm(&code == b"fpcm", usize::from(bits / 8), order(flags & 1 != 0))
        }
        [b'm', b's', 0, 2 | 0x11] => codings::microsoft(extension(&code)?)?.coding,
        _ => {
            let is_little = extension(b"enda").is_ok_and(|flag| flag.iter().any(|&byte| byte != 0));
            // Version 1 fixes the bits at 16, and gives the true size of a sample apart.
            let bits = if version == 1 && field(32, 4)? > 0 { 8 * field(32, 4)? } else { bits };
            codings::apple(&code, bits, order(is_little), channels)?
        }
    };
    Ok((Format { coding, sample_rate, channels }, 0.0))
}
