//! What the follower believes at one moment.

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
