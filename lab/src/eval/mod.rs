//! `cargo xtask eval`: every accuracy figure in the manual.

mod ablate;
#[cfg(test)]
mod cases;
mod gestures;
mod live;
mod outcome;
mod paired;
pub mod recording;
mod rehearsed;
pub mod song;
mod stage;
pub mod takes;
mod teaching;
pub mod trials;

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use tactus_deep::{DEFAULT_SPEECH_MODEL, Deep};
use tactus_engine::params::Params;
use tactus_engine::{Model, TrackerKind};

use self::recording::Recording;
use self::song::Song;
use crate::split::is_validation;
use crate::train::read_model;

const DEV_SETS: [&str; 8] =
    ["free", "same-song", "voice-aligned", "voice-drift", "voice-free", "nursery", "stem", "band"];

const VALIDATION_SETS: [&str; 7] = ["free", "voice", "voice-drift", "voice-free", "stem", "mixes", "band"];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    /// A simulated stage, on which the singer and her microphone hear the drums
    Stage,
    /// Beats as they leave the plugin, unaided
    Live,
    /// The same after a count-in
    #[value(alias = "seeded")]
    CountIn,
    /// Songs that another singer has rehearsed
    Rehearsed,
    /// Whether talk gets beats
    #[value(alias = "speech")]
    Talk,
    /// Both trackers, on one network
    Trackers,
    /// Singing against accompaniment, frame by frame
    Detector,
    /// Whole takes, with and without pins
    Tag,
    /// Whole takes that end in a ritardando
    Ritardando,
    /// How many gestures in the editor put a take right
    Gestures,
    /// Teaching from the first ten seconds of each song
    Taught,
    /// Adapters trained on a singer's other songs
    Adapted,
    /// The five kinds of adapter, which take minutes and are printed only if named
    Methods,
    /// Whole takes with the speech model, printed only if named
    Deep,
    /// What each stage gains, on all dev and validation sets, printed only if named
    Ablate,
}

#[derive(clap::Args)]
pub struct Args {
    /// The tables to print; all of them if none is named
    tables: Vec<Table>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    scope: trials::Scope,
    /// Score the clips that training holds back, instead of the dev sets
    #[arg(long)]
    validation: bool,
    /// A folder of talk other than the set's own
    #[arg(long, value_name = "FOLDER")]
    speech: Option<PathBuf>,
    /// A fusion other than the shipped one
    #[arg(long, value_name = "FILE")]
    fusion: Option<PathBuf>,
}

/// The recordings and models that are scored.
#[derive(clap::Args)]
pub struct Inputs {
    /// The folder that holds `dev` and `train`
    #[arg(long, default_value = "../shared/data")]
    data: PathBuf,
    /// What `cargo xtask data` made
    #[arg(long, default_value = "target/data")]
    generated: PathBuf,
    /// A live model other than the shipped one
    #[arg(long, value_name = "ONNX")]
    model: Option<PathBuf>,
    /// A take model other than the shipped one
    #[arg(long, value_name = "ONNX")]
    take_model: Option<PathBuf>,
}

/// A named folder of recordings.
pub type Set = (String, Vec<Recording>);

impl Inputs {
    pub fn live_model(&self) -> Result<Model> {
        self.model
            .as_deref()
            .map_or_else(|| Ok(Model::live()?), |path| read_model(path).map(Model::from_weights))
    }

    pub fn take_model(&self) -> Result<Model> {
        self.take_model
            .as_deref()
            .map_or_else(|| Ok(Model::take()?), |path| read_model(path).map(Model::from_weights))
    }

