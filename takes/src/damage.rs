//! Faults that did not stop a recording from being read.

use std::fmt;

/// A fault that did not stop the audio from being read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    WrongSize,
    CutOff,
    Gaps,
    /// Gaps of unknown length, in a stream that has no time stamps.
    Losses,
}

impl fmt::Display for Damage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::WrongSize => "its header gives the wrong size; the audio that is there was used",
            Self::CutOff => "the file is cut off; the audio that is there was used",
            Self::Gaps => "parts of the file are damaged; they were taken as silence",
            Self::Losses => {
                "parts of the file are damaged; silence of a guessed length took their place, so later beats may have moved"
            }
        })
    }
}
