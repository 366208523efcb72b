//! Runs the outside programs that make audio.

use std::io::Read;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};

/// Runs a command that writes the audio file `output`, and reads that at the analysis rate.
pub fn record(command: &mut Command, output: &Path) -> Result<Vec<f32>> {
    let run = start(command.stderr(Stdio::piped()))?.wait_with_output()?;
    let (program, complaint) = (command.get_program().display(), String::from_utf8_lossy(&run.stderr));
    ensure!(run.status.success() && output.exists(), "`{program}` failed: {}", complaint.trim());
    Ok(tactus_takes::read_analysis_audio(output)?)
}

/// What a command prints, up to `limit` bytes; there it is stopped.
pub fn first_bytes(command: &mut Command, limit: usize) -> Result<Vec<u8>> {
    let mut child = start(command.stderr(Stdio::null()))?;
    let mut bytes = Vec::with_capacity(limit);
    child.stdout.as_mut().expect("it is piped").take(limit as u64).read_to_end(&mut bytes)?;
    if bytes.len() == limit {
        child.kill()?;
    }
    let status = child.wait()?;
    ensure!(bytes.len() == limit || status.success(), "{command:?} failed with {status}");
    Ok(bytes)
}

fn start(command: &mut Command) -> Result<Child> {
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
    child.with_context(|| format!("cannot run `{}`: see docs/data.md", command.get_program().display()))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn an_endless_program_is_stopped_and_a_failing_one_reported() {
        assert_eq!(first_bytes(&mut Command::new("yes"), 4).unwrap(), b"y\ny\n");
        assert!(first_bytes(&mut Command::new("false"), 4).is_err());
    }
}
