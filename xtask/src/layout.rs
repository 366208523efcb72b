//! What each bundle consists of on each system.

use std::env::consts::{ARCH, OS};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum System {
    Linux,
    Mac,
    Windows,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bundle {
    Clap,
    Vst3,
    AudioUnit,
    Standalone,
}

impl System {
    pub fn this() -> Self {
        match OS {
            "macos" => Self::Mac,
            "windows" => Self::Windows,
            _ => Self::Linux,
        }
    }

    pub fn bundles(self) -> Vec<Bundle> {
        let audio_unit = (self == Self::Mac).then_some(Bundle::AudioUnit);
        [Bundle::Clap, Bundle::Vst3, Bundle::Standalone].into_iter().chain(audio_unit).collect()
    }
}

impl Bundle {
    pub fn name(self, system: System) -> &'static str {
        match (self, system) {
            (Self::Clap, _) => "Tactus.clap",
            (Self::Vst3, _) => "Tactus.vst3",
            (Self::AudioUnit, _) => "Tactus.component",
            (Self::Standalone, System::Linux) => "Tactus",
            (Self::Standalone, System::Mac) => "Tactus.app",
            (Self::Standalone, System::Windows) => "Tactus.exe",
        }
    }

    /// Where the compiled code goes, starting with the bundle's name.
    pub fn binary(self, system: System) -> String {
        let name = self.name(system);
        match (self, system) {
            (_, System::Mac) => format!("{name}/Contents/MacOS/Tactus"),
            (Self::Vst3, System::Linux) => format!("{name}/Contents/{ARCH}-linux/Tactus.so"),
            (Self::Vst3, System::Windows) => {
                format!("{name}/Contents/{}-win/{name}", ARCH.replace("aarch64", "arm64"))
            }
            _ => name.into(),
        }
    }

    /// The `Info.plist` of a macOS bundle.
    pub fn property_list(self) -> String {
        let (identifier, kind) = match self {
            Self::Clap => ("clap", "BNDL"),
            Self::Vst3 => ("vst3", "BNDL"),
            Self::AudioUnit => ("component", "BNDL"),
            Self::Standalone => ("standalone", "APPL"),
        };
        let common = strings(&[
            ("CFBundleExecutable", "Tactus"),
            ("CFBundleName", "Tactus"),
            ("CFBundleIdentifier", &format!("audio.tactus.{identifier}")),
            ("CFBundlePackageType", kind),
            ("CFBundleShortVersionString", VERSION),
            ("CFBundleVersion", VERSION),
        ]);
        let own = match self {
            // macOS ends an application that opens an input without giving a reason.
            // It is of no use without its editor, which needs macOS 14.
            Self::Standalone => strings(&[
                ("NSMicrophoneUsageDescription", "Tactus listens for the beat."),
                ("LSMinimumSystemVersion", "14.0"),
            ]),
            Self::AudioUnit => audio_component(),
            _ => String::new(),
        };
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<plist version=\"1.0\"><dict>\n\
             {common}{own}<key>NSHighResolutionCapable</key><true/>\n</dict></plist>\n"
        )
    }
}

fn strings(entries: &[(&str, &str)]) -> String {
    entries.iter().map(|(key, value)| format!("<key>{key}</key><string>{value}</string>\n")).collect()
}

/// Projects find the Audio Unit by its type, subtype and manufacturer, so these never change.
fn audio_component() -> String {
    let fields = strings(&[
        ("type", "aufx"),
        ("subtype", "Folw"),
        ("manufacturer", "Tcts"),
        ("name", "Tactus: Tactus"),
        ("description", "Follows the beat of a singer or a band"),
        ("factoryFunction", "GetPluginFactoryAUV2"),
    ]);
    let version = VERSION.split('.').fold(0, |high, part| high << 8 | part.parse::<u32>().unwrap_or(0));
    // OSC, the speech model's download, and takes and profiles anywhere on disk.
    let needs = "<key>network.client</key><true/><key>temporary-exception.files.all.read-write</key><true/>";
    format!(
        "<key>AudioComponents</key><array><dict>\n{fields}<key>version</key><integer>{version}</integer>\n\
         <key>resourceUsage</key><dict>{needs}</dict>\n</dict></array>\n"
    )
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn each_mac_bundle_has_an_identifier_of_its_own() {
        let identifier = |bundle: &Bundle| {
            bundle
                .property_list()
                .lines()
                .find(|line| line.contains("CFBundleIdentifier"))
                .unwrap()
                .to_owned()
        };
        assert_eq!(System::Mac.bundles().iter().map(identifier).collect::<BTreeSet<_>>().len(), 4);
    }
}
