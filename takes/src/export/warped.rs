//! A recording, warped, as a WAV file of 32-bit floats.

use std::io::{Seek, Write};
use std::ops::ControlFlow;
use std::path::Path;

use super::wav::{self, MARK};
use crate::atomic::replace;
use crate::error::{Cause, InFile, Result};
use crate::riff::{FLOAT, encode_chunk};
use crate::warp::{Stretcher, Survey, Warp};

/// `progress` hears the share that is done, and may cancel.
pub fn export_warped(
    audio: &Survey,
    warp: &Warp,
    to: &Path,
    mut progress: impl FnMut(f32) -> ControlFlow<()>,
) -> Result<()> {
    super::refuse_original(Some(&audio.path), to)?;
    let mut stretcher = Stretcher::new(audio, warp)?;
    let write = |out: &mut std::io::BufWriter<&std::fs::File>| -> Result<(), Cause> {
        out.write_all(b"RIFF\0\0\0\0WAVE")?;
        out.write_all(&wav::format_chunk(FLOAT, 32, stretcher.sample_rate(), stretcher.channels() as u16))?;
        let start = out.stream_position()?;
        out.write_all(&encode_chunk(b"data", &[]))?;
        while let Some(frames) = stretcher.next_frames().map_err(|error| error.cause)? {
            frames.iter().try_for_each(|sample| out.write_all(&sample.to_le_bytes()))?;
            if progress(stretcher.progress()).is_break() {
                return Err(Cause::Cancelled);
            }
        }
        wav::close_chunk(start, out)?;
        out.write_all(&encode_chunk(&MARK, &wav::MARK_VERSION.to_le_bytes()))?;
        wav::close_chunk(0, out)
    };
    replace(to, write).in_file(to)
}
