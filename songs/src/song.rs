//! What is known of a song before it is sung. Whatever it leaves open stays as the user has set it.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use tactus_engine::song::Plan;
use tactus_engine::{Settings, Source, TempoRange, Timing};
use tactus_takes::{Cause, InFile};
use tactus_train::teach::Profile;

use crate::{Groove, Part, Rehearsals, Style, document};

/// She sings within this factor of a song's tempo. It is under the root of two, so that only one octave fits.
const TEMPO_LEEWAY: f64 = 1.3;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Song {
    pub name: String,
    /// In beats per minute.
    pub tempo: Option<f64>,
    pub meter: Option<u8>,
    pub timing: Option<Timing>,
    pub source: Option<Source>,
    /// The bars that Start counts in.
    pub count_in: u8,
    /// For the drum machine, from 0.
    pub program: Option<u8>,
    pub drums: Option<Drums>,
    pub profile: Option<Arc<Profile>>,
    pub rehearsals: Rehearsals,
}

/// The notes that are played.
#[derive(Clone, Debug, PartialEq)]
pub enum Drums {
    Plain,
    Shipped(Style),
    File { name: String, midi: Arc<[u8]>, groove: Arc<Groove> },
}

impl Song {
    pub const MAX_NAME_CHARS: usize = 200;
    pub const TEMPOS: RangeInclusive<f64> = 40.0..=250.0;
    pub const COUNT_INS: RangeInclusive<u8> = 0..=4;
    pub const PROGRAMS: RangeInclusive<u8> = 0..=127;

    pub fn named(name: &str) -> Self {
        Self { name: name.chars().take(Self::MAX_NAME_CHARS).collect(), ..Self::default() }
    }

    /// The user's `settings`, with the song's laid over them.
    pub fn settings(&self, settings: Settings) -> Settings {
        let around = |bpm: f64| TempoRange::new((bpm / TEMPO_LEEWAY) as f32, (bpm * TEMPO_LEEWAY) as f32);
        Settings {
            source: self.source.unwrap_or(settings.source),
            tempo: self.tempo.map_or(settings.tempo, around),
            meter: self.meter.or(settings.meter),
            ..settings
        }
    }

    /// Takes some milliseconds.
    pub fn plan(&self) -> Plan {
        Plan { reference: self.rehearsals.reference(), bpm: self.tempo, count_in: self.count_in }
    }

    /// Whether a follower that has the plan of one has that of the `other`.
    pub fn has_plan_of(&self, other: &Self) -> bool {
        (self.tempo, self.count_in) == (other.tempo, other.count_in)
            && self.rehearsals.is_clone_of(&other.rehearsals)
    }

    /// What is played in place of the plain notes, given the `usual` groove. It does not allocate.
    pub fn part<'a>(&'a self, usual: Option<&'a Groove>) -> Option<Part<'a>> {
        let groove = self.drums.as_ref().map_or(usual, Drums::groove)?;
        Some(match self.rehearsals.bars() {
            0 => Part::looped(groove),
            bars => Part::rehearsed(groove, bars, self.rehearsals.has_pickup()),
        })
    }
}

impl Drums {
    pub fn from_midi(name: String, midi: &[u8]) -> Result<Self, Cause> {
        Ok(Self::File { name, groove: Groove::from_midi(midi)?.into(), midi: midi.into() })
    }

    pub fn read(path: &Path) -> tactus_takes::Result<Self> {
        let name = path.file_name().unwrap_or_default().display().to_string();
        document::read(path, Groove::MAX_BYTES).and_then(|midi| Self::from_midi(name, &midi)).in_file(path)
    }

    /// Those that need no file.
    pub fn built_in() -> impl Iterator<Item = Self> {
        [Self::Plain].into_iter().chain(Style::ALL.map(Self::Shipped))
    }

    /// As in a file, or on the command line.
    pub fn id(&self) -> &str {
        match self {
            Self::Plain => "plain",
            Self::Shipped(style) => style.id(),
            Self::File { name, .. } => name,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Plain => "Plain notes",
            Self::Shipped(style) => style.name(),
            Self::File { name, .. } => name,
        }
    }

    pub fn groove(&self) -> Option<&Groove> {
        match self {
            Self::Plain => None,
            Self::Shipped(style) => Some(style.groove()),
            Self::File { groove, .. } => Some(groove),
        }
    }
}