    fn dev_sets(&self, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Set>> {
        let names = DEV_SETS.map(|name| format!("dev/{name}")).into_iter().filter(|name| is_wanted(name));
        names
            .map(|name| Ok((name.clone(), Recording::read_folder(&self.data.join(name), |_| true)?)))
            .collect()
    }

    /// The recordings that training holds back: lone voices, then separated ones, then bands. The karaoke voices
    /// also come with a drifting tempo, and in free time.
    fn validation_sets(&self, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Set>> {
        let recorded = self.data.join("train");
        let read = |folder: PathBuf| Recording::read_folder(&folder, is_validation);
        let voices = || read(self.generated.join("real-voice"));
        let set = |name: &str| match name {
            // Five tunes are too few to show a bias, and the networks score no better on those that they have heard.
            "val/free" => Recording::read_folder(&recorded.join("free"), |_| true),
            "val/voice" => voices(),
            "val/voice-drift" => Ok(voices()?.iter().map(Recording::drifting).collect()),
            "val/voice-free" => {
                let lenders = read(recorded.join("free"))?;
                Ok(voices()?.iter().map(|voice| voice.in_free_time(&lenders)).collect())
            }
            "val/mixes" => read(self.generated.join("mixes")),
            _ => read(recorded.join(&name["val/".len()..])),
        };
        let names =
            VALIDATION_SETS.map(|name| format!("val/{name}")).into_iter().filter(|name| is_wanted(name));
        names.map(|name| Ok((name.clone(), set(&name)?))).collect()
    }

    fn talk(&self, is_validation_only: bool) -> Result<Vec<Recording>> {
        match is_validation_only {
            true => Recording::read_folder(&self.data.join("train/talk"), is_validation),
            false => Recording::read_folder(&self.data.join("dev/talk"), |_| true),
        }
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (inputs, dev) = (&args.inputs, args.inputs.data.join("dev"));
    let sets = if args.validation { inputs.validation_sets(|_| true)? } else { inputs.dev_sets(|_| true)? };
    let voices = sets.iter().take_while(|(name, _)| is_lone_voice(name)).count();
    let taught = match args.validation {
        true => {
            vec![("free", inputs.data.join("train/free")), ("voice", inputs.generated.join("real-voice"))]
        }
        false => Vec::from(["free", "voice-aligned"].map(|name| (name, dev.join(name)))),
    };
    let teach = |print: fn(&[Song], [&Model; 2]) -> Result<()>, folders: &[(&str, PathBuf)]| {
        folders.iter().try_for_each(|(name, folder)| {
            println!("{name}:");
            let songs = Song::read_folder(folder, |clip| !args.validation || is_validation(clip))?;
            print(&songs, [&inputs.live_model()?, &inputs.take_model()?])
        })
    };

    let mut usual = Table::value_variants().to_vec();
    usual.retain(|table| ![Table::Methods, Table::Deep, Table::Ablate].contains(table));
    for table in if args.tables.is_empty() { &usual } else { &args.tables } {
        match table {
            Table::Stage => {
                stage::print(&sets[..voices], &inputs.live_model()?, &inputs.talk(args.validation)?)?
            }
            Table::Live => live::print_unaided(&sets, &inputs.live_model()?)?,
            Table::CountIn => live::print_counted_in(&sets, &inputs.live_model()?)?,
            Table::Rehearsed => {
                let models = [&inputs.live_model()?, &inputs.take_model()?];
                rehearsed::print(&sets, models, &inputs.talk(args.validation)?)?
            }
            Table::Talk => print_talk(args)?,
            Table::Trackers => live::print_trackers(&sets, &inputs.live_model()?)?,
            Table::Detector => crate::detector::report(&xtask::workspace().join("models"), &dev)?,
            Table::Tag => takes::print_tagged(&sets, &inputs.take_model()?)?,
            Table::Ritardando => takes::print_ritardando(&sets, &inputs.take_model()?)?,
            Table::Gestures => gestures::print(&sets[..1], &inputs.take_model()?)?,
            Table::Taught => teach(teaching::print_taught, &taught)?,
            Table::Adapted => teach(teaching::print_adapted, &taught[1..])?,
            Table::Methods => teach(teaching::print_methods, &taught)?,
            Table::Ablate => ablate::print(&args.scope, inputs)?,
            Table::Deep => {
                let go_on = |_| ControlFlow::Continue(());
                let deep = match &args.fusion {
                    Some(fusion) => Deep::load_with_fusion(DEFAULT_SPEECH_MODEL, fusion, go_on),
                    None => Deep::load(DEFAULT_SPEECH_MODEL, go_on),
                };
                let bands = sets.iter().position(|(name, _)| is_band(name)).unwrap_or(sets.len());
                takes::print_deep(&sets[..bands], &deep?.fuse(&inputs.take_model()?)?)?;
            }
        }
        println!();
    }
    Ok(())
}

fn is_band(set: &str) -> bool {
    set.ends_with("mixes") || set.ends_with("band")
}

/// Whether a set has clean recordings of one singer.
fn is_lone_voice(set: &str) -> bool {
    !is_band(set) && !set.ends_with("stem")
}

fn print_talk(args: &Args) -> Result<()> {
    let talk = match &args.speech {
        None => args.inputs.talk(args.validation)?,
        Some(folder) => Recording::read_folder(folder, |_| true)?,
    };
    let model = args.inputs.live_model()?;
    let [auto, jump_back] =
        [TrackerKind::Auto, TrackerKind::JumpBack].map(|kind| live::count_locks(&talk, &model, kind));
    println!(
        "Of {} clips of talk, {} start the count, and {} with `jump-back`.",
        talk.len(),
        auto?,
        jump_back?
    );
    let evidence = takes::evidence(&talk, &args.inputs.take_model()?)?;
    println!("`tag` gives beats to {}.", takes::count_tagged(&evidence, &Params::SHIPPED));
    Ok(())
}

impl Table {
    /// Prints a table with a column for each set.
    fn print<const ROWS: usize>(
        title: &str,
        sets: &[Set],
        rows: [&str; ROWS],
        column: impl Fn(&[Recording]) -> Result<[String; ROWS]>,
    ) -> Result<()> {
        let columns: Vec<_> = sets.iter().map(|(_, recordings)| column(recordings)).collect::<Result<_>>()?;
        let names: Vec<&str> = sets.iter().map(|(name, _)| name.as_str()).collect();
        println!("| {title} | {} |\n|{}", names.join(" | "), "---|".repeat(sets.len() + 1));
        for (row, name) in rows.iter().enumerate() {
            let cells: Vec<&str> = columns.iter().map(|column| column[row].as_str()).collect();
            println!("| {name} | {} |", cells.join(" | "));
        }
        Ok(())
    }
}
