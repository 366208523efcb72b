//! Where the outputs go: the settings that are names rather than numbers, saved with the project.

use serde::{Deserialize, Serialize};

const LOOPBACK: &str = "127.0.0.1";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Routing {
    pub midi_port: PortChoice,
    pub tempo: OscTarget,
    /// The name of the preset that was last chosen.
    pub tempo_preset: String,
    /// The OSC address that sets the host's tempo.
    pub tempo_address: String,
    pub lights: OscTarget,
}

impl Default for Routing {
    fn default() -> Self {
        let target = |port| OscTarget { enabled: false, host: LOOPBACK.into(), port };
        let [preset, ..] = TempoPreset::ALL;
        Self {
            midi_port: PortChoice::None,
            tempo: target(preset.port),
            tempo_preset: preset.name.into(),
            tempo_address: preset.address.into(),
            lights: target(7000),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PortChoice {
    #[default]
    None,
    /// A port of our own for other programs to connect to. Windows has none.
    Virtual,
    Named(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OscTarget {
    pub enabled: bool,
    pub host: String,
    pub port: u16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TempoPreset {
    pub name: &'static str,
    pub address: &'static str,
    pub port: u16,
}

impl TempoPreset {
    pub const ALL: [Self; 3] = [
        Self { name: "REAPER", address: "/tempo/raw", port: 8000 },
        Self { name: "Bitwig (DrivenByMoss)", address: "/tempo/raw", port: 8000 },
        Self { name: "Live (AbletonOSC)", address: "/live/song/set/tempo", port: 11000 },
    ];
}
