//! Whole runs of the command line, from start to exit.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tactus_synth::{Grid, sung_take};
use tempfile::TempDir;

use super::{fastest, megabytes};

const RATE: u32 = 44_100;
const FILES: usize = 4;

/// The built command line, and a folder for its input and output.
struct Bench {
    tactus: PathBuf,
    folder: TempDir,
    minute: Vec<f32>,
}

impl Bench {
    fn new() -> Result<Self> {
        xtask::run(xtask::cargo().args(["build", "--release", "--quiet", "--bin", "tactus"]))?;
        let (target, minute) = (xtask::target()?, sung_take(&Grid::steady(100.0, 60.0), RATE, 3).samples);
        Ok(Self { tactus: target.join("release/tactus"), folder: tempfile::tempdir_in(target)?, minute })
    }

    /// Writes a 16-bit mono WAV file of singing.
    fn take(&self, name: &str, minutes: usize) -> Result<PathBuf> {
        let path = self.folder.path().join(name).with_extension("wav");
        let format = hound::SampleFormat::Int;
        let spec =
            hound::WavSpec { channels: 1, sample_rate: RATE, bits_per_sample: 16, sample_format: format };
        let mut writer = hound::WavWriter::create(&path, spec)?;
        for sample in self.minute.iter().cycle().take(minutes * 60 * RATE as usize) {
            writer.write_sample((sample * 32_767.0) as i16)?;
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

pub fn beside_aubio() -> Result<()> {
    const MINUTES: usize = 4;
    let bench = Bench::new()?;
    let files: Vec<PathBuf> =
        (0..FILES).map(|file| bench.take(&file.to_string(), MINUTES)).collect::<Result<_>>()?;
    let each = |command: &dyn Fn(&Path) -> Command| {
        files.iter().try_for_each(|file| xtask::output(&mut command(file)).map(drop))
    };
    let aubio = |file: &Path| {
        let mut command = Command::new("aubiotrack");
        command.arg("--input").arg(file).stdout(Stdio::null());
        command
    };
    // Where there is AVX-512, the path that processors without it take is timed as well.
    for is_narrowed in [false, true].into_iter().take(1 + usize::from(has_avx512())) {
        let tactus = |arguments: &str, input: &Path| {
            let mut command = bench.tactus(arguments, input);
            command.envs(is_narrowed.then_some(("TACTUS_NO_AVX512", "1")));
            command
        };
        let folder = |arguments| xtask::output(&mut tactus(arguments, bench.folder.path())).map(drop);
        let times = fastest(
            3,
            [
                &mut || each(&aubio).context("aubio comes in Debian's aubio-tools"),
                &mut || each(&|file| tactus("follow --jobs 1", file)),
                &mut || each(&|file| tactus("follow --jobs 1 --tracker jump-back", file)),
                &mut || each(&|file| tactus("tag --jobs 1", file)),
                &mut || folder("follow --jobs 1"),
                &mut || folder("follow --jobs 2"),
            ],
        )?;
        let [aubio, follow, jump_back, tag, one_core, two_cores] =
            times.map(|time| (60 * FILES * MINUTES) as f64 / time);
        println!("{} AVX-512", if has_avx512() && !is_narrowed { "With" } else { "Without" });
        println!("aubiotrack: {aubio:.0} times real time");
        for (command, speed, target) in
            [("follow", follow, 1.5), ("follow --tracker jump-back", jump_back, 2.0), ("tag", tag, 0.8)]
        {
            let ratio = speed / aubio;
            println!(
                "tactus {command}: {speed:.0} times real time, {ratio:.2} of aubio's speed (target {target})"
            );
        }
        println!("A folder on two cores: {:.2} times as fast as on one (target 1.8)", two_cores / one_core);
    }
    Ok(())
}

fn has_avx512() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512vl");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

pub fn scaling() -> Result<()> {
    let bench = Bench::new()?;
    let (short, long) = (bench.take("short", 4)?, bench.take("long", 40)?);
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

pub fn deep() -> Result<()> {
    let bench = Bench::new()?;
    // The first run may have to download the speech model.
    bench.watch("tag --deep", &bench.take("short", 1)?)?;
    let (seconds, peak) = bench.watch("tag --deep", &bench.take("long", 40)?)?;
    println!(
        "tactus tag --deep, 40 minutes: {:.1} times real time (target 10), {peak:.0} MB (target 1500)",
        2400.0 / seconds
    );
    Ok(())
}
