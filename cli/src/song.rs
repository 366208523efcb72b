//! `tactus song`: makes, changes and describes a song's file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::{Args, ValueEnum, value_parser};
use tactus_songs::{Drums, Rehearsals, Song};
use tactus_train::teach::Profile;

use crate::batch::make_folder;
use crate::console::Console;
use crate::results::Results;
use crate::settings::{SourceName, TimingName, parse_within};

const EXAMPLES: &str = "\
Examples:
  tactus song waltz.song --tempo 132 --meter 3 --count-in 2 --groove waltz
  tactus song waltz.song --groove arrangement.mid --forget count-in
  tactus song waltz.song                                    prints what it holds";

/// Make or change a song, and print what it holds
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Edit {
    /// The song; made if it is missing and a flag is given
    #[arg(value_name = "FILE")]
    path: PathBuf,
    #[command(flatten)]
    changes: Changes,
}

#[derive(Args)]
#[command(next_help_heading = "The song")]
pub struct Changes {
    /// What the Stage page shows [default: the file's name]
    #[arg(long)]
    name: Option<String>,
    /// She may sing up to 30% faster or slower
    #[arg(long, value_name = "BPM",
        value_parser = |text: &str| parse_within(text, Song::TEMPOS))]
    tempo: Option<f64>,
    /// Beats in a bar, from 2 to 7
    #[arg(long, value_name = "N", value_parser = |text: &str| parse_within(text, tactus_engine::Settings::METERS))]
    meter: Option<u8>,
    /// How it keeps time
    #[arg(long, value_enum)]
    timing: Option<TimingName>,
    /// What the microphone hears
    #[arg(long, value_enum)]
    source: Option<SourceName>,
    /// The bars that Start plays to give her the tempo
    #[arg(long, value_name = "BARS", value_parser = |text: &str| parse_within(text, Song::COUNT_INS))]
    count_in: Option<u8>,
    /// The program change for the drum machine, from 0
    #[arg(long, value_name = "N", value_parser = |text: &str| parse_within(text, Song::PROGRAMS))]
    program: Option<u8>,
    /// plain, backbeat, ballad, shuffle, waltz, six-eight, or a MIDI file
    #[arg(long, value_name = "NAME|FILE")]
    groove: Option<PathBuf>,
    /// A profile, of which the song keeps a copy
    #[arg(long, value_name = "PROFILE")]
    profile: Option<PathBuf>,
    /// What to take out of it first, separated by commas
    #[arg(long, value_name = "PARTS", value_delimiter = ',', value_parser = value_parser!(Field))]
    forget: Vec<Field>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Field {
    Tempo,
    Meter,
    Timing,
    Source,
    CountIn,
    Program,
    Groove,
    Profile,
    Rehearsals,
}

impl Edit {
    pub fn run(self, console: &Console) -> Result<()> {
        let before = open(&self.path)?;
        let song = self.changes.apply(before.clone())?;
        if song != before {
            save(&song, &self.path, console)?;
        }
        describe(&Song::read(&self.path)?, console);
        Ok(())
    }
}

impl Changes {
    pub fn apply(&self, mut song: Song) -> Result<Song> {
        for field in &self.forget {
            match field {
                Field::Tempo => song.tempo = None,
                Field::Meter => song.meter = None,
                Field::Timing => song.timing = None,
                Field::Source => song.source = None,
                Field::CountIn => song.count_in = 0,
                Field::Program => song.program = None,
                Field::Groove => song.drums = None,
                Field::Profile => song.profile = None,
                Field::Rehearsals => song.rehearsals = Rehearsals::default(),
            }
        }
        Ok(Song {
            name: self.name.as_deref().map_or(song.name, |name| Song::named(name).name),
            tempo: self.tempo.or(song.tempo),
            meter: self.meter.or(song.meter),
            timing: self.timing.map(Into::into).or(song.timing),
            source: self.source.map(Into::into).or(song.source),
            count_in: self.count_in.unwrap_or(song.count_in),
            program: self.program.or(song.program),
            drums: self.groove.as_deref().map(read_groove).transpose()?.or(song.drums),
            profile: self.profile.as_ref().map(Profile::read).transpose()?.map(Arc::new).or(song.profile),
            rehearsals: song.rehearsals,
        })
    }
}

/// A shipped groove by its name, or else a file.
pub fn read_groove(name: &Path) -> Result<Drums> {
    if let Some(drums) = Drums::built_in().find(|drums| name.as_os_str().eq_ignore_ascii_case(drums.id())) {
        return Ok(drums);
    }
    let names = Vec::from_iter(Drums::built_in().map(|drums| drums.id().to_owned())).join(", ");
    anyhow::ensure!(name.exists(), "{}: it is neither a file nor one of {names}", name.display());
    Ok(Drums::read(name)?)
}

/// A new song if there is no such file. Any file that is no song is an error, and so is never written over.
pub fn open(path: &Path) -> Result<Song> {
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(if path.symlink_metadata().is_ok() { Song::read(path)? } else { Song::named(&name) })
}

pub fn save(song: &Song, path: &Path, console: &Console) -> Result<()> {
    if song.count_in > 0 && song.tempo.is_none() && song.rehearsals.is_empty() {
        console.warning(path, "no count-in is played until it has a tempo or a rehearsal");
    }
    path.parent().map(make_folder).transpose()?;
    Results::new([]).write(path, console, || song.write(path))
}

pub fn describe(song: &Song, console: &Console) {
    let Song { name, tempo, meter, timing, source, count_in, program, drums, profile, rehearsals } = song;
    let lower = |value: &dyn std::fmt::Debug| format!("{value:?}").to_lowercase();
    let rehearsed =
        |bpm: f64| format!("{}, of {} bars at {bpm:.1} BPM", rehearsals.len(), rehearsals.last_bar_number());
    let lines = [
        ("name", Some(name.clone())),
        ("tempo", tempo.map(|bpm| bpm.to_string())),
        ("meter", meter.map(|meter| meter.to_string())),
        ("timing", timing.map(|timing| lower(&timing))),
        ("source", source.map(|source| lower(&source))),
        ("count-in", (*count_in > 0).then(|| count_in.to_string())),
        ("program", program.map(|program| program.to_string())),
        ("groove", drums.as_ref().map(|drums| drums.id().into())),
        ("profile", profile.as_ref().map(|profile| profile.name().into())),
        ("rehearsals", rehearsals.bpm().map(rehearsed)),
    ];
    for (key, value) in lines {
        value.into_iter().for_each(|value| console.result(format_args!("{key}: {value}")));
    }
}
