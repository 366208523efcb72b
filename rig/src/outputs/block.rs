//! One call from the host.

use std::time::Instant;

use crate::host::{Host, HostBar};
use crate::midi::Midi;

/// Samples count from the last reset.
pub struct Block<'a, 'audio> {
    pub start: u64,
    pub end: u64,
    pub sample_rate: f64,
    pub now: Instant,
    /// False in a bounce, which must not reach the ports.
    pub is_live: bool,
    pub channels: &'a mut [&'audio mut [f32]],
    pub host: &'a mut dyn Host,
}

impl Block<'_, '_> {
    fn timing(&self, sample: u64) -> u32 {
        sample.saturating_sub(self.start) as u32
    }

    pub(super) fn send(&mut self, sample: u64, message: Midi) -> bool {
        self.host.send(self.timing(sample), message)
    }

    pub(super) fn host_bar_at(&self, sample: u64) -> Option<HostBar> {
        let bar = self.host.bar()?;
        let minutes = f64::from(self.timing(sample)) / self.sample_rate / 60.0;
        Some(HostBar { position: bar.position + minutes * bar.bpm, ..bar })
    }
}
