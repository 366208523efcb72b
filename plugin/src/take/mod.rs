//! A tagged take: recorded or opened, edited, kept in the project, and played back as beats.

pub mod edit;
mod lesson;
mod playback;
mod recorder;
mod studio;
mod tagging;

use std::sync::Arc;

use nice_plug::params::persist::PersistentField;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tactus_takes::limits::MAX_SECONDS;
use tactus_takes::{Tags, Waveform};

pub use self::lesson::LESSON_SECONDS;
pub use self::playback::Playback;
use self::playback::Score;
pub use self::recorder::Recording;
pub use self::studio::Studio;

const UNDO_STEPS: usize = 100;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Take {
    pub tags: Tags,
    #[serde(with = "shared_waveform")]
    pub waveform: Arc<Waveform>,
    /// Where its first sample lies on the host's timeline, in seconds.
    pub start: f64,
    /// The file that it was read from.
    pub file: Option<String>,
    /// What was recorded, at the analysis rate. The project has that audio already, so it is not saved.
    #[serde(skip)]
    pub recording: Option<Arc<Vec<f32>>>,
}

/// The project keeps no audio.
const AUDIO_IS_GONE: &str = "the project does not keep audio, so record or open the take again";

/// Each step to undo shares the one outline.
mod shared_waveform {
    use serde::{Deserializer, Serializer};

    use super::*;

    pub fn serialize<S: Serializer>(waveform: &Waveform, to: S) -> Result<S::Ok, S::Error> {
        waveform.serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Arc<Waveform>, D::Error> {
        Waveform::deserialize(from).map(Arc::new)
    }
}

/// The project's take, with its history. Every change is passed on to the audio thread.
#[derive(Default)]
pub struct TakeSlot(Mutex<History>);

#[derive(Default)]
struct History {
    current: Option<Arc<Take>>,
    undone: Vec<Option<Arc<Take>>>,
    earlier: Vec<Option<Arc<Take>>>,
    is_edited: bool,
    /// Old scores are freed by the next write, never by the audio thread.
    scores: Option<triple_buffer::Input<Score>>,
}

impl History {
    fn publish(&mut self) {
        if let Some(scores) = &mut self.scores {
            scores.write(self.current.as_deref().map(Score::of).unwrap_or_default());
        }
    }
}

impl TakeSlot {
    pub fn get(&self) -> Option<Arc<Take>> {
        self.0.lock().current.clone()
    }

    /// One step that can be undone.
    pub fn replace(&self, take: Option<Take>) {
        let mut history = self.0.lock();
        let old = std::mem::replace(&mut history.current, take.map(Arc::new));
        history.is_edited = true;
        history.undone.clear();
        history.earlier.push(old);
        if history.earlier.len() > UNDO_STEPS {
            history.earlier.remove(0);
        }
        history.publish();
    }

    pub fn edit(&self, change: impl FnOnce(&mut Take)) {
        let Some(old) = self.get() else { return };
        let mut new = Take::clone(&old);
        change(&mut new);
        if (&new.tags, new.start) != (&old.tags, old.start) {
            self.replace(Some(new));
        }
    }

    /// Whether the user has changed it since the last time of asking.
    pub fn was_edited(&self) -> bool {
        std::mem::take(&mut self.0.lock().is_edited)
    }

    /// Whether there is a step to undo, and one to redo.
    pub fn can_step(&self) -> (bool, bool) {
        let history = self.0.lock();
        (!history.earlier.is_empty(), !history.undone.is_empty())
    }

    pub fn undo(&self) {
        self.step(|history| (&mut history.earlier, &mut history.undone, &mut history.current));
    }

    pub fn redo(&self) {
        self.step(|history| (&mut history.undone, &mut history.earlier, &mut history.current));
    }

    fn step(&self, from_and_to: impl FnOnce(&mut History) -> Stacks<'_>) {
        let mut history = self.0.lock();
        let (from, to, current) = from_and_to(&mut history);
        if let Some(take) = from.pop() {
            to.push(std::mem::replace(current, take));
            history.is_edited = true;
        }
        history.publish();
    }

    /// The audio thread's end. An earlier one gets no more changes.
    pub fn playback(&self) -> Playback {
        let (scores, reader) = triple_buffer::triple_buffer(&Score::default());
        let mut history = self.0.lock();
        history.scores = Some(scores);
        history.publish();
        Playback::new(reader)
    }
}

type Stacks<'a> = (&'a mut Vec<Option<Arc<Take>>>, &'a mut Vec<Option<Arc<Take>>>, &'a mut Option<Arc<Take>>);

impl PersistentField<'_, Option<Take>> for TakeSlot {
    fn set(&self, saved: Option<Take>) {
        let mut history = self.0.lock();
        let current = saved.map(|mut take| {
            edit::repair(&mut take.tags);
            take.start = take.start.clamp(-MAX_SECONDS, MAX_SECONDS);
            // A host's undo loads an earlier state of the same take, whose audio is still here.
            let same = history.current.as_ref().filter(|old| old.waveform == take.waveform);
            take.recording = same.and_then(|old| old.recording.clone());
            Arc::new(take)
        });
        *history = History { current, scores: history.scores.take(), ..History::default() };
        history.publish();
    }

    fn map<F: Fn(&Option<Take>) -> R, R>(&self, read: F) -> R {
        read(&self.get().as_deref().cloned())
    }
}

#[cfg(test)]
pub mod tests;
