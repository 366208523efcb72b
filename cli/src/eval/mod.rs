//! `tactus eval`: how well estimated beats agree with reference beats.

mod pairs;
mod report;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use tactus_takes::score::{Corrections, LEAD_IN, Scores, Variation, f_measure};
use tactus_takes::{Beat, plot_corrections};

use crate::batch::make_folder;
use crate::console::Console;
use crate::inputs::read_beats;
use crate::results::Results;
use pairs::Pair;
use report::Evaluation;

const EXAMPLES: &str = "\
Examples:
  tactus eval tapped.txt tagged/song.beats            one take
  tactus eval annotations tagged --json               folders, paired by name, for a script
  tactus eval tapped.txt tagged/song.beats --plot     draws tapped.corrections.svg";

/// Score estimated beats against reference beats, and count the edits that would correct them
///
/// Reads .beats, Audacity labels, REAPER markers, CSV, JAMS, Tactus's JSON and MIDI notes.
/// The measures run from 0 to 1, and are those of mir_eval.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Eval {
    /// The right beats: a file, or a folder of them
    reference: PathBuf,
    /// The beats to judge: a file, or a folder with the same names
    estimate: PathBuf,
    /// Leave out the beats before this time, as published scores do
    #[arg(long, value_name = "SECONDS", default_value_t = LEAD_IN, value_parser = parse_seconds)]
    skip: f64,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Also draw the shifts, insertions and deletions, as NAME.corrections.svg
    #[arg(long)]
    plot: bool,
    /// The folder for the pictures
    #[arg(short, long, value_name = "DIR", default_value = ".", requires = "plot")]
    out: PathBuf,
}

fn parse_seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&seconds| seconds >= 0.0).ok_or("give a number of seconds, 0 or more")
}

impl Eval {
    pub fn run(self, console: &Console) -> Result<()> {
        let pairs = pairs::find(&self.reference, &self.estimate)?;
        if self.plot {
            make_folder(&self.out)?;
        }
        let evaluate = |pair| self.evaluate(pair, console).inspect_err(|error| console.error(error)).ok();
        let evaluations: Vec<Evaluation> = pairs.iter().filter_map(evaluate).collect();
        if !evaluations.is_empty() {
            let print = if self.json { report::json } else { report::table };
            print(&evaluations).lines().for_each(|line| console.result(line));
        }
        Ok(())
    }

    fn evaluate(&self, pair: &Pair, console: &Console) -> Result<Evaluation> {
        let (reference, reference_downbeats) = self.times(&read_beats(&pair.reference, console)?);
        let (estimate, downbeats) = self.times(
            &pair.estimate.as_ref().map(|path| read_beats(path, console)).transpose()?.unwrap_or_default(),
        );
        if pair.estimate.is_none() {
            console.warning(&pair.reference, "there is no estimate of this name, so it scores 0");
        } else if reference.is_empty() {
            console.warning(
                &pair.reference,
                format_args!("it has no beats from {} s on (see --skip)", self.skip),
            );
        }

        let name = pair.name.to_string_lossy().into_owned();
        let corrections = Corrections::new(&reference, &estimate);
        if self.plot {
            let mut file = pair.name.clone();
            file.push(".corrections.svg");
            let (to, results) =
                (self.out.join(file), Results::new(pair.estimate.iter().chain([&pair.reference])));
            results.write(&to, console, || plot_corrections(&name, &reference, &corrections, &to))?;
        }
        Ok(Evaluation {
            name,
            scores: Scores::new(&reference, &estimate),
            downbeat_f: (!reference_downbeats.is_empty())
                .then(|| f_measure(&reference_downbeats, &downbeats)),
            corrections,
            best_variation: Variation::best(&reference, &estimate).0,
        })
    }

    /// The times of the beats that count, and of the downbeats among them.
    fn times(&self, beats: &[Beat]) -> (Vec<f64>, Vec<f64>) {
        let counted = || beats.iter().filter(|beat| beat.time >= self.skip);
        let downbeats = counted().filter(|beat| beat.place == Some(1));
        (counted().map(|beat| beat.time).collect(), downbeats.map(|beat| beat.time).collect())
    }
}
