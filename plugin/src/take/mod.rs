//! A tagged take as plain data: its audio, its recording, its lessons, its exports and its score.

mod audio;
mod data;
mod export;
mod lesson;
mod recording;
mod recording_file;
mod score;
mod search;
mod tagged_with;
mod taps;
mod warping;

pub use tactus_takes::edit::Edit;

pub use self::audio::{Excerpt, NO_AUDIO};
pub use self::data::Take;
pub use self::export::Export;
pub use self::lesson::LESSON_SECONDS;
pub use self::recording::Recording;
pub use self::recording_file::recordings_folder;
pub use self::score::{Audition, Listen, Score};
pub use self::search::namesakes;
pub use self::tagged_with::TaggedWith;
pub use self::taps::{nearest_onset, settle_taps};
pub use self::warping::{WarpTarget, Warping};

#[cfg(test)]
pub mod tests;
