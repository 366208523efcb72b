//! What the user has said of a take's beats, and the beats that fit it.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tactus_engine::{Evidence, Guide, PinError, Settings};

use crate::{Tag, Tags};

/// No two pins are closer than this many seconds.
pub const CLOSEST: f64 = 0.16;
/// A beat that moves by fewer seconds than this between two fits has not changed.
const UNMOVED: f64 = 0.004;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pin {
    /// In seconds.
    pub time: f64,
    /// Its place in the bar, if the user has given that too.
    pub place: Option<u8>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Corrections {
    /// In order of time.
    pub pins: Vec<Pin>,
    /// Spans of seconds that have no beats but their pins.
    pub gaps: Vec<Range<f64>>,
    /// The tempo, once the whole take has been halved or doubled. Only its octave counts.
    pub bpm: Option<f64>,
    /// Once the user has corrected a bar, bars have this many beats and are counted from the pins' places.
    pub meter: Option<u8>,
}

impl Corrections {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn pin_at(&self, time: f64) -> Option<&Pin> {
        self.pins.binary_search_by(|pin| pin.time.total_cmp(&time)).ok().map(|index| &self.pins[index])
    }

    /// Adds a pin, in place of any that are too close to it.
    pub(super) fn pin(&mut self, time: f64, place: Option<u8>) {
        self.pins.retain(|pin| (pin.time - time).abs() >= CLOSEST - UNMOVED);
        self.pins.insert(self.pins.partition_point(|pin| pin.time < time), Pin { time, place });
    }

    /// Takes `span` out of the gaps, and its pins away.
    pub(super) fn release(&mut self, span: &Range<f64>) {
        self.pins.retain(|pin| !(span.start..=span.end).contains(&pin.time));
        let outside =
            |gap: &Range<f64>| [gap.start..gap.end.min(span.start), gap.start.max(span.end)..gap.end];
        self.gaps = self.gaps.iter().flat_map(outside).filter(|gap| !gap.is_empty()).collect();
    }

    /// Safe to fit, wherever they came from. Sound ones are left as they are.
    pub fn repair(&mut self, duration: f64) {
        let mut last = f64::MIN;
        self.pins.retain_mut(|pin| {
            pin.place = pin.place.map(|place| place.clamp(1, *Settings::METERS.end()));
            let is_sound = (0.0..=duration).contains(&pin.time) && pin.time - last >= CLOSEST - UNMOVED;
            last = if is_sound { pin.time } else { last };
            is_sound
        });
        self.gaps.retain(|gap| !gap.is_empty());
        self.bpm = self.bpm.filter(|bpm| (1.0..1000.0).contains(bpm));
        self.meter = self.meter.filter(|meter| Settings::METERS.contains(meter));
    }

    /// The tags of the whole take. Only the name and length of `like` are kept.
    pub fn fit(&self, evidence: &Evidence, like: &Tags) -> Result<Tags, PinError> {
        // The evidence may have been resampled, and so be a sample shorter.
        let within = |pin: &Pin| tactus_engine::Pin { time: pin.time.min(evidence.duration()), place: None };
        let pins: Vec<_> = self.pins.iter().map(within).collect();
        let tagged = evidence.fit_guided(Guide { pins: &pins, gaps: &self.gaps, bpm: self.bpm })?;
        let mut tags = Tags::new(&like.name, like.duration, tagged);
        self.number(&mut tags);
        Ok(tags)
    }

    /// `tags` with those beats replaced that are fitted otherwise than under the corrections `before`.
    ///
    /// The rest stay as they are, even if another model or the user put them there.
    pub fn refit(&self, before: &Self, evidence: &Evidence, tags: &Tags) -> Result<Tags, PinError> {
        let (old, new) = (before.fit(evidence, tags)?, self.fit(evidence, tags)?);
        // The tagger offers one octave on either side of its own.
        if self.bpm.zip(new.tempo()).is_some_and(|(asked, found)| (found / asked).log2().abs() > 0.5) {
            return Ok(tags.clone());
        }
        let is_in = |beats: &[Tag], tag: &Tag| {
            let near = beats.get(beats.partition_point(|other| other.time < tag.time - UNMOVED));
            near.is_some_and(|near| {
                near.time < tag.time + UNMOVED && (near.place == tag.place || self.meter.is_some())
            })
        };
        let unmoved = new.beats.iter().filter(|tag| is_in(&old.beats, tag)).map(|tag| tag.time);
        let bounds: Vec<f64> = [f64::MIN].into_iter().chain(unmoved).chain([f64::MAX]).collect();
        let mut beats = Vec::new();
        for [from, to] in bounds.array_windows() {
            // Each stretch runs from just after an unmoved beat to just after the next, which stays.
            let part = |tags: &Tags, end: f64| -> Vec<Tag> {
                let index = |time: f64| tags.beats.partition_point(|tag| tag.time < time);
                let start = index(from + CLOSEST / 2.0);
                tags.beats[start..index(end).max(start)].into()
            };
            let (inner, whole) = (to - CLOSEST / 2.0, part(tags, to + CLOSEST / 2.0));
            if part(&old, inner).is_empty() && part(&new, inner).is_empty() {
                beats.extend(whole);
            } else {
                beats.extend(
                    part(&new, inner).into_iter().chain(whole.into_iter().filter(|tag| tag.time >= inner)),
                );
            }
        }
        let meter = if old.meter == new.meter { tags.meter } else { new.meter };
        let mut tags = Tags { beats, meter, ..tags.clone() };
        if self.meter.is_none() {
            // A local edit has counted on from itself, which the fit may not.
            for tag in &mut tags.beats {
                let near = new.beats.get(new.beats.partition_point(|other| other.time < tag.time - UNMOVED));
                tag.place =
                    near.filter(|near| near.time < tag.time + UNMOVED).map_or(tag.place, |near| near.place);
            }
        }
        self.number(&mut tags);
        Ok(tags)
    }

    /// Counts the bars from the pins' places, if the user has taken the bars over.
    pub(super) fn number(&self, tags: &mut Tags) {
        let Some(meter) = self.meter else { return };
        tags.meter = meter;
        let pinned = |tag: &Tag| self.pin_at(tag.time).and_then(|pin| pin.place);
        let first = tags.beats.iter().position(|tag| pinned(tag).is_some()).unwrap_or(0);
        let Some(anchor) = tags.beats.get(first).map(|tag| pinned(tag).unwrap_or(tag.place)) else { return };
        let (meter, mut last) = (usize::from(meter), 0);
        for (index, tag) in tags.beats.iter_mut().enumerate() {
            let counted = match first.checked_sub(index) {
                Some(back) => (usize::from(anchor) - 1 + meter - back % meter) % meter + 1,
                None if last >= meter => 1,
                None => last + 1,
            };
            tag.place = pinned(tag).unwrap_or(counted as u8);
            last = tag.place.into();
        }
    }
}
