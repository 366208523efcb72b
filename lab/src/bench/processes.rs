//! Whole runs of the command line, from start to exit.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tactus_engine::SAMPLE_RATE;
use tactus_engine::math::lerp;
use tempfile::TempDir;

use super::{fastest, megabytes};
use crate::eval::recording::Recording;

const RATE: u32 = 44_100;
/// Karaoke singers, singers to a click, free singers and bands.
const SETS: [&str; 4] = ["voice-aligned", "same-song", "free", "band"];

/// The built command line, and a folder for its input and output.
struct Bench {
    tactus: PathBuf,
    folder: TempDir,
    /// The folder that holds `dev`.
    data: PathBuf,
}

impl Bench {
    fn new(data: &Path) -> Result<Self> {
        xtask::run(xtask::cargo().args(["build", "--release", "--quiet", "--bin", "tactus"]))?;
        let target = xtask::target()?;
        let (tactus, data) = (target.join("release/tactus"), data.to_owned());
        Ok(Self { tactus, folder: tempfile::tempdir_in(target)?, data })
    }

    /// Writes a 16-bit mono WAV file of a dev `set`'s recordings, one after another.
    fn take(&self, set: &str, minutes: usize) -> Result<PathBuf> {
        let recordings = Recording::read_folder(&self.data.join("dev").join(set), |_| true)?;
        let samples = recordings.iter().flat_map(|recording| recording.samples.array_windows()).cycle();
        let path = self.folder.path().join(format!("{set}-{minutes}.wav"));
        let format = hound::SampleFormat::Int;
        let spec =
            hound::WavSpec { channels: 1, sample_rate: RATE, bits_per_sample: 16, sample_format: format };
        let (mut writer, mut position) = (hound::WavWriter::create(&path, spec)?, 0.0);
        for &[one, next] in samples.take(minutes * 60 * SAMPLE_RATE as usize) {
            while position < 1.0 {
                writer.write_sample((lerp(one, next, position) * 32_767.0) as i16)?;
                position += SAMPLE_RATE as f32 / RATE as f32;
            }
            position -= 1.0;
        }
        writer.finalize()?;
        Ok(path)
    }

    fn tactus(&self, arguments: &str, input: &Path) -> Command {
        let mut command = Command::new(&self.tactus);
        command.args(arguments.split(' ')).arg(input).arg("--out").arg(self.folder.path().join("out"));
        command.arg("--quiet").stdout(Stdio::null());
        command
    }

    /// A run's seconds, and its peak memory in megabytes.
    fn watch(&self, arguments: &str, input: &Path) -> Result<(f64, f64)> {
        let (started, mut peak) = (Instant::now(), f64::NAN);
        let mut child = self.tactus(arguments, input).spawn()?;
        while child.try_wait()?.is_none() {
            peak = megabytes(child.id(), "VmHWM").unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(2));
        }
        ensure!(child.wait()?.success(), "tactus {arguments} failed");
        Ok((started.elapsed().as_secs_f64(), peak))
    }
}

pub fn beside_aubio(data: &Path) -> Result<()> {
    const MINUTES: usize = 8;
    let bench = Bench::new(data)?;
    // Where there is AVX-512, the path that processors without it take is timed as well.
    for is_narrowed in [false, true].into_iter().take(1 + usize::from(has_avx512())) {
        let tactus = |arguments: &str, input: &Path| {
            let mut command = bench.tactus(arguments, input);
            xtask::output(command.envs(is_narrowed.then_some(("TACTUS_NO_AVX512", "1")))).map(drop)
        };
        println!(
            "{} AVX-512: times real time, and against aubio",
            if has_avx512() && !is_narrowed { "With" } else { "Without" }
        );
        println!("| | aubiotrack | follow (target 2) | follow --tracker jump-back | tag (target 1.2) |");
        for set in SETS {
            let file = bench.take(set, MINUTES)?;
            let mut aubio = Command::new("aubiotrack");
            aubio.arg("--input").arg(&file).stdout(Stdio::null());
            let times = fastest(
                5,
                [
                    &mut || {
                        xtask::output(&mut aubio).map(drop).context("aubio comes in Debian's aubio-tools")
                    },
                    &mut || tactus("follow --jobs 1", &file),
                    &mut || tactus("follow --jobs 1 --tracker jump-back", &file),
                    &mut || tactus("tag --jobs 1", &file),
                ],
            )?;
            let cells =
                times.map(|time| format!("{:.0}, {:.2}", (60 * MINUTES) as f64 / time, times[0] / time));
            println!("| {set} | {} |", cells.join(" | "));
        }
        let folder = |arguments| tactus(arguments, bench.folder.path());
        let [one_core, two_cores] =
            fastest(3, [&mut || folder("follow --jobs 1"), &mut || folder("follow --jobs 2")])?;
        println!("A folder on two cores: {:.2} times as fast as on one (target 1.8)", one_core / two_cores);
    }
    Ok(())
}

fn has_avx512() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512vl");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

pub fn scaling(data: &Path) -> Result<()> {
    let bench = Bench::new(data)?;
    let (short, long) = (bench.take(SETS[0], 4)?, bench.take(SETS[0], 40)?);
    for command in ["follow", "tag"] {
        let ((brief, small), (lengthy, large)) =
            (bench.watch(command, &short)?, bench.watch(command, &long)?);
        println!(
            "tactus {command}, 4 and 40 minutes: {:.1} times the time (target 11), {small:.0} and {large:.0} MB \
             (target 200)",
            lengthy / brief
        );
    }
    Ok(())
}

pub fn deep(data: &Path) -> Result<()> {
    let bench = Bench::new(data)?;
    // The first run may have to download the speech model.
    bench.watch("tag --deep", &bench.take(SETS[0], 1)?)?;
    let (seconds, peak) = bench.watch("tag --deep", &bench.take(SETS[0], 40)?)?;
    println!(
        "tactus tag --deep, 40 minutes: {:.1} times real time (target 10), {peak:.0} MB (target 1500)",
        2400.0 / seconds
    );
    Ok(())
}
