//! Runs a command over many takes at once. One that fails does not stop the others.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::{fs, thread};

use anyhow::{Context, Result};
use clap::Args;
use indicatif::ProgressBar;
use tactus_takes::Beat;

use crate::console::Console;
use crate::inputs::{self, Take};

/// The steps of the progress bar that each take is worth.
const STEPS: u64 = 1_000;

#[derive(Args)]
pub struct Batch {
    /// Recordings or videos (WAV, FLAC, Ogg, Opus, MP3, AIFF, CAF, W64, M4A, MP4, MOV, MKV or WebM), or folders of them
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// The folder for the results; made if it is missing
    #[arg(short, long, value_name = "DIR")]
    out: PathBuf,
    /// How many files to work on at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl Batch {
    /// Finds the takes, and makes room for results with these suffixes.
    pub fn takes(&self, suffixes: &[&str], console: &Console) -> Result<Vec<Take>> {
        make_folder(&self.out)?;
        Ok(inputs::name(inputs::find(&self.inputs, &self.out, console), &self.out, suffixes))
    }

    /// Prints the summary that `work` gives for each take, in the takes' order.
    pub fn run(
        &self,
        takes: &[Take],
        console: &Console,
        work: impl Fn(&Take, &mut Progress) -> Result<String> + Sync,
    ) {
        let jobs = self.jobs.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        let bar = console.progress(STEPS * takes.len() as u64).with_message(format!("0 of {}", takes.len()));
        let (next, (sender, outcomes)) = (AtomicUsize::new(0), mpsc::channel());
        thread::scope(|scope| {
            for sender in vec![sender; jobs.min(takes.len())] {
                let (next, bar, work) = (&next, &bar, &work);
                scope.spawn(move || {
                    let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                    indices.take_while(|&index| index < takes.len()).try_for_each(|index| {
                        let mut progress = Progress { bar, steps: 0 };
                        let outcome = work(&takes[index], &mut progress);
                        progress.set(1.0);
                        sender.send((index, outcome))
                    })
                });
            }
            let (mut waiting, mut printed) = (BTreeMap::new(), 0);
            for (index, outcome) in outcomes {
                waiting.insert(index, outcome);
                bar.set_message(format!("{} of {}", printed + waiting.len(), takes.len()));
                while let Some(outcome) = waiting.remove(&printed) {
                    match outcome {
                        Ok(summary) => {
                            console.result(format_args!("{}: {summary}", takes[printed].path.display()))
                        }
                        Err(error) => console.error(&error),
                    }
                    printed += 1;
                }
            }
        });
        bar.finish_and_clear();
    }
}

/// One take's share of the progress bar.
pub struct Progress<'a> {
    bar: &'a ProgressBar,
    steps: u64,
}

impl Progress<'_> {
    pub fn set(&mut self, share: f32) {
        let steps = ((share * STEPS as f32) as u64).min(STEPS);
        if steps > self.steps {
            self.bar.inc(steps - std::mem::replace(&mut self.steps, steps));
        }
    }
}

pub fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path)
        .with_context(|| format!("{}: the folder for results cannot be made", path.display()))
}

pub fn summary(beats: &[Beat], meter: u8) -> String {
    match (tactus_takes::tempo(beats), beats.len()) {
        (Some(bpm), count) => format!("{bpm:.1} BPM, meter {meter}/4, {count} beats"),
        (None, 0) => "No beats".to_owned(),
        (None, _) => "One beat, so no tempo".to_owned(),
    }
}
