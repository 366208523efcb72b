//! A lesson given by tapping along: the input's audio, and when Tap was pressed.

use std::sync::Arc;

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
    /// At the analysis rate, once it has been sent to be taught.
    audio: Option<Arc<Vec<f32>>>,
}

impl Tapping {
    /// The taps so far, in seconds from the first.
    pub fn taps(&self) -> Vec<f64> {
        self.taps.iter().map(|tap| tap - self.taps[0]).collect()
    }

    pub fn record(&mut self, chunk: &AudioChunk) {
        let Self { recording, taps, is_over: is_over @ false, .. } = self else { return };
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

    pub fn was_sent(&self) -> bool {
        self.audio.is_some()
    }

    /// Ends it, and gives a way to make its lesson. It can give that again, if teaching fails or is cancelled.
    pub fn lesson(&mut self) -> impl FnOnce() -> Result<Lesson, String> + use<> {
        self.is_over = true;
        self.audio = self.audio.take().or_else(|| self.recording.take()?.finish().0.recording);
        let (audio, beats) =
            (self.audio.clone(), Vec::from_iter(self.taps.iter().map(|&time| Beat { time, place: None })));
        move || {
            Lesson::new(&audio.ok_or("no audio was heard")?, SAMPLE_RATE, &beats)
                .map_err(|cause| cause.to_string())
        }
    }
}
