//! A lesson given by tapping along: what the worker hears, and when Tap was pressed.

use parking_lot::Mutex;
use tactus_engine::SAMPLE_RATE;
use tactus_takes::Beat;
use tactus_train::teach::Lesson;

use crate::take::Recording;

/// Until the first tap, no more than this many seconds are kept.
const LONGEST_WAIT: f64 = 30.0;
/// The lesson ends this many seconds after the first tap.
const LONGEST_LESSON: f64 = 60.0;

#[derive(Default)]
struct Session {
    recording: Option<Recording>,
    /// In seconds from the start of the recording.
    taps: Vec<f64>,
    is_over: bool,
}

#[derive(Default)]
pub struct Tapping(Mutex<Option<Session>>);

impl Tapping {
    pub fn begin(&self) {
        *self.0.lock() = Some(Session::default());
    }

    /// The taps so far, in seconds from the first, if a lesson has begun.
    pub fn taps(&self) -> Option<Vec<f64>> {
        self.0.lock().as_ref().map(|Session { taps, .. }| taps.iter().map(|tap| tap - taps[0]).collect())
    }

    /// The worker's audio, which begins at its `count`, and whether Tap was pressed just then.
    pub fn hear(&self, sample_rate: u32, count: u64, is_tapped: bool, mono: &[f32]) {
        let mut session = self.0.lock();
        let Some(Session { recording, taps, is_over: is_over @ false }) = &mut *session else { return };
        if recording.as_ref().is_none_or(|recording| taps.is_empty() && recording.seconds() > LONGEST_WAIT) {
            *recording = Recording::new(sample_rate, count, None).ok();
        }
        let Some(recording) = recording else { return };
        recording.add(count, None, &[]);
        taps.extend(is_tapped.then(|| recording.seconds()));
        recording.add(count, None, mono);
        *is_over = taps.first().is_some_and(|first| recording.seconds() > first + LONGEST_LESSON);
    }

    /// The worker has ended, and the next one will count its samples anew.
    pub fn interrupt(&self) {
        match &mut *self.0.lock() {
            Some(session) if session.taps.is_empty() => session.recording = None,
            Some(session) => session.is_over = true,
            None => {}
        }
    }

    /// Ends the lesson, and gives the slow work of preparing it.
    pub fn finish(&self) -> impl FnOnce() -> Result<Lesson, String> + Send + use<> {
        let Session { recording, taps, .. } = self.0.lock().take().unwrap_or_default();
        move || {
            let (audio, ..) = recording.ok_or("no audio was heard")?.finish();
            let beats: Vec<_> = taps.into_iter().map(|time| Beat { time, place: None }).collect();
            Lesson::new(&audio, SAMPLE_RATE, &beats).map_err(|cause| cause.to_string())
        }
    }
}
