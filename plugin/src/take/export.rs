//! The files that a take can be exported as.

use std::path::Path;

use tactus_takes::{Format, Tempos};

use super::data::Take;

/// Times count from the take's first sample, but in [`Export::MapFromZero`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Export {
    Format(Format),
    Map(Tempos),
    /// For hosts that put a tempo map at their zero, wherever it is dropped.
    MapFromZero(Tempos),
    DawProject(Tempos),
    Click,
}

/// A take's name comes from the project, and must not lead out of a folder.
pub(super) fn without_separators(name: &str) -> String {
    name.replace(['/', '\\', ':'], "_")
}

impl Export {
    pub fn all(tempos: Tempos) -> impl Iterator<Item = Self> {
        let [first, _midi, rest @ ..] = Format::ALL.map(Self::Format);
        [first, Self::Map(tempos), Self::MapFromZero(tempos), Self::DawProject(tempos)]
            .into_iter()
            .chain(rest)
            .chain([Self::Click])
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Format(format) => format.description(),
            Self::Map(_) => Format::Midi.description(),
            Self::MapFromZero(_) => "The same, from the host's zero",
            Self::DawProject(_) => "The audio with its warp markers and tempo map",
            Self::Click => "The audio with a click on each beat",
        }
    }

    pub fn suffix(self) -> &'static str {
        match self {
            Self::Format(format) => format.suffix(),
            Self::Map(_) | Self::MapFromZero(_) => Format::Midi.suffix(),
            Self::DawProject(_) => tactus_takes::DAWPROJECT_SUFFIX,
            Self::Click => tactus_takes::CLICK_SUFFIX,
        }
    }

    pub fn needs_file(self) -> bool {
        matches!(self, Self::Format(Format::Wav) | Self::DawProject(_) | Self::Click)
    }

    pub fn file_name(self, take: &Take) -> String {
        let tagged = if self == Self::Format(Format::Wav) { " (tagged)" } else { "" };
        without_separators(&format!("{}{tagged}.{}", take.tags.name, self.suffix()))
    }

    /// Gives a remark for the user if the file could not hold every beat.
    pub fn write(self, take: &Take, to: &Path) -> tactus_takes::Result<Option<&'static str>> {
        let (tags, audio) = (&take.tags, take.file.as_deref().map(Path::new));
        let file = audio.unwrap_or(Path::new(""));
        let written = match self {
            Self::Format(format) => return tactus_takes::export(format, tags, audio, to),
            Self::Map(tempos) => tactus_takes::export_map(tags, tempos, audio, to),
            Self::MapFromZero(tempos) => {
                tactus_takes::export_map(&tags.delayed(take.start), tempos, audio, to)
            }
            Self::DawProject(tempos) => tactus_takes::export_dawproject(tags, tempos, file, to),
            Self::Click => tactus_takes::export_click(tags, file, to),
        };
        written.map(|()| None)
    }
}
