//! The editor. It reads snapshots and sends commands, and holds no lock.

mod actions;
mod browser;
#[cfg(target_os = "linux")]
mod drag_out;
mod form;
mod header;
mod keyboard;
mod keys;
mod outputs;
mod pages;
mod picker;
mod setup;
mod song_strip;
mod songs;
mod spectrogram;
mod stage;
mod take;
mod teach;
mod theme;
mod view;
mod window;

pub use self::view::Remote;
pub use self::window::{Window, create};

#[cfg(test)]
pub mod tests;
