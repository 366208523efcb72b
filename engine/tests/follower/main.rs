//! The live path and the tagger on generated music with known beats.

mod controls;
mod deep;
mod free_time;
mod music;
mod properties;
mod run;
mod signal;
mod sounds;
mod tagging;
