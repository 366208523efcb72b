//! A copy of the take as a WAV file, with its beats as cues and its tempo in an `acid` chunk.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use super::cues::Cues;
use crate::Tags;
use crate::atomic::replace;
use crate::audio::{Decoder, Layout};
use crate::bytes::bytes_at;
use crate::error::{Cause, InFile, Result};
use crate::riff::{CHUNK_HEADER, FLOAT, Wave, encode_chunk};

/// A chunk of our own, holding a version, marks a file as a copy that may be replaced.
pub(super) const MARK: [u8; 4] = *b"tcts";
pub(super) const MARK_VERSION: u32 = 1;
/// The format chunk's code for integer samples.
pub(super) const INTEGER: u16 = 1;

/// Whether `path` is a WAV file that Tactus did not write, and so may be somebody's only recording.
pub fn is_untagged_wav(path: &Path) -> bool {
    let wave = File::open(path).ok().and_then(|mut file| Wave::scan(&mut file).ok().flatten());
    wave.is_some_and(|wave| wave.chunks.iter().all(|chunk| chunk.id != MARK))
}

pub(super) fn export(tags: &Tags, audio: &Path, to: &Path) -> Result<Option<&'static str>> {
    let mut decoder = Decoder::open(audio).in_file(audio)?;
    let mut file = File::open(audio).in_file(audio)?;
    let wave = Wave::scan(&mut file).in_file(audio)?;
    let acid = acid(tags);
    replace(to, |out| {
        out.write_all(b"RIFF\0\0\0\0WAVE")?;
        let mut cues = match wave {
            Some(wave) => copy_chunks(&wave, &mut file, acid.is_some(), out)?,
            None => transcode(&mut decoder, out).map(|()| Cues::default())?,
        };
        let remark = cues.add(tags, decoder.layout().sample_rate);
        out.write_all(&cues.encode())?;
        out.write_all(&acid.unwrap_or_default())?;
        out.write_all(&encode_chunk(&MARK, &MARK_VERSION.to_le_bytes()))?;
        close_chunk(0, out)?;
        Ok(remark)
    })
    .in_file(to)
}

/// Copies every chunk that we do not write anew, and gives the user's cues.
fn copy_chunks(wave: &Wave, file: &mut File, has_tempo: bool, out: &mut impl Write) -> Result<Cues, Cause> {
    let mut cues = Cues::default();
    let frame_bytes = u64::from(u16::from_le_bytes(bytes_at(file, wave.format.start + 12)?)).max(1);
    for mut chunk in wave.chunks.iter().copied() {
        match &chunk.id {
            b"cue " => cues.keep_points(&chunk.read(&mut *file)?),
            b"LIST" if chunk.len >= 4 && bytes_at(file, chunk.start)? == *b"adtl" => {
                cues.keep_labels(chunk.read(&mut *file)?.get(4..).unwrap_or_default());
            }
            b"acid" if has_tempo => {}
            b"ds64" | &MARK => {}
            _ => {
                if chunk == wave.data && wave.damage.is_some() {
                    chunk.len -= chunk.len % frame_bytes;
                }
                out.write_all([chunk.id, size(chunk.len)?].as_flattened())?;
                if io::copy(&mut chunk.open(&mut *file)?, out)? < chunk.len {
                    return Err(Cause::invalid("the take changed while it was being copied"));
                }
                out.write_all(&[0][..chunk.len as usize % 2])?;
            }
        }
    }
    Ok(cues)
}

/// Writes a take of another format as 32-bit floats, which hold any 24-bit sample exactly.
fn transcode(decoder: &mut Decoder, out: &mut (impl Write + Seek)) -> Result<(), Cause> {
    let Layout { sample_rate: rate, channels } = decoder.layout();
    out.write_all(&format_chunk(FLOAT, 32, rate, channels as u16))?;
    let start = out.stream_position()?;
    out.write_all(&encode_chunk(b"data", &[]))?;
    let mut written = 0;
    while let Some(planes) = decoder.next_planes()? {
        let frames = 0..planes.first().map_or(0, Vec::len);
        let bytes: Vec<_> =
            frames.flat_map(|frame| planes.iter().map(move |plane| plane[frame].to_le_bytes())).collect();
        written += 4 * bytes.len() as u64;
        size(written)?;
        out.write_all(bytes.as_flattened())?;
    }
    close_chunk(start, out)
}

pub(super) fn format_chunk(encoding: u16, bits: u16, rate: u32, channels: u16) -> Vec<u8> {
    let frame_bytes = bits / 8 * channels;
    let fields = [
        &encoding.to_le_bytes()[..],
        &channels.to_le_bytes(),
        &rate.to_le_bytes(),
        &(rate * u32::from(frame_bytes)).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &bits.to_le_bytes(),
        &0_u16.to_le_bytes(),
    ];
    encode_chunk(b"fmt ", &fields.concat())
}

/// Fills in the size of the chunk that began at `start` and ends here.
pub(super) fn close_chunk(start: u64, out: &mut (impl Write + Seek)) -> Result<(), Cause> {
    let end = out.stream_position()?;
    out.seek(SeekFrom::Start(start + 4))?;
    out.write_all(&size(end - start - CHUNK_HEADER)?)?;
    out.seek(SeekFrom::Start(end))?;
    Ok(())
}

fn size(bytes: u64) -> Result<[u8; 4], Cause> {
    let too_large = |_| Cause::Limit("a WAV file cannot be larger than 4 GB".into());
    u32::try_from(bytes).map(u32::to_le_bytes).map_err(too_large)
}

/// The chunk from which loop-based DAWs take one tempo and meter.
fn acid(tags: &Tags) -> Option<Vec<u8>> {
    const STRETCH: u32 = 4;
    const MIDDLE_C: u16 = 60;
    let bpm = tags.tempo()?;
    let fields = [
        &STRETCH.to_le_bytes()[..],
        &MIDDLE_C.to_le_bytes(),
        // Two fields of unknown meaning, as other writers fill them.
        &0x8000_u16.to_le_bytes(),
        &0_f32.to_le_bytes(),
        &((tags.duration * bpm / 60.0).round() as u32).to_le_bytes(),
        &4_u16.to_le_bytes(),
        &u16::from(tags.meter).to_le_bytes(),
        &(bpm as f32).to_le_bytes(),
    ];
    Some(encode_chunk(b"acid", &fields.concat()))
}
