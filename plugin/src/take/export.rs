//! The files that a take can be exported as.

use std::path::Path;

use tactus_takes::Format;

use super::data::Take;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Export {
    /// Times count from the take's first sample.
    Format(Format),
    /// For hosts that put a tempo map at their zero, wherever it is dropped.
    MapFromZero,
    Click,
}

impl Export {
    pub fn all() -> impl Iterator<Item = Self> {
        let [first, midi, rest @ ..] = Format::ALL.map(Self::Format);
        [first, midi, Self::MapFromZero].into_iter().chain(rest).chain([Self::Click])
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Format(format) => format.description(),
            Self::MapFromZero => "The same, from the host's zero",
            Self::Click => "The audio with a click on each beat",
        }
    }

    pub fn suffix(self) -> &'static str {
        match self {
            Self::Format(format) => format.suffix(),
            Self::MapFromZero => Format::Midi.suffix(),
            Self::Click => tactus_takes::CLICK_SUFFIX,
        }
    }

    pub fn needs_file(self) -> bool {
        matches!(self, Self::Format(Format::Wav) | Self::Click)
    }

    /// The name comes from the project, and must not lead out of a folder.
    pub fn file_name(self, take: &Take) -> String {
        let tagged = if self == Self::Format(Format::Wav) { " (tagged)" } else { "" };
        format!("{}{tagged}.{}", take.tags.name, self.suffix()).replace(['/', '\\', ':'], "_")
    }

    /// Gives a remark for the user if the file could not hold every beat.
    pub fn write(self, take: &Take, to: &Path) -> tactus_takes::Result<Option<&'static str>> {
        let audio = take.file.as_deref().map(Path::new);
        match self {
            Self::Format(format) => tactus_takes::export(format, &take.tags, audio, to),
            Self::MapFromZero => {
                tactus_takes::export(Format::Midi, &take.tags.delayed(take.start), audio, to)
            }
            Self::Click => {
                tactus_takes::export_click(&take.tags, audio.unwrap_or(Path::new("")), to).map(|()| None)
            }
        }
    }
}
