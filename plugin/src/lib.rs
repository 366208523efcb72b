//! The VST3, CLAP and standalone shell around the engine.
//!
//! ```text
//! editor ── commands ─► state ── snapshots ─► editor, analysis, ports, the host's saves
//!   └─ presses ─► audio ── chunks ─► analysis ── estimates ─► audio ── cues ─► ports
//! ```
//! No module imports one that imports it. `ARCHITECTURE.md` gives their order.

mod action;
mod analysis;
mod audio;
mod chunk;
mod devices;
mod editor;
mod host;
mod instance;
mod layouts;
mod midi;
mod params;
mod plugin;
mod ports;
mod routing;
mod session;
pub mod standalone;
mod state;
#[cfg(all(test, target_os = "linux"))]
mod stress_tests;
mod take;
#[cfg(test)]
mod testing;
mod thread;

use nice_plug::prelude::*;

pub use self::plugin::Tactus;

nice_export_clap!(Tactus);
nice_export_vst3!(Tactus<true>);
