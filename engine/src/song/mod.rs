//! Following and tagging a song that has been rehearsed.

mod aligner;
mod joining;
mod key;
mod path;
mod reference;
mod rehearsal;

use std::sync::Arc;

pub(crate) use self::aligner::{Aligner, Place};
pub(crate) use self::path::Path;
pub use self::reference::Reference;
pub use self::rehearsal::{Rehearsal, RehearsalError};
pub use crate::frontend::melody::Sung;

/// What a follower knows of the next song.
#[derive(Clone, Default)]
pub struct Plan {
    pub reference: Option<Arc<Reference>>,
    /// Without it, the reference's.
    pub bpm: Option<f64>,
    /// The bars that Start counts in, if the tempo is known.
    pub count_in: u8,
}

/// A beat's number and its bar's, both from 0 at the song's first bar line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub beat: i32,
    pub bar: i32,
}
