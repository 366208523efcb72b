//! Everything that the user has said about the output, over and above what the tracker hears.

use super::corrections::Corrections;
use super::count::Count;

const NUDGE_MS: i16 = 10;
const MAX_NUDGE_MS: i16 = 100;
/// The beats of clock that follow the last hit: enough for a drum machine to play it, and less than a sixteenth.
const LAST_HIT: f64 = 0.2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Hold {
    #[default]
    Off,
    /// Pressed with no count to freeze: the next one is frozen as it begins.
    Armed,
    On(Count),
}

/// Where the count has been told to halt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    /// After the beat of this number.
    End(f64),
    /// Before the beat of this number. The switch went down at `pressed`, in seconds.
    Wait { before: f64, pressed: f64 },
}

impl Halt {
    /// The count from which nothing sounds.
    pub fn beats(self) -> f64 {
        match self {
            Self::End(last) => last + LAST_HIT,
            Self::Wait { before, .. } => before,
        }
    }
}

#[derive(Default)]
pub struct Overrides {
    pub is_stopped: bool,
    pub hold: Hold,
    pub halt: Option<Halt>,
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
        (self.corrections, self.halt, self.nudge_ms) = (Corrections::default(), None, 0);
    }
}
