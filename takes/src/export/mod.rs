//! A take's tags, in the formats of other programs.

pub(crate) mod click;
mod cues;
mod dawproject;
mod grid;
mod midi;
mod tempos;
mod text;
mod warped;
mod wav;

use std::path::Path;

use crate::error::{Cause, InFile, Result};
use crate::{Tags, write_atomically, write_beats};
pub use dawproject::{DAWPROJECT_SUFFIX, export_dawproject};
pub use tempos::Tempos;
pub(crate) use text::JSON_VERSION;
pub use warped::export_warped;
pub use wav::is_untagged_wav;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Beats,
    Midi,
    Wav,
    Audacity,
    Reaper,
    Csv,
    Jams,
    Json,
}

impl Format {
    pub const ALL: [Self; 8] =
        [Self::Beats, Self::Midi, Self::Wav, Self::Audacity, Self::Reaper, Self::Csv, Self::Jams, Self::Json];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// What follows the take's name and a dot in a file name.
    pub fn suffix(self) -> &'static str {
        self.facts().1
    }

    pub fn description(self) -> &'static str {
        self.facts().2
    }

    fn facts(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Beats => ("beats", "beats", "Times and places in the bar, as plain text"),
            Self::Midi => ("midi", "mid", "MIDI tempo map with a note on each beat"),
            Self::Wav => ("wav", "wav", "A copy of the audio with cues and tempo"),
            Self::Audacity => ("audacity", "txt", "Audacity labels"),
            Self::Reaper => ("reaper", "reaper.csv", "REAPER markers"),
            Self::Csv => ("csv", "csv", "Sonic Visualiser time instants"),
            Self::Jams => ("jams", "jams", "JAMS annotation"),
            Self::Json => ("json", "json", "Beats, confidence and sung regions, as JSON"),
        }
    }
}

/// Writes `tags` to the file `to`. Only [`Format::Wav`] needs `audio`, the take's own file.
///
/// Gives a remark for the user if the format could not hold every beat.
pub fn export(format: Format, tags: &Tags, audio: Option<&Path>, to: &Path) -> Result<Option<&'static str>> {
    tags.check().in_file(to)?;
    refuse_original(audio, to)?;
    let write = match format {
        Format::Beats => return write_beats(to, &tags.plain_beats()).map(|()| None),
        Format::Wav => {
            let audio = audio.ok_or_else(|| Cause::invalid("the take has no audio to copy")).in_file(to)?;
            return wav::export(tags, audio, to);
        }
        Format::Midi => return export_map(tags, Tempos::EachBeat, audio, to).map(|()| None),
        Format::Audacity => text::write_audacity,
        Format::Reaper => text::write_reaper,
        Format::Csv => text::write_csv,
        Format::Jams => text::write_jams,
        Format::Json => text::write_json,
    };
    write_atomically(to, |out| write(tags, out)).map(|()| None)
}

/// As [`export`] of [`Format::Midi`], with fewer `tempos` if they are asked for.
pub fn export_map(tags: &Tags, tempos: Tempos, audio: Option<&Path>, to: &Path) -> Result<()> {
    tags.check().in_file(to)?;
    refuse_original(audio, to)?;
    write_atomically(to, |out| midi::write(tags, tempos, out))
}

fn refuse_original(audio: Option<&Path>, to: &Path) -> Result<()> {
    if audio.is_some_and(|audio| is_same_file(audio, to)) {
        return Err(Cause::invalid("this is the original, which is never written over")).in_file(to);
    }
    Ok(())
}

/// Whether both paths lead to one file that exists.
#[doc(hidden)]
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}
