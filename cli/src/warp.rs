//! `tactus warp`: takes stretched onto a steady tempo, or onto another take.

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};
use tactus_takes::warp::{Options, Survey, Target, Warp};
use tactus_takes::{Beat, export_warped, tag_file_by};

use crate::batch::Batch;
use crate::console::Console;
use crate::inputs::{Take, read_beats};
use crate::results::Results;
use crate::settings::{Music, parse_within};

const SUFFIX: &str = "wav";

const EXAMPLES: &str = "\
Examples:
  tactus warp take.m4a --to 100 --out steady                        tags it, and writes steady/take.wav
  tactus warp lead.wav harmony.wav --beats lead.txt --to 96 -o out  the harmony moves with its lead
  tactus warp take2.wav --to take1.beats --out lined-up             take 2 on take 1
  tactus warp take.wav --to 100 --every bar --out steady            keeps the feel within each bar";

/// Stretch takes so that their beats fall on a tempo, or on another take's, and keep their pitch
///
/// All inputs move together, by the beats of the first, so they have to start together. On a tempo, the result starts
/// on a bar line, and its first downbeat is on bar 2 unless more music comes before it.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct WarpArgs {
    #[command(flatten)]
    batch: Batch,
    /// A tempo in BPM, or another take's beat file
    #[arg(short, long, value_name = "BPM|BEATFILE")]
    to: PathBuf,
    /// The first input's beats, in any format that `tactus eval` reads; without it, that input is tagged
    #[arg(short, long, value_name = "FILE")]
    beats: Option<PathBuf>,
    /// How far the beats are moved; at 0 the take is only stretched evenly to its new length
    #[arg(long, value_name = "PERCENT", default_value_t = 100.0,
        value_parser = |text: &str| parse_within(text.trim_end_matches('%'), 0.0..=100.0_f64))]
    amount: f64,
    /// What is put in place
    #[arg(long, value_enum, default_value = "beat")]
    every: Unit,
    #[command(flatten)]
    music: Music,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Unit {
    Beat,
    Bar,
}

impl WarpArgs {
    pub fn run(self, console: &Console) -> Result<()> {
        let options = Options {
            target: self.target(console)?,
            amount: self.amount / 100.0,
            by_bars: self.every == Unit::Bar,
        };
        let takes = self.batch.takes(&[SUFFIX], console)?;
        // With an input missing, the next would be taken for the lead.
        let Some(lead) = takes.first().filter(|_| !console.has_failed()) else { return Ok(()) };
        let inputs = takes.iter().map(|take| &take.path).chain(&self.beats).chain([&self.to]);
        let results = Results::new(inputs.chain(self.music.files()));
        takes.iter().try_for_each(|take| results.check(&take.result(SUFFIX)))?;

        let surveys = takes.iter().map(|take| Survey::read(&take.path)).collect::<Result<Vec<_>, _>>()?;
        let (beats, start) =
            (self.beats(lead, console)?, surveys.iter().map(|own| own.start).fold(f64::MAX, f64::min));
        let name = self.beats.as_ref().unwrap_or(&lead.path);
        let warp = Warp::new(&beats, start, surveys[0].duration, &options)
            .with_context(|| name.display().to_string())?;
        warp.remarks.iter().for_each(|remark| console.warning(name, remark));
        let tempos = [&beats, &warp.beats].map(|beats| tactus_takes::tempo(beats).unwrap_or(0.0));

        self.batch.run(&takes, console, |take, progress| {
            let survey =
                surveys.iter().find(|survey| survey.path == take.path).context("it was not surveyed")?;
            survey.damage.inspect(|damage| console.warning(&take.path, damage));
            let (to, report) = (take.result(SUFFIX), |share| {
                progress.set(share);
                ControlFlow::Continue(())
            });
            results.write(&to, console, || export_warped(survey, &warp, &to, report))?;
            Ok(format!("from {:.1} to {:.1} BPM, as {}", tempos[0], tempos[1], to.display()))
        });
        Ok(())
    }

    fn target(&self, console: &Console) -> Result<Target> {
        let number = self.to.to_str().and_then(|text| {
            text.to_lowercase().trim_end_matches("bpm").trim().replace(',', ".").parse().ok()
        });
        match number {
            Some(bpm) if Warp::TEMPOS.contains(&bpm) => Ok(Target::Tempo(bpm)),
            Some(_) => {
                bail!("--to: give a tempo from {} to {} BPM", Warp::TEMPOS.start(), Warp::TEMPOS.end())
            }
            None => {
                let advice = "--to takes a tempo or a beat file; `tactus tag` makes one from a recording";
                ensure!(!tactus_takes::is_audio_file(&self.to), "{}: {advice}", self.to.display());
                read_beats(&self.to, console).map(Target::Beats)
            }
        }
    }

    fn beats(&self, lead: &Take, console: &Console) -> Result<Vec<Beat>> {
        if let Some(path) = &self.beats {
            return read_beats(path, console);
        }
        let known = self.music.for_takes(console)?;
        let (tagged, _) =
            tag_file_by(&lead.path, |rate| known.tagger(rate), &[], |_| ControlFlow::Continue(()))?;
        Ok(tagged.tags.plain_beats())
    }
}
