//! Reading and writing files, through the crate's public surface.

mod audio;
mod beat_files;
mod containers;
mod exports;
mod maps;
mod scores;
mod support;
mod warp;
mod wav_copies;
