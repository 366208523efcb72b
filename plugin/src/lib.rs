//! The VST3, CLAP, Audio Unit and standalone shell around the engine.
//!
//! ```text
//! editor ── commands ─► state ── snapshots ─► editor, analysis, ports, the host's saves
//!   └─ presses ─► audio ── chunks ─► analysis ── estimates ─► audio ── cues ─► ports
//! ```
//! No module imports one that imports it. `ARCHITECTURE.md` gives their order.

mod analysis;
mod audio;
mod chunk;
mod clap_entry;
mod clap_host;
mod devices;
mod editor;
mod instance;
mod layouts;
mod params;
mod plugin;
#[cfg(test)]
mod port_tests;
mod session;
pub mod standalone;
mod state;
#[cfg(all(test, target_os = "linux"))]
mod stress_tests;
mod system;
mod take;
#[cfg(test)]
mod testing;

use nice_plug::prelude::*;
use tactus_rig::{action, host, midi, outputs, ports, routing, selection, thread};

pub use self::clap_entry::clap_entry;
pub use self::plugin::Tactus;

nice_export_vst3!(Tactus<true>);
#[cfg(target_os = "macos")]
clap_wrapper::export_auv2!();
