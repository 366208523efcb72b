//! The standalone's inputs, and the user's choice among them.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Choices {
    /// `None` is the system's default, or JACK's first port.
    pub audio_input: Option<String>,
    /// From 1. Without one, all are mixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channel: Option<u16>,
    /// Where foot switches come from.
    pub midi_input: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Devices {
    pub audio_inputs: Vec<String>,
    pub midi_inputs: Vec<String>,
    /// Those of the audio input that is open.
    pub channels: u16,
    /// Why none is.
    pub input_failure: Option<String>,
    pub output_failure: Option<String>,
}
