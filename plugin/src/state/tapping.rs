//! A lesson given by tapping along: the input's audio, and when Tap was pressed.

use tactus_engine::{Control, Cue, SAMPLE_RATE};
use tactus_takes::Beat;
use tactus_train::teach::Lesson;

use crate::chunk::{AudioChunk, Press};
use crate::take::Recording;

/// Until the first tap, no more than this many seconds are kept.
const LONGEST_WAIT: f64 = 30.0;
/// The lesson ends this many seconds after the first tap.
const LONGEST_LESSON: f64 = 60.0;

#[derive(Default)]
pub struct Tapping {
    recording: Option<Recording>,
    /// In seconds from the start of the recording.
    taps: Vec<f64>,
    is_over: bool,
}

impl Tapping {
    /// The taps so far, in seconds from the first.
    pub fn taps(&self) -> Vec<f64> {
        self.taps.iter().map(|tap| tap - self.taps[0]).collect()
    }

    pub fn record(&mut self, chunk: &AudioChunk) {
        let Self { recording, taps, is_over: is_over @ false } = self else { return };
        if recording.as_ref().is_none_or(|recording| taps.is_empty() && recording.seconds() > LONGEST_WAIT) {
            *recording = Recording::new(chunk.sample_rate, chunk.start, None).ok();
        }
        let Some(recording) = recording else { return };
        recording.add(chunk.start, None, &[]);
        if let Some(Press { cue: Cue::Control(Control::Tap), age }) = chunk.press {
            taps.push((recording.seconds() - age).max(0.0));
        }
        recording.add(chunk.start, None, chunk.audio());
        *is_over = taps.first().is_some_and(|first| recording.seconds() > first + LONGEST_LESSON);
    }

    /// Any further audio counts its samples anew.
    pub fn interrupt(&mut self) {
        if self.taps.is_empty() { self.recording = None } else { self.is_over = true }
    }

    pub fn lesson(self) -> Result<Lesson, String> {
        let audio = self
            .recording
            .and_then(|recording| recording.finish().0.recording)
            .ok_or("no audio was heard")?;
        let beats: Vec<_> = self.taps.into_iter().map(|time| Beat { time, place: None }).collect();
        Lesson::new(&audio, SAMPLE_RATE, &beats).map_err(|cause| cause.to_string())
    }
}
