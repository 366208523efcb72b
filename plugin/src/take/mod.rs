//! A tagged take as plain data: its edits, its recording, its lessons and its score.

mod data;
pub mod edit;
mod lesson;
mod recording;
mod score;

pub use self::data::{AUDIO_IS_GONE, Take};
pub use self::edit::Edit;
pub use self::lesson::LESSON_SECONDS;
pub use self::recording::Recording;
pub use self::score::Score;

#[cfg(test)]
pub mod tests;
