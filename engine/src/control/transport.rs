//! Whether there is a count, and why.

use super::count::Count;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    /// No song.
    Listening,
    Following {
        /// Whether the user began the count, so that it must not soon end for want of evidence.
        is_forced: bool,
        /// Seconds for which there has been sound without a beat.
        beatless: f32,
    },
    /// The song has ended, and its count runs on until the next begins.
    Freewheeling(Count),
}

impl Transport {
    pub fn is_following(self) -> bool {
        matches!(self, Self::Following { .. })
    }
}
