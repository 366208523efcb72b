//! What Tactus is plugged into: the notes, clock and tempo that it sends, the ports that carry them, and sound cards.
//!
//! The plugin and the command line share this. It may change from release to release.
#![doc(hidden)]

pub mod action;
#[cfg(feature = "devices")]
pub mod card;
pub mod host;
pub mod midi;
pub mod outputs;
pub mod ports;
pub mod routing;
pub mod selection;
pub mod signals;
pub mod thread;
