//! A default ALSA input that plays a recording in real time, through ALSA's file plugin.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

/// Gives the value for `ALSA_CONFIG_PATH`, under which there is no other device. The samples are at 48 kHz, and
/// come on the second of two channels.
pub fn microphone(folder: &Path, samples: Vec<f32>) -> PathBuf {
    let (pipe, config) = (folder.join("microphone"), folder.join("asound.conf"));
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let file = format!(r#"type file slave.pcm {{ type null }} file "/dev/null" infile "{}""#, pipe.display());
    // No plug in front of it, which loses frames. So the format is the one that we prefer.
    std::fs::write(&config, format!("pcm.default {{ type asym capture.pcm {{ {file} }} }}")).unwrap();
    // Open for reading too, so that it outlasts the probes that come before the stream.
    let mut pipe = std::fs::File::options().read(true).write(true).open(pipe).unwrap();
    std::thread::spawn(move || {
        let began = Instant::now();
        // Whole periods, since the plugin does not wait for the rest of a short read.
        for (index, block) in (0..).zip(samples.chunks(1024)) {
            std::thread::sleep(
                (began + index * Duration::from_secs(1024) / 48_000)
                    .saturating_duration_since(Instant::now()),
            );
            let frames = block.iter().map(|sample| [0.0, *sample].map(f32::to_le_bytes));
            pipe.write_all(&frames.flatten().flatten().collect::<Vec<u8>>()).unwrap();
        }
    });
    config
}
