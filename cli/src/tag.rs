//! `tactus tag`: the best beats for whole takes, in the formats of other programs.

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tactus_takes::{
    CLICK_SUFFIX, DAWPROJECT_SUFFIX, Format, TaggedFile, Tempos, export, export_click, export_dawproject,
    export_map, plot_take, tag_file_by,
};

use crate::batch::{Batch, summary};
use crate::console::Console;
use crate::deep::Depth;
use crate::inputs::{Take, read_beats};
use crate::results::Results;
use crate::settings::{Music, parse_within};

const PLOT_SUFFIX: &str = "svg";

const EXAMPLES: &str = "\
Examples:
  tactus tag take.wav --out tagged                        writes tagged/take.beats
  tactus tag take.wav --out tagged --format midi,wav      a tempo map, and a copy with cues
  tactus tag takes --out tagged --plot --tempo 60-90      a folder of ballads, with pictures
  tactus tag takes --out tagged --format beats,click      and a copy of each to check by ear
  tactus tag take.wav --out tagged --pins sure.txt        fit again through a few known beats";

/// Find the beats, bars and tempo curve of whole takes, and export them
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Tag {
    #[command(flatten)]
    batch: Batch,
    /// What to write for each take, separated by commas
    #[arg(short, long, value_delimiter = ',', value_parser = format_parser(), default_value = "beats")]
    format: Vec<Output>,
    /// The tempos of a MIDI map or a DAWproject: one for each beat, one for each bar, or as few as keep every beat
    /// within so many milliseconds
    #[arg(long, value_name = "beat|bar|MS", value_parser = parse_map, default_value = "beat")]
    map: Tempos,
    /// Also draw the waveform, beats and tempo, as NAME.svg
    #[arg(long)]
    plot: bool,
    /// A beat file of a few beats that are sure, with or without places; everything else is fitted around them
    #[arg(long, value_name = "FILE")]
    pins: Option<PathBuf>,
    #[command(flatten)]
    music: Music,
    #[command(flatten)]
    depth: Depth,
}

#[derive(Clone, Copy, PartialEq)]
enum Output {
    Export(Format),
    Click,
    DawProject,
}

impl Output {
    fn all() -> impl Iterator<Item = Self> {
        Format::ALL.into_iter().map(Self::Export).chain([Self::Click, Self::DawProject])
    }

    /// Its name on the command line, its file's suffix, and what it is.
    fn facts(self) -> [&'static str; 3] {
        match self {
            Self::Export(format) => [format.name(), format.suffix(), format.description()],
            Self::Click => ["click", CLICK_SUFFIX, "The audio with a click on each beat, to check by ear"],
            Self::DawProject => {
                ["dawproject", DAWPROJECT_SUFFIX, "The audio with its warp markers and tempo map"]
            }
        }
    }
}

fn parse_map(text: &str) -> Result<Tempos, String> {
    match text.trim() {
        "beat" => Ok(Tempos::EachBeat),
        "bar" => Ok(Tempos::EachBar),
        text => parse_within(text.trim_end_matches("ms"), 1.0..=200.0_f64)
            .map(|milliseconds| Tempos::Within(milliseconds / 1000.0))
            .map_err(|advice| format!("{advice}, or beat, or bar")),
    }
}

fn format_parser() -> impl TypedValueParser<Value = Output> {
    let choices = Output::all().map(Output::facts).map(|[name, _, help]| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(choices)
        .try_map(|name| Output::all().find(|output| output.facts()[0] == name).ok_or("no such format"))
}

impl Tag {
    pub fn run(self, console: &Console) -> Result<()> {
        let mut known = self.music.for_takes(console)?;
        // All suffixes, so that a take's results have the same name whichever formats are asked for.
        let suffixes: Vec<_> = Output::all().map(|output| output.facts()[1]).chain([PLOT_SUFFIX]).collect();
        let takes = self.batch.takes(&suffixes, console)?;
        let pins = self.pins.as_ref().map(|path| read_beats(path, console)).transpose()?.unwrap_or_default();
        self.pins
            .as_ref()
            .filter(|_| pins.is_empty())
            .inspect(|path| console.warning(path, "it holds no pins"));
        ensure!(
            self.pins.is_none() || takes.len() <= 1,
            "--pins belong to one take, and {} were given",
            takes.len()
        );
        known.model = self.depth.apply(known.model, console)?;
        let results =
            Results::new(takes.iter().map(|take| &take.path).chain(&self.pins).chain(self.music.files()));
        self.batch.run(&takes, console, |take, progress| {
            let (tagged, evidence) = tag_file_by(
                &take.path,
                |rate| known.tagger(rate),
                &pins,
                |share| {
                    progress.set(share);
                    ControlFlow::Continue(())
                },
            )?;
            if known.is_rehearsed() && !evidence.is_of_song() {
                console.warning(
                    &take.path,
                    "it does not sound like the song, so it was tagged without its rehearsals",
                );
            }
            self.write(take, tagged, &results, console)
        });
        Ok(())
    }

    fn write(
        &self,
        take: &Take,
        TaggedFile { tags, waveform, damage }: TaggedFile,
        results: &Results,
        console: &Console,
    ) -> Result<String> {
        if let Some(damage) = damage {
            console.warning(&take.path, damage);
        }
        let write = |output: Output| -> Result<()> {
            let to = take.result(output.facts()[1]);
            ensure!(
                output != Output::Export(Format::Wav) || !results.is_input(&to),
                "{}: an original recording is never written over; choose another folder with --out",
                to.display()
            );
            let remark = results.write(&to, console, || match output {
                Output::Export(Format::Midi) => {
                    export_map(&tags, self.map, Some(&take.path), &to).map(|()| None)
                }
                Output::DawProject => export_dawproject(&tags, self.map, &take.path, &to).map(|()| None),
                Output::Export(format) => export(format, &tags, Some(&take.path), &to),
                Output::Click => export_click(&tags, &take.path, &to).map(|()| None),
            })?;
            remark.inspect(|remark| console.warning(&to, remark));
            Ok(())
        };
        // One export that fails costs none of the others.
        let outputs = Output::all().filter(|output| self.format.contains(output));
        outputs.filter_map(|output| write(output).err()).for_each(|error| console.error(&error));
        if self.plot {
            let to = take.result(PLOT_SUFFIX);
            results.write(&to, console, || plot_take(&tags, &waveform, &to))?;
        }
        Ok(summary(&tags.plain_beats(), tags.meter))
    }
}
