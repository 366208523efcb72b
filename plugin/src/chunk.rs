//! The unit in which audio leaves the audio thread.

use std::time::Instant;

use tactus_engine::Cue;

use crate::host::Transport;
use crate::params::Setup;

/// A little mono audio with all that is needed to place it, so that losing one spoils none that follow.
#[derive(Clone, Copy)]
pub struct AudioChunk {
    pub sample_rate: u32,
    /// Samples from activation to the last reset. A new origin asks for a new follower.
    pub origin: u64,
    /// Samples from activation to this chunk.
    pub start: u64,
    pub arrival: Arrival,
    pub setup: Setup,
    pub transport: Transport,
    pub latched: Latched,
    pub press: Option<Press>,
    pub len: usize,
    pub samples: [f32; Self::CAPACITY],
}

impl AudioChunk {
    pub const CAPACITY: usize = 64;

    pub fn first(sample_rate: u32, setup: Setup) -> Self {
        Self {
            sample_rate,
            origin: 0,
            start: 0,
            arrival: Arrival { len: 1, end: 0, at: Instant::now() },
            setup,
            transport: Transport::Stopped,
            latched: Latched::default(),
            press: None,
            len: 0,
            samples: [0.0; Self::CAPACITY],
        }
    }

    pub fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    pub fn audio(&self) -> &[f32] {
        &self.samples[..self.len]
    }
}

/// The host's block that a chunk ends in.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub len: u64,
    /// Samples from activation to the end of the block.
    pub end: u64,
    pub at: Instant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Press {
    pub cue: Cue,
    /// The seconds from the press to the chunk's first sample.
    pub age: f64,
}

/// The presses of Stop and of Hold since the last reset. Every chunk has the counts, so none can be lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Latched {
    pub stops: u32,
    pub holds: u32,
}

impl Latched {
    pub fn is_held(self) -> bool {
        self.holds % 2 == 1
    }
}
