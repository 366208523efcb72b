//! Records one pass of the host's transport.

use std::path::Path;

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

    /// Gives whether the pass is over. A recording is kept in `folder`.
    pub fn record(&mut self, chunk: &AudioChunk, folder: &Path) -> Result<bool, tactus_engine::Error> {
        // A host that makes up for latency plays from before its zero. The project has nothing there.
        let early = chunk
            .transport
            .sample()
            .filter(|_| matches!(self, Self::Armed))
            .map_or(0, |sample| sample.min(0).unsigned_abs());
        let Some(audio) = chunk.audio().get(early as usize..) else { return Ok(false) };
        let (start, timeline) = (chunk.start + early, chunk.transport.after(early as usize).sample());
        let is_playing = chunk.transport != Transport::Stopped;
        if matches!(self, Self::Armed) && is_playing {
            *self = Self::Off;
            *self =
                Self::Rolling(Box::new(Recording::new(chunk.sample_rate, start, timeline)?.kept_in(folder)));
        }
        let Self::Rolling(recording) = self else { return Ok(false) };
        Ok(!(is_playing && recording.add(start, timeline, audio)))
    }

    /// Disarms, and gives whatever was recorded.
    pub fn finish(&mut self) -> Option<Recording> {
        match std::mem::take(self) {
            Self::Rolling(recording) => Some(*recording),
            _ => None,
        }
    }
}
