//! A corrected stretch of a take, as something to learn from.

use std::ops::Range;

use tactus_engine::SAMPLE_RATE;
use tactus_train::teach::Lesson;

use super::audio::NO_AUDIO;
use super::data::Take;

pub const LESSON_SECONDS: f64 = 10.0;

impl Take {
    /// The beats of a lesson that begins at beat `first`, or earlier if the take ends too soon.
    pub fn stretch(&self, first: usize) -> Range<usize> {
        let beats = &self.tags.beats;
        let (Some(chosen), Some(last)) = (beats.get(first), beats.last()) else { return 0..0 };
        let latest_start = chosen.time.min(last.time - LESSON_SECONDS);
        let start = beats.partition_point(|tag| tag.time <= latest_start).saturating_sub(1);
        let end = beats.partition_point(|tag| tag.time < beats[start].time + LESSON_SECONDS) + 1;
        start..end.min(beats.len())
    }

    pub fn lesson(&self, first: usize) -> Result<Lesson, String> {
        let beats = &self.tags.plain_beats()[self.stretch(first)];
        match (&self.recording, &self.file) {
            (Some(audio), _) => Lesson::new(audio, SAMPLE_RATE, beats).map_err(|cause| cause.to_string()),
            (_, Some(file)) => Lesson::read(file, beats).map_err(|error| error.to_string()),
            _ => Err(NO_AUDIO.into()),
        }
    }
}
