//! The live path and the tagger on generated music with known beats.

mod controls;
mod music;
mod properties;
mod run;
mod signal;
mod tagging;
