//! Records one pass of the host's transport.

use crate::chunk::AudioChunk;
use crate::host::Transport;
use crate::take::Recording;

#[derive(Default)]
pub enum TakeRecorder {
    #[default]
    Off,
    Armed,
    Rolling(Box<Recording>),
}

impl TakeRecorder {
    /// The seconds recorded so far, if armed.
    pub fn seconds(&self) -> Option<f64> {
        match self {
            Self::Off => None,
            Self::Armed => Some(0.0),
            Self::Rolling(recording) => Some(recording.seconds()),
        }
    }

    pub fn recording(&self) -> Option<&Recording> {
        match self {
            Self::Rolling(recording) => Some(recording),
            _ => None,
        }
    }

    /// Gives whether the pass is over.
    pub fn record(&mut self, chunk: &AudioChunk) -> Result<bool, tactus_engine::Error> {
        let (is_playing, timeline) = (chunk.transport != Transport::Stopped, chunk.transport.sample());
        if matches!(self, Self::Armed) && is_playing {
            *self = Self::Off;
            *self = Self::Rolling(Box::new(Recording::new(chunk.sample_rate, chunk.start, timeline)?));
        }
        let Self::Rolling(recording) = self else { return Ok(false) };
        Ok(!(is_playing && recording.add(chunk.start, timeline, chunk.audio())))
    }

    /// Disarms, and gives whatever was recorded.
    pub fn finish(&mut self) -> Option<Recording> {
        match std::mem::take(self) {
            Self::Rolling(recording) => Some(*recording),
            _ => None,
        }
    }
}
