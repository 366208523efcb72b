//! Whether there is a count, and why.

use super::count::Count;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    /// No song.
    Listening,
    /// A count-in is being tapped. Only the clock runs.
    CountingIn(Count),
    /// The beat was found at this time, in seconds, but the bar is not clear yet. Only the clock runs.
    FindingBar(f64),
    Following {
        /// Whether the user began the count, so that singing keeps it going even if it shows no beat.
        is_forced: bool,
        /// Seconds for which there has been sound without a beat.
        beatless: f64,
    },
    /// The song has ended, and its count runs on until the next begins.
    Freewheeling(Count),
}

impl Transport {
    pub fn is_following(self) -> bool {
        matches!(self, Self::Following { .. })
    }
}
