//! Everything that the user has said about the output, over and above what the tracker hears.

use super::corrections::Corrections;
use super::count::Count;

const NUDGE_MS: i16 = 10;
const MAX_NUDGE_MS: i16 = 100;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Hold {
    #[default]
    Off,
    /// Pressed with no count to freeze: the next one is frozen as it begins.
    Armed,
    On(Count),
}

#[derive(Default)]
pub struct Overrides {
    pub is_stopped: bool,
    pub hold: Hold,
    pub corrections: Corrections,
    nudge_ms: i16,
}

impl Overrides {
    /// Moves the beats one nudge later, or with -1 earlier.
    pub fn nudge(&mut self, direction: i16) {
        self.nudge_ms = (self.nudge_ms + direction * NUDGE_MS).clamp(-MAX_NUDGE_MS, MAX_NUDGE_MS);
    }

    pub fn nudge_ms(&self) -> i16 {
        self.nudge_ms
    }

    /// Drops what was meant for one song. Stop and Hold are switches, and stay as they are.
    pub fn end_song(&mut self) {
        (self.corrections, self.nudge_ms) = (Corrections::default(), 0);
    }
}
