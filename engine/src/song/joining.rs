//! Adding a rehearsal to a song that has one.

use std::sync::Arc;

use super::{Path, Reference, Rehearsal, RehearsalError};
use crate::params::Params;

/// A beat that aligns within this many beats of one of the form's is that one.
const SAME_BEAT: f64 = 0.35;

impl Rehearsal {
    /// Numbers its beats by those of a song's earlier rehearsals, so that it can join them.
    pub fn joining(mut self, earlier: &Arc<Reference>) -> Result<Self, RehearsalError> {
        let (steps, beats, _) = self.parts();
        let path = Path::find(earlier, steps, None, &Params::SHIPPED).ok_or(RehearsalError::OtherSong)?;
        let number = |&(time, _): &(f64, u8)| {
            let beats = path.beats_at(time).filter(|beats| (beats - beats.round()).abs() < SAME_BEAT)?;
            u32::try_from(beats.round() as i64).ok()
        };
        self.numbers = beats.iter().map(number).collect();
        Ok(self)
    }
}
