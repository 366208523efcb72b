//! The take in mono with a click on each beat, to check the beats by ear.

use std::f64::consts::TAU;
use std::io::{Seek, Write};
use std::path::Path;

use super::wav::{self, MARK};
use crate::atomic::replace;
use crate::error::{Cause, InFile, Result};
use crate::riff::encode_chunk;
use crate::{AudioReader, Tags};

/// What follows the take's name and a dot in the file's name.
pub const CLICK_SUFFIX: &str = "click.wav";
/// How long a click sounds.
pub const CLICK_SECONDS: f64 = 0.04;

/// A click at full level, `age` seconds after it began. A downbeat's is a fifth higher.
pub fn click(age: f64, is_downbeat: bool) -> f32 {
    if !(0.0..CLICK_SECONDS).contains(&age) {
        return 0.0;
    }
    let hz = if is_downbeat { 1980.0 } else { 1320.0 };
    ((1.0 - age / CLICK_SECONDS).powi(4) * (TAU * hz * age).sin()) as f32
}

/// Writes a 16-bit WAV file of the take's own file, `audio`, with clicks. The take is normalised, so that the
/// balance is the same throughout a batch.
pub fn export_click(tags: &Tags, audio: &Path, to: &Path) -> Result<()> {
    /// Together they stay within full scale.
    const LEVELS: [f32; 2] = [0.6, 0.38];
    tags.check().in_file(to)?;
    super::refuse_original(Some(audio), to)?;
    let (mut reader, mut peak) = (AudioReader::open(audio)?, 1e-3_f32);
    while let Some(block) = reader.next_block()? {
        peak = block
            .iter()
            .filter(|sample| sample.is_finite())
            .fold(peak, |peak, sample| peak.max(sample.abs()));
    }
    let mut reader = AudioReader::open(audio)?;
    let rate = reader.sample_rate();
    let write = |out: &mut std::io::BufWriter<&std::fs::File>| -> Result<(), Cause> {
        out.write_all(b"RIFF\0\0\0\0WAVE")?;
        out.write_all(&wav::format_chunk(wav::INTEGER, 16, rate, 1))?;
        let (start, mut frame, mut beats) = (out.stream_position()?, 0_u64, &tags.beats[..]);
        out.write_all(&encode_chunk(b"data", &[]))?;
        while let Some(block) = reader.next_block().map_err(|error| error.cause)? {
            for sample in block {
                let time = frame as f64 / f64::from(rate);
                if beats.get(1).is_some_and(|next| next.time <= time) {
                    beats = &beats[1..];
                }
                let click = beats.first().map_or(0.0, |tag| click(time - tag.time, tag.place == 1));
                out.write_all(
                    &((32_767.0 * (LEVELS[0] * sample / peak + LEVELS[1] * click)) as i16).to_le_bytes(),
                )?;
                frame += 1;
            }
        }
        wav::close_chunk(start, out)?;
        out.write_all(&encode_chunk(&MARK, &wav::MARK_VERSION.to_le_bytes()))?;
        wav::close_chunk(0, out)
    };
    replace(to, write).in_file(to)
}
