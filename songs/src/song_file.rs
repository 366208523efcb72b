//! A song as a `.song` file, which `docs/file-formats.md` describes.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tactus_engine::{Settings, Source, Timing};
use tactus_takes::{Cause, InFile, write_atomically};
use tactus_train::teach::Profile;

use crate::document::base64::Bytes;
use crate::document::{self, Kind};
use crate::{Drums, Rehearsals, Song};

const KIND: Kind = Kind { name: "song", key: "tactus_song", version: 1 };
/// The names that files have for these.
pub const TIMINGS: [(&str, Timing); 3] =
    [("auto", Timing::Auto), ("click", Timing::Click), ("free", Timing::Free)];
pub const SOURCES: [(&str, Source); 3] =
    [("auto", Source::Auto), ("voice", Source::Voice), ("band", Source::Band)];

/// A misspelt key is refused, since it would otherwise be ignored until the night.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Stored {
    tactus_song: u64,
    name: String,
    tempo: Option<f64>,
    meter: Option<u8>,
    timing: Option<String>,
    source: Option<String>,
    count_in: u8,
    program: Option<u8>,
    /// The name of a shipped groove, or that of the file in `midi`.
    groove: Option<String>,
    midi: Option<Bytes>,
    profile: Option<Bytes>,
    rehearsals: Rehearsals,
}

impl Song {
    pub const SUFFIX: &str = "song";
    pub const MAX_BYTES: usize = 64 << 20;

    pub fn read(path: &Path) -> tactus_takes::Result<Self> {
        let mut song =
            document::read(path, Self::MAX_BYTES).and_then(|bytes| Self::from_bytes(&bytes)).in_file(path)?;
        if song.name.is_empty() {
            song.name = Self::named(&path.file_stem().unwrap_or_default().to_string_lossy()).name;
        }
        Ok(song)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Cause> {
        Self::from_document(&document::parse(bytes)?)
    }

    pub(crate) fn from_document(document: &Value) -> Result<Self, Cause> {
        let stored: Stored = KIND.unpack(document)?;
        let within_part =
            |part: &'static str| move |cause: Cause| Cause::Invalid(format!("its {part}: {cause}"));
        let drums = match (stored.groove, stored.midi) {
            (name, Some(Bytes(midi))) => {
                Some(Drums::from_midi(name.unwrap_or_default(), &midi).map_err(within_part("groove"))?)
            }
            (id, None) => {
                let built_in: Vec<Drums> = Drums::built_in().collect();
                one_of("groove", id, &Vec::from_iter(built_in.iter().map(|drums| (drums.id(), drums))))?
                    .cloned()
            }
        };
        let profile = stored.profile.map(|Bytes(file)| Profile::from_bytes(&file).map(Arc::new));
        Ok(Self {
            tempo: within("tempo", stored.tempo, Self::TEMPOS)?,
            meter: within("meter", stored.meter, Settings::METERS)?,
            timing: one_of("timing", stored.timing, &TIMINGS)?,
            source: one_of("source", stored.source, &SOURCES)?,
            count_in: within("count_in", Some(stored.count_in), Self::COUNT_INS)?.unwrap_or(0),
            program: within("program", stored.program, Self::PROGRAMS)?,
            drums,
            profile: profile.transpose().map_err(within_part("profile"))?,
            rehearsals: stored.rehearsals,
            ..Self::named(&stored.name)
        })
    }

    /// A line for each key, so that a person can edit the short ones.
    pub fn to_json(&self) -> String {
        let stored = Stored {
            tactus_song: KIND.version,
            name: self.name.clone(),
            tempo: self.tempo,
            meter: self.meter,
            timing: name_in(&TIMINGS, self.timing),
            source: name_in(&SOURCES, self.source),
            count_in: self.count_in,
            program: self.program,
            groove: self.drums.as_ref().map(|drums| drums.id().into()),
            midi: if let Some(Drums::File { midi, .. }) = &self.drums {
                Some(Bytes(midi.to_vec()))
            } else {
                None
            },
            profile: self.profile.as_ref().map(|profile| Bytes(profile.to_bytes())),
            rehearsals: self.rehearsals.clone(),
        };
        // Only a map with keys that are not strings could fail.
        let Ok(Value::Object(fields)) = serde_json::to_value(stored) else { return String::new() };
        let mut lines: Vec<String> =
            fields.iter().map(|(key, value)| format!("  \"{key}\": {value}")).collect();
        lines.sort_by_key(|line| (!line.contains(KIND.key), line.len() > 2 * Self::MAX_NAME_CHARS));
        format!("{{\n{}\n}}", lines.join(",\n"))
    }

    pub fn write(&self, path: &Path) -> tactus_takes::Result<()> {
        write_atomically(path, |out| writeln!(out, "{}", self.to_json()))
    }
}

fn within<T: PartialOrd + Display>(
    key: &str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<Option<T>, Cause> {
    match value {
        Some(value) if !range.contains(&value) => Err(Cause::Invalid(format!(
            "its \"{key}\" is {value}, not from {} to {}",
            range.start(),
            range.end()
        ))),
        _ => Ok(value),
    }
}

fn one_of<T: Copy>(key: &str, name: Option<String>, choices: &[(&str, T)]) -> Result<Option<T>, Cause> {
    let find = |name: String| {
        let found = choices.iter().find(|(own, _)| own.eq_ignore_ascii_case(name.trim()));
        let names = Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ");
        found
            .map(|choice| choice.1)
            .ok_or_else(|| Cause::Invalid(format!("its \"{key}\" is {name:?}, not one of {names}")))
    };
    name.map(find).transpose()
}

fn name_in<T: Copy + PartialEq>(choices: &[(&str, T)], value: Option<T>) -> Option<String> {
    choices.iter().find(|choice| Some(choice.1) == value).map(|choice| choice.0.into())
}
