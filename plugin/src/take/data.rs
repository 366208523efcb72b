//! A take, as a project keeps it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tactus_takes::limits::MAX_SECONDS;
use tactus_takes::{Tags, Waveform};

use super::edit::{self, Edit};

pub const AUDIO_IS_GONE: &str = "the project does not keep audio, so record or open the take again";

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

impl Take {
    /// Safe to play, draw and edit, wherever it came from.
    pub fn repaired(mut self) -> Self {
        edit::repair(&mut self.tags);
        self.start = self.start.clamp(-MAX_SECONDS, MAX_SECONDS);
        self
    }

    /// `None` if the edit changes nothing.
    pub fn edited(&self, edit: Edit) -> Option<Self> {
        let mut new = self.clone();
        let tags = &mut new.tags;
        match edit {
            Edit::Move { index, time } => edit::move_beat(tags, index, time),
            Edit::Add { time } => _ = edit::add(tags, time),
            Edit::AddAfter(index) => edit::add_after(tags, index),
            Edit::Delete(index) => edit::delete(tags, index),
            Edit::Downbeat(index) => edit::set_downbeat(tags, index),
            Edit::NewBar(index) => edit::start_bar(tags, index),
            Edit::Meter(meter) => edit::set_meter(tags, meter),
            Edit::Halve => edit::halve(tags),
            Edit::Double => edit::double(tags),
            Edit::Start(start) => new.start = start,
        }
        ((&new.tags, new.start) != (&self.tags, self.start)).then_some(new)
    }
}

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
