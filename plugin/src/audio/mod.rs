//! The audio thread. It owns Stop, Hold and the question of whether this is a bounce.

mod audition;
mod bar_grid;
mod latch;
mod offline;
mod playback;
mod processor;
mod reading;
mod switches;

pub use self::bar_grid::BarGrid;
pub use self::offline::Mode;
pub use self::processor::{Activation, Processor, ProcessorParts};
pub use self::reading::{AudioStatus, Reading};
pub use self::switches::EditorPress;

#[cfg(test)]
mod playback_tests;
#[cfg(test)]
mod tests;
