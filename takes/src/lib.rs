//! Audio and beat files, whole-take tagging, exports and scores.

mod atomic;
mod audio;
mod backup;
mod beats;
mod bytes;
mod damage;
#[doc(hidden)]
pub mod edit;
mod error;
mod export;
pub mod limits;
mod plot;
mod riff;
pub mod score;
#[doc(hidden)]
pub mod smf;
mod tagging;
mod tags;
#[doc(hidden)]
pub mod warp;
mod waveform;

pub use atomic::{abandon_drafts, write_atomically};
pub use audio::{AudioReader, is_audio_file, read_analysis_audio};
pub use backup::with_backup;
pub use beats::{Beat, read_beats, read_beats_with_remark, read_spans, tempo, write_beats};
pub use damage::Damage;
#[doc(hidden)]
pub use error::InFile;
pub use error::{Cause, Error, Result};
#[doc(hidden)]
pub use export::click::{CLICK_SECONDS, CLICK_SUFFIX, click, export_click};
#[doc(hidden)]
pub use export::{DAWPROJECT_SUFFIX, Tempos, export_dawproject, export_map, export_warped};
pub use export::{Format, export, is_same_file, is_untagged_wav};
pub use plot::{plot_corrections, plot_take};
pub use tagging::{TaggedFile, tag_file, tag_file_by, tag_file_with_pins};
pub use tags::{Tag, Tags};
pub use waveform::Waveform;
