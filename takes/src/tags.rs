//! What is known of a whole take.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::beats::{self, Beat};
use crate::error::Cause;
use crate::limits::MAX_SECONDS;

/// One beat of a take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tag {
    /// Seconds from the take's first sample.
    pub time: f64,
    /// The place in the bar, from 1.
    pub place: u8,
    /// The chance that the beat is right, from 0 to 1.
    pub confidence: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tags {
    /// The take's title in exports and plots.
    pub name: String,
    /// The take's length in seconds.
    pub duration: f64,
    /// Beats in a bar.
    pub meter: u8,
    /// In rising order of time.
    pub beats: Vec<Tag>,
    /// When a voice is singing, in seconds.
    pub sung: Vec<Range<f64>>,
}

impl Tags {
    /// The prevailing tempo in beats per minute, given two beats or more.
    pub fn tempo(&self) -> Option<f64> {
        beats::tempo(&self.plain_beats())
    }

    /// The time of each beat but the last, and the tempo from it to the next.
    pub fn tempo_curve(&self) -> impl Iterator<Item = (f64, f64)> {
        self.beats.windows(2).map(|pair| (pair[0].time, 60.0 / (pair[1].time - pair[0].time)))
    }

    pub fn plain_beats(&self) -> Vec<Beat> {
        self.beats.iter().map(|tag| Beat { time: tag.time, place: Some(tag.place) }).collect()
    }

    /// As if the take had begun `seconds` later. What would fall before zero is left out.
    #[doc(hidden)]
    pub fn delayed(&self, seconds: f64) -> Self {
        let beats = self.beats.iter().map(|tag| Tag { time: tag.time + seconds, ..*tag });
        let sung = self.sung.iter().map(|span| (span.start + seconds).max(0.0)..span.end + seconds);
        Self {
            name: self.name.clone(),
            duration: (self.duration + seconds).max(0.0),
            meter: self.meter,
            beats: beats.filter(|tag| tag.time >= 0.0).collect(),
            sung: sung.filter(|span| !span.is_empty()).collect(),
        }
    }

    /// Tags can be edited and restored from a project, so every writer asks first.
    pub(crate) fn check(&self) -> Result<(), Cause> {
        let is_time = |time: f64| (0.0..=MAX_SECONDS).contains(&time);
        let is_sound = is_time(self.duration)
            && self.beats.iter().all(|tag| is_time(tag.time) && tag.place > 0 && tag.confidence.is_finite())
            && self.beats.is_sorted_by(|earlier, later| earlier.time < later.time)
            && self.sung.iter().all(|span| is_time(span.start) && is_time(span.end));
        if is_sound {
            Ok(())
        } else {
            Err(Cause::invalid("the take's beats are out of order or out of range"))
        }
    }
}
