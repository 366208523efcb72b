//! The live path and the tagger on generated music with known beats.

mod controls;
mod count;
mod free_time;
mod imports;
mod music;
mod properties;
mod rehearsed;
mod room;
mod run;
mod signal;
mod sounds;
mod tagging;
mod talk;
