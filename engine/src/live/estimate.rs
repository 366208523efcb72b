//! What the follower believes at one moment.

use super::Cue;
use crate::song::Position;

/// The follower's state, as users see it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// No beat found yet: nothing is sent.
    #[default]
    Listening,
    Locked,
    /// A rest: the count goes on.
    Coasting,
    /// The user froze the tempo.
    Held,
    /// The user stopped the output.
    Stopped,
}

impl State {
    /// Whether beats are sent.
    pub fn is_counting(self) -> bool {
        matches!(self, Self::Locked | Self::Coasting | Self::Held)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// How many input samples had been heard.
    pub heard: u64,
    pub state: State,
    /// Beats since the last downbeat at sample `heard`, below `meter`, with the user's offset applied.
    pub position: f64,
    /// The tempo at which `position` runs on.
    pub bpm: f64,
    /// Beats in a bar.
    pub meter: u8,
    /// The chance that the beats are right, from 0 to 1.
    pub confidence: f32,
    /// Whether a voice is singing now.
    pub singing: bool,
    /// Whether the input is too faint to follow.
    pub too_quiet: bool,
}

impl Estimate {
    /// The confidence from which it is shown as high.
    pub const HIGH_CONFIDENCE: f32 = 0.8;
}

/// An [`Estimate`], with what else a flywheel can use of the count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forecast {
    pub estimate: Estimate,
    /// With none, the count runs while the estimate's state says so, and keeps to the estimate's nearest beat.
    pub(super) course: Option<Course>,
    /// Whether what she sings is not in the rehearsed song.
    pub is_lost: bool,
}

/// Where a running count stands, and which of its beats sound. The others only keep the clock running.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Course {
    /// It changes when the count starts again at `from`, instead of running on.
    pub run: u32,
    /// At the estimate's sample. Unlike its position, this never wraps, so no correction gains or loses a beat.
    pub beats: f64,
    /// The beats from here to `from` are a count-in.
    pub count_in: f64,
    pub from: f64,
    pub until: f64,
    /// Of the estimate's downbeat.
    pub song: Option<Position>,
}

impl Forecast {
    /// The cue for which the count has halted, or is about to.
    pub fn halt(&self) -> Option<Cue> {
        // A wait begins on a beat, and an ending just after one.
        let until = self.course.map(|course| course.until).filter(|until| until.is_finite())?;
        Some(if until.fract() == 0.0 { Cue::Wait(true) } else { Cue::End })
    }
}

impl From<Estimate> for Forecast {
    fn from(estimate: Estimate) -> Self {
        Self { estimate, course: None, is_lost: false }
    }
}
