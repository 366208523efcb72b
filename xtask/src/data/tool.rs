//! Runs the outside programs that make audio.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Runs a command that writes the audio file `output`, and reads that at the analysis rate.
pub fn record(command: &mut Command, output: &Path) -> Result<Vec<f32>> {
    let program = command.get_program().to_string_lossy().into_owned();
    let run = command
        .output()
        .with_context(|| format!("cannot run `{program}`; docs/data.md says how to install it"))?;
    ensure!(
        run.status.success() && output.exists(),
        "`{program}` failed: {}",
        String::from_utf8_lossy(&run.stderr).trim()
    );
    Ok(tactus_takes::read_analysis_audio(output)?)
}
