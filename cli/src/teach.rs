//! `tactus teach`: a profile from a few seconds of beats.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tactus_train::teach::{Gain, Lesson, Method, Plan, Profile, teach};

use crate::batch::make_folder;
use crate::console::Console;
use crate::inputs::read_beats;
use crate::results::Results;

const EXAMPLES: &str = "\
Examples:
  tactus teach song.wav --beats tapped.txt --out anna.tactus    learn from some taps
  tactus tag takes --out tagged --profile anna.tactus           use what was learned";

/// Learn a singer or a style from about ten seconds of beats, and write a profile
///
/// Half of the beats are held back at first. If the other half does not help with them, the profile changes nothing.
/// A profile holds the audio that it was taught on, so that later releases can learn from it too.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Teach {
    /// The recording to learn from
    audio: PathBuf,
    /// The right beats for any part of it, placed or tapped, in any format that `tactus eval` reads
    #[arg(short, long, value_name = "FILE")]
    beats: PathBuf,
    /// The profile to write
    #[arg(short, long, value_name = "PROFILE")]
    out: PathBuf,
    /// The name that the plugin shows [default: the profile's file name]
    #[arg(long)]
    name: Option<String>,
    /// What to train
    #[arg(long, value_parser = method_parser(), default_value = Method::default().name())]
    method: Method,
    /// The one layer to adapt, from 0 [default: all of them]
    #[arg(long, value_name = "N")]
    layer: Option<usize>,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    let choices = Method::ALL.map(|method| PossibleValue::new(method.name()).help(method.description()));
    PossibleValuesParser::new(choices).try_map(|name| name.parse::<Method>())
}

impl Teach {
    pub fn run(self, console: &Console) -> Result<()> {
        ensure!(
            is_replaceable(&self.out),
            "{}: it is not a profile, so it is not written over; choose another name with --out",
            self.out.display()
        );
        let lesson = Lesson::read(&self.audio, &read_beats(&self.beats, console)?)?;
        self.out.parent().map(make_folder).transpose()?;
        let name =
            self.name.unwrap_or_else(|| self.out.file_stem().unwrap_or_default().display().to_string());

        let bar = console.progress(100).with_message("teaching");
        let taught = teach(&name, &lesson, Plan { method: self.method, layer: self.layer }, |share| {
            bar.set_position((100.0 * share) as u64);
            ControlFlow::Continue(())
        });
        bar.finish_and_clear();
        let taught = taught?;
        Results::new([&self.audio, &self.beats])
            .write(&self.out, console, || taught.profile.write(&self.out))?;

        let outcome = if taught.helped() { "Taught" } else { "No gain, so the profile changes nothing" };
        console.result(format_args!(
            "{}: {outcome}, from {:.1} s of beats",
            self.out.display(),
            lesson.seconds()
        ));
        console.result(describe("follow", taught.live));
        console.result(describe("tag", taught.take));
        if taught.helped() {
            console.result("  It was tested on this take alone, and can make another singer or song worse.");
        }
        Ok(())
    }
}

/// A slip of the hand after `--out` must not cost a recording or its beats.
fn is_replaceable(path: &Path) -> bool {
    path.metadata().map_or(true, |found| found.is_file() && (found.len() == 0 || Profile::read(path).is_ok()))
        || path.extension().is_some_and(|suffix| suffix == Profile::SUFFIX)
}

fn describe(command: &str, gain: Gain) -> String {
    let (before, after) = ((10.0 * gain.before).round(), (10.0 * gain.after).round());
    let verdict = if gain.is_real() { "" } else { "; kept as it was" };
    format!("  {command}: held-back beats right: {before} in 10, now {after}{verdict}")
}
