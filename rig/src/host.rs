//! The host, as the audio thread sees it during one block.

use crate::midi::Midi;

/// Timings are in samples from the block's start.
pub trait Host {
    fn receive(&mut self) -> Option<(u32, Midi)>;
    /// Whether the host took the message.
    fn send(&mut self, timing: u32, message: Midi) -> bool;
    fn transport(&self) -> Transport;
    /// Where it is in its bar at the block's start, if it is playing.
    fn bar(&self) -> Option<HostBar>;
    /// Asks for a tempo, if it has a way to be asked.
    fn request_tempo(&mut self, _bpm: f64) {}
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Transport {
    #[default]
    Stopped,
    /// With the position on the timeline, if the host has one.
    Playing { sample: Option<i64> },
}

impl Transport {
    pub fn sample(self) -> Option<i64> {
        match self {
            Self::Stopped => None,
            Self::Playing { sample } => sample,
        }
    }

    /// Where it will be after `samples` more.
    pub fn after(self, samples: usize) -> Self {
        match self {
            Self::Stopped => self,
            Self::Playing { sample } => {
                Self::Playing { sample: sample.map(|sample| sample.saturating_add(samples as i64)) }
            }
        }
    }
}

/// A place in one of the host's bars, in quarter notes.
#[derive(Clone, Copy, Debug)]
pub struct HostBar {
    pub position: f64,
    pub length: f64,
    pub bpm: f64,
}
