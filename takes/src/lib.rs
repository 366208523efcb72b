//! Audio and beat files, whole-take tagging, exports and scores.

mod atomic;
mod audio;
mod beats;
mod error;
pub mod limits;
mod riff;
pub mod score;

pub use atomic::write_atomically;
pub use audio::{AudioReader, Damage, is_audio_file, read_analysis_audio};
pub use beats::{Beat, read_beats, read_spans, write_beats};
pub use error::{Cause, Error, Result};
