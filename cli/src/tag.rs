//! `tactus tag`: the best beats for whole takes, in the formats of other programs.

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tactus_engine::Model;
use tactus_takes::{Format, TaggedFile, export, plot_take, tag_file_with_pins};
use tactus_train::teach::Profile;

use crate::batch::{Batch, summary};
use crate::console::Console;
use crate::deep::Depth;
use crate::inputs::{Take, read_beats};
use crate::results::Results;
use crate::settings::Music;

const PLOT_SUFFIX: &str = "svg";

const EXAMPLES: &str = "\
Examples:
  tactus tag take.wav --out tagged                        writes tagged/take.beats
  tactus tag take.wav --out tagged --format midi,wav      a tempo map, and a copy with cues
  tactus tag takes --out tagged --plot --tempo 60-90      a folder of ballads, with pictures
  tactus tag take.wav --out tagged --pins sure.txt        fit again through a few known beats";

/// Find the beats, bars and tempo curve of whole takes, and export them
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Tag {
    #[command(flatten)]
    batch: Batch,
    /// What to write for each take, separated by commas
    #[arg(short, long, value_delimiter = ',', value_parser = format_parser(), default_value = "beats")]
    format: Vec<Format>,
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

fn format_parser() -> impl TypedValueParser<Value = Format> {
    let choices = Format::ALL.map(|format| PossibleValue::new(format.name()).help(format.description()));
    PossibleValuesParser::new(choices)
        .try_map(|name| Format::ALL.into_iter().find(|format| format.name() == name).ok_or("no such format"))
}

impl Tag {
    pub fn run(self, console: &Console) -> Result<()> {
        let (settings, model) = self.music.prepare(Model::take()?, Profile::take_model, console)?;
        // All suffixes, so that a take's results have the same name whichever formats are asked for.
        let suffixes = [&Format::ALL.map(Format::suffix)[..], &[PLOT_SUFFIX]].concat();
        let takes = self.batch.takes(&suffixes, console)?;
        let pins = self.pins.as_ref().map(|path| read_beats(path, console)).transpose()?.unwrap_or_default();
        ensure!(
            self.pins.is_none() || takes.len() <= 1,
            "--pins belong to one take, and {} were given",
            takes.len()
        );
        let model = self.depth.apply(model, console)?;
        let results =
            Results::new(takes.iter().map(|take| &take.path).chain(&self.pins).chain(&self.music.profile));
        self.batch.run(&takes, console, |take, progress| {
            let (tagged, _) = tag_file_with_pins(&take.path, settings, &model, &pins, |share| {
                progress.set(share);
                ControlFlow::Continue(())
            })?;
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
        let write = |format: Format| -> Result<()> {
            let to = take.result(format.suffix());
            ensure!(
                format != Format::Wav || !results.is_input(&to),
                "{}: an original recording is never written over; choose another folder with --out",
                to.display()
            );
            if let Some(remark) =
                results.write(&to, console, || export(format, &tags, Some(&take.path), &to))?
            {
                console.warning(&to, remark);
            }
            Ok(())
        };
        // One export that fails costs none of the others.
        let formats = Format::ALL.into_iter().filter(|format| self.format.contains(format));
        formats.filter_map(|format| write(format).err()).for_each(|error| console.error(&error));
        if self.plot {
            let to = take.result(PLOT_SUFFIX);
            results.write(&to, console, || plot_take(&tags, &waveform, &to))?;
        }
        Ok(summary(&tags.plain_beats(), tags.meter))
    }
}
