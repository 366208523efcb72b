//! `cargo xtask eval`: every accuracy figure in the manual.

mod bar_pointer;
mod jump_back;
mod live;
mod recording;
pub mod song;
mod teaching;
mod trackers;

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use tactus_deep::{DEFAULT_SPEECH_MODEL, Deep};
use tactus_engine::{Model, SAMPLE_RATE, Settings, Tagger};
use tactus_takes::Beat;

use self::recording::{Recording, Scores};
use self::song::Song;
use crate::bundle::workspace;
use crate::recipe::is_validation;
use crate::train::read_model;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    /// Beats as they leave the plugin, unaided
    Live,
    /// The same after a count-in, with the tempo range given
    Seeded,
    /// Whether talk starts the count
    Speech,
    /// Our tracker beside two others, on one network
    Trackers,
    /// Singing against accompaniment, frame by frame
    Detector,
    /// Whole takes
    Tag,
    /// Teaching from the first ten seconds of each song
    Taught,
    /// Adapters trained on a singer's other songs
    Adapted,
    /// The five kinds of adapter
    Methods,
    /// Whole takes with the speech model, which takes minutes and is printed only if named
    Deep,
}

#[derive(clap::Args)]
pub struct Args {
    /// The tables to print; all of them if none is named
    tables: Vec<Table>,
    /// The folder that holds `dev` and `train`
    #[arg(long, default_value = "../shared/data")]
    data: PathBuf,
    /// Talk that training has not heard, from `cargo xtask data`
    #[arg(long, default_value = "target/data/speech-test")]
    speech: PathBuf,
    /// Score the singers and bands that training holds back, instead of the dev sets
    #[arg(long)]
    validation: bool,
    /// A live model other than the shipped one
    #[arg(long, value_name = "ONNX")]
    model: Option<PathBuf>,
    /// A take model other than the shipped one
    #[arg(long, value_name = "ONNX")]
    take_model: Option<PathBuf>,
}

/// A named folder of recordings.
type Set = (&'static str, Vec<Recording>);

pub fn run(args: &Args) -> Result<()> {
    let load = |path: &Option<PathBuf>, shipped: Model| {
        anyhow::Ok(path.as_deref().map(read_model).transpose()?.map_or(shipped, Model::from_weights))
    };
    let (model, take_model) = (load(&args.model, Model::live()?)?, load(&args.take_model, Model::take()?)?);
    let folders: &[&str] =
        if args.validation { &["train/voice", "train/band"] } else { &["dev/voice", "dev/stem", "dev/band"] };
    let read = |name: &&'static str| {
        Ok((
            *name,
            Recording::read_folder(&args.data.join(name), |clip| !args.validation || is_validation(clip))?,
        ))
    };
    let songs =
        || Song::read_folder(&args.data.join(folders[0]), |clip| !args.validation || is_validation(clip));
    let sets: Vec<Set> = folders.iter().map(read).collect::<Result<_>>()?;

    let usual: Vec<Table> =
        Table::value_variants().iter().copied().filter(|&table| table != Table::Deep).collect();
    for table in if args.tables.is_empty() { &usual } else { &args.tables } {
        match table {
            Table::Live => live::print_unaided(&sets, &model)?,
            Table::Seeded => live::print_seeded(&sets, &model)?,
            Table::Speech => live::print_speech(&args.speech, &model)?,
            Table::Trackers => trackers::print(&sets, &model)?,
            Table::Detector => crate::detector::report(&workspace().join("models"), &args.data.join("dev"))?,
            Table::Tag => print_tagged(&sets, &take_model)?,
            Table::Taught => teaching::print_taught(&songs()?, [&model, &take_model])?,
            Table::Adapted => teaching::print_adapted(&songs()?, [&model, &take_model])?,
            Table::Methods => teaching::print_methods(&songs()?, [&model, &take_model])?,
            Table::Deep => {
                let deep = Deep::load(DEFAULT_SPEECH_MODEL, |_| ControlFlow::Continue(()))?;
                print_tagged(&sets[..sets.len() - 1], &deep.fuse(&take_model)?)?;
            }
        }
        println!();
    }
    Ok(())
}

fn print_tagged(sets: &[Set], model: &Model) -> Result<()> {
    println!("| Tagged | Beat F / downbeat F |\n|---|---|");
    for (name, recordings) in sets {
        let mut scores = Scores::default();
        for recording in recordings {
            let mut tagger = Tagger::with_model(SAMPLE_RATE, Settings::default(), model)?;
            tagger.feed(&recording.samples);
            let beats = tagger
                .finish()
                .beats
                .into_iter()
                .map(|beat| Beat { time: beat.time, place: Some(beat.place) });
            scores.add(recording, &beats.collect::<Vec<_>>());
        }
        println!("| {name} | {scores} |");
    }
    Ok(())
}
