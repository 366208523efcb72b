//! Songs, set lists and grooves, and their files.
//!
//! The plugin and the command line share this. The files keep opening, but the code may change from release to release.
#![doc(hidden)]

mod document;
mod groove;
mod rehearsals;
mod set;
mod song;
mod song_file;
mod style;

pub use groove::{Groove, Note, Part};
pub use rehearsals::Rehearsals;
pub use set::{Entry, SetList};
pub use song::{Drums, Song};
pub use song_file::{SOURCES, TIMINGS};
pub use style::Style;
