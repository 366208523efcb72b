//! `cargo xtask bench`: speed and memory, each beside its target.

mod engine;
mod plugin;
mod processes;

use std::time::Instant;

use anyhow::Result;
use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// The live path, and a new fit through pins, in this process
    Engine,
    /// Whole runs of the command line, beside aubio
    Commands,
    /// Time and memory against the length of the audio, and three hours of streaming
    Long,
    /// The audio thread, the worker, start-up and clock jitter
    Plugin,
    /// `tactus tag --deep` on a 40-minute take; it downloads the speech model and takes minutes
    Deep,
}

#[derive(clap::Args)]
pub struct Args {
    /// The parts to run; all but `deep` if none is named
    parts: Vec<Part>,
    /// The folder that holds `dev`
    #[arg(long, default_value = "../shared/data")]
    data: std::path::PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let usual = [Part::Engine, Part::Commands, Part::Long, Part::Plugin];
    for part in if args.parts.is_empty() { &usual[..] } else { &args.parts } {
        match part {
            Part::Engine => engine::live().and_then(|()| engine::refit())?,
            Part::Commands => processes::beside_aubio(&args.data)?,
            Part::Long => processes::scaling(&args.data).and_then(|()| engine::three_hours())?,
            Part::Plugin => plugin::run()?,
            Part::Deep => processes::deep(&args.data)?,
        }
    }
    Ok(())
}

/// The least seconds that each of `trials` took. They take turns, so that a busy moment hits all alike.
fn fastest<const N: usize>(
    rounds: usize,
    mut trials: [&mut dyn FnMut() -> Result<()>; N],
) -> Result<[f64; N]> {
    let mut least = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (trial, least) in trials.iter_mut().zip(&mut least) {
            let started = Instant::now();
            trial()?;
            *least = least.min(started.elapsed().as_secs_f64());
        }
    }
    Ok(least)
}

/// A figure in megabytes from Linux's account of a process, such as `VmRSS`.
fn megabytes(process: u32, figure: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with(figure))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? / 1024.0)
}
