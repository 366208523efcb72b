//! Test files, and the outside programs that read them. The command line's tests share this.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;

/// A folder that is deleted when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }
}

/// A 16-bit WAV file with a 44-byte header, in which each channel is `samples` times its gain.
pub fn wav(samples: &[f32], sample_rate: u32, gains: &[f32]) -> Vec<u8> {
    let (channels, sample_format) = (gains.len() as u16, hound::SampleFormat::Int);
    let spec = hound::WavSpec { channels, sample_rate, bits_per_sample: 16, sample_format };
    let mut file = std::io::Cursor::new(Vec::new());
    let mut writer = hound::WavWriter::new(&mut file, spec).unwrap();
    for sample in samples.iter().flat_map(|sample| gains.iter().map(move |gain| sample * gain)) {
        writer.write_sample((sample * 32_767.0).round() as i16).unwrap();
    }
    writer.finalize().unwrap();
    file.into_inner()
}

/// Runs a command of `peers.py`. Without its packages this says so and gives `None`, except in CI.
pub fn peer(command: &str, files: &[impl AsRef<Path>]) -> Option<Value> {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../takes/tests/peers.py");
    let python = env::var_os("PYTHON").unwrap_or("python3".into());
    let output = Command::new(python).arg(script).arg(command).args(files.iter().map(AsRef::as_ref)).output();
    let complaint = output.as_ref().map_or_else(|error| error.to_string(), |run| text(&run.stderr));
    match output {
        Ok(run) if run.status.success() => Some(serde_json::from_slice(&run.stdout).unwrap()),
        Ok(_) if !complaint.contains("ModuleNotFoundError") => panic!("{complaint}"),
        _ if env::var_os("CI").is_some() => panic!("{complaint}"),
        _ => {
            eprintln!("skipped: needs Python with takes/tests/requirements.txt");
            None
        }
    }
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance, "{what}: {found} for {expected}");
    }
}
