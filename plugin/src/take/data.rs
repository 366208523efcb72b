//! A take, as a project keeps it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tactus_takes::edit::{self, Corrections, Edit};
use tactus_takes::limits::MAX_SECONDS;
use tactus_takes::{Tags, Waveform};

use super::tagged_with::TaggedWith;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Take {
    pub tags: Tags,
    #[serde(with = "shared_waveform")]
    pub waveform: Arc<Waveform>,
    /// Where its first sample lies on the host's timeline, in seconds.
    pub start: f64,
    /// The file that it was read from, or recorded into.
    pub file: Option<String>,
    #[serde(default, skip_serializing_if = "Corrections::is_empty")]
    pub corrections: Corrections,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tagged_with: Option<TaggedWith>,
    /// The corrections that the beats around the pins still follow, until they have been fitted again.
    #[serde(skip)]
    pub fitted_to: Option<Corrections>,
    /// A recording that could not be written to a file, at the analysis rate.
    #[serde(skip)]
    pub recording: Option<Arc<Vec<f32>>>,
}

impl Take {
    /// Safe to play, draw and edit, wherever it came from.
    pub fn repaired(mut self) -> Self {
        edit::repair(&mut self.tags);
        self.corrections.repair(self.tags.duration);
        self.start = self.start.clamp(-MAX_SECONDS, MAX_SECONDS);
        self
    }

    /// With its audio in that of `heard`, where its own begins at `offset` seconds. Its beats stay where they are on the
    /// host's timeline, but for any that the new audio does not reach.
    pub fn moved_into(&self, heard: &Self, offset: f64) -> Self {
        let (mut corrections, duration) = (self.corrections.clone(), heard.tags.duration);
        corrections.pins.iter_mut().for_each(|pin| pin.time += offset);
        corrections.gaps.iter_mut().for_each(|gap| *gap = gap.start + offset..gap.end + offset);
        let (tags, start) = (Tags { duration, ..self.tags.delayed(offset) }, self.start - offset);
        let (waveform, file) = (Arc::clone(&heard.waveform), heard.file.clone());
        Self { tags, waveform, start, file, corrections, fitted_to: None, recording: None, ..self.clone() }
            .repaired()
    }

    /// `None` if the edit changes nothing.
    pub fn edited(&self, edit: &Edit) -> Option<Self> {
        let mut new = self.clone();
        edit.apply(&mut new.tags, &mut new.corrections);
        if edit.moves_others() {
            new.fitted_to.get_or_insert_with(|| self.corrections.clone());
        }
        ((&new.tags, &new.corrections) != (&self.tags, &self.corrections)).then_some(new)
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
