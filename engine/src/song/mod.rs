//! Following a song that has been rehearsed.

mod aligner;
mod key;
mod rehearsal;

pub(crate) use self::aligner::{Aligner, Place};
pub use self::rehearsal::Rehearsal;
