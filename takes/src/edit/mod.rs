//! The editor's corrections to a take's beats. Each changes the beats that it names at once, and leaves pins from
//! which those around them can be fitted again.

mod corrections;
mod doubts;
#[cfg(test)]
mod tests;

use std::ops::Range;

use tactus_engine::Settings;

pub use self::corrections::{CLOSEST, Corrections, Pin};
pub use self::doubts::{DOUBTFUL, Doubt, doubts};
use crate::limits::MAX_SECONDS;
use crate::{Tag, Tags};

/// The confidence of a beat that the user placed.
const SURE: f32 = 1.0;
/// A beat within this many seconds of a time is the one that it names.
const NEAR: f64 = 0.07;

/// One step to undo. A beat is named by its time in seconds, which unlike its index outlasts a new fit.
#[derive(Clone, Debug, PartialEq)]
pub enum Edit {
    Move {
        from: f64,
        to: f64,
    },
    /// Likewise, but the beats around it stay.
    MoveAlone {
        from: f64,
        to: f64,
    },
    Add(f64),
    /// Adds a beat after this one, and evens out those of its bar that have to make room.
    AddAfter(f64),
    Delete(f64),
    /// Renumbers the whole take so that this beat is a downbeat.
    Downbeat(f64),
    /// Cuts short the bar in which this beat lies, and leaves earlier beats alone.
    NewBar(f64),
    /// These four change a stretch, or with `None` the whole take.
    Meter(Option<Range<f64>>, u8),
    Halve(Option<Range<f64>>),
    Double(Option<Range<f64>>),
    /// Moves each beat half-way to the next.
    Shift(Option<Range<f64>>),
    Clear(Range<f64>),
    /// Puts beats at these times in place of a stretch's own.
    Replace(Range<f64>, Vec<f64>),
    /// Gives a stretch back to the tagger.
    Unpin(Range<f64>),
}

impl Edit {
    /// Whether the beats around it should be fitted again.
    pub fn moves_others(&self) -> bool {
        !matches!(self, Self::MoveAlone { .. } | Self::Downbeat(_) | Self::NewBar(_) | Self::Meter(..))
    }

    /// Leaves the beats in order, within the take, and numbered.
    pub fn apply(&self, tags: &mut Tags, corrections: &mut Corrections) {
        let mut take = Editing { tags, corrections };
        match self {
            Self::Move { from, to } | Self::MoveAlone { from, to } => take.move_beat(*from, *to),
            Self::Add(time) => take.add(*time),
            Self::AddAfter(time) => take.add_after(*time),
            Self::Delete(time) => take.delete(*time),
            Self::Downbeat(time) => take.set_downbeat(*time),
            Self::NewBar(time) => take.start_bar(*time),
            Self::Meter(span, meter) => take.set_meter(span.as_ref(), *meter),
            Self::Halve(span) => take.halve(span.as_ref()),
            Self::Double(span) => take.double(span.as_ref()),
            Self::Shift(span) => take.shift(&span.clone().unwrap_or(0.0..take.tags.duration)),
            Self::Clear(span) => take.replace(span, &[]),
            Self::Replace(span, times) => take.replace(span, times),
            Self::Unpin(span) => take.unpin(span),
        };
        corrections.number(tags);
    }
}

/// The index of the beat that `time` names.
pub fn beat_at(tags: &Tags, time: f64) -> Option<usize> {
    let distance = |index: &usize| (tags.beats[*index].time - time).abs();
    let after = tags.beats.partition_point(|tag| tag.time < time);
    let around = after.saturating_sub(1)..tags.beats.len().min(after + 1);
    around.min_by(|a, b| distance(a).total_cmp(&distance(b))).filter(|index| distance(index) <= NEAR)
}

/// The time nearest to `time` that beat `index` can have without crowding a neighbour.
pub fn reachable(tags: &Tags, index: usize, time: f64) -> f64 {
    let own = tags.beats[index].time;
    let earliest = index.checked_sub(1).map_or(0.0, |before| tags.beats[before].time + CLOSEST);
    let latest = tags.beats.get(index + 1).map_or(tags.duration, |tag| tag.time - CLOSEST);
    time.min(latest.max(own)).max(earliest.min(own))
}

/// Makes tags from a project safe to play, draw and edit. Sound ones are left as they are.
pub fn repair(tags: &mut Tags) {
    /// The least gap that any release's editor has left between beats, less room for rounding.
    const APART: f64 = 0.025;
    tags.duration = tags.duration.clamp(0.0, MAX_SECONDS);
    tags.meter = tags.meter.clamp(*Settings::METERS.start(), *Settings::METERS.end());
    let (duration, mut last) = (tags.duration, f64::MIN);
    tags.beats.retain_mut(|tag| {
        tag.place = tag.place.clamp(1, *Settings::METERS.end());
        tag.confidence = tag.confidence.clamp(0.0, 1.0);
        let is_sound = (0.0..=duration).contains(&tag.time) && tag.time - last >= APART;
        last = if is_sound { tag.time } else { last };
        is_sound
    });
    tags.sung.retain(|span| 0.0 <= span.start && span.start <= span.end && span.end <= MAX_SECONDS);
}

/// Each method gives `None` if there was nothing for it to change.
struct Editing<'a> {
    tags: &'a mut Tags,
    corrections: &'a mut Corrections,
}

impl Editing<'_> {
    fn within(&self, span: &Range<f64>) -> Range<usize> {
        let start = self.tags.beats.partition_point(|tag| tag.time < span.start);
        start..self.tags.beats.partition_point(|tag| tag.time <= span.end).max(start)
    }

    fn times(&self, beats: Range<usize>) -> Vec<f64> {
        self.tags.beats[beats].iter().map(|tag| tag.time).collect()
    }

    fn pin(&mut self, index: usize, place: Option<u8>) {
        let tag = &mut self.tags.beats[index];
        tag.confidence = SURE;
        self.corrections.pin(tag.time, place);
    }

    /// Removes the pin of a beat, and gives its place.
    fn take_pin(&mut self, index: usize) -> Option<u8> {
        let at = self.corrections.pins.iter().position(|pin| pin.time == self.tags.beats[index].time)?;
        self.corrections.pins.remove(at).place
    }

    fn move_beat(&mut self, from: f64, to: f64) -> Option<()> {
        let index = beat_at(self.tags, from)?;
        let (from, to) = (self.tags.beats[index].time, reachable(self.tags, index, to));
        let place = self.take_pin(index);
        self.tags.beats[index].time = to;
        self.pin(index, place);
        // Further from the pin than this, a fit could keep a beat where this one was.
        if (to - from).abs() > NEAR {
            self.corrections.gaps.push(to.min(from - NEAR)..to.max(from + NEAR));
        }
        Some(())
    }

    /// A beat that is too close to leave room is moved instead.
    fn add(&mut self, time: f64) -> Option<()> {
        (0.0..=self.tags.duration).contains(&time).then_some(())?;
        let crowding = self.within(&(time - CLOSEST..time + CLOSEST));
        if let Some(&from) = self.times(crowding.clone()).first() {
            return self.move_beat(from, time);
        }
        self.splice(crowding.clone(), &[time]);
        self.pin(crowding.start, None);
        Some(())
    }

    fn add_after(&mut self, time: f64) -> Option<()> {
        /// A beat within this logarithm of the usual length looks right.
        const EVEN: f64 = 0.1;
        let (index, beats) = (beat_at(self.tags, time)?, &self.tags.beats);
        let period = self.tags.tempo().map_or(0.5, |bpm| 60.0 / bpm);
        if index + 1 == beats.len() {
            return self.add((beats[index].time + period).min(self.tags.duration));
        }
        let stays = |&at: &usize| beats[at].place == 1 || self.corrections.pin_at(beats[at].time).is_some();
        let (first, last) = (
            (0..=index).rfind(stays).unwrap_or(0),
            (index + 1..beats.len()).find(stays).unwrap_or(beats.len() - 1),
        );
        let length =
            |(from, to): (usize, usize)| (beats[to].time - beats[from].time) / (to - from + 1) as f64;
        // The fewest beats that give an even bar, or else those that come nearest.
        let cost = |span: (usize, usize)| {
            (length(span) / period).ln().abs().max(EVEN) + 1e-6 * (span.1 - span.0) as f64
        };
        let spans = (first..=index).flat_map(|from| (index + 1..=last).map(move |to| (from, to)));
        let span @ (from, to) = spans.min_by(|&one, &other| cost(one).total_cmp(&cost(other)))?;
        let times =
            Vec::from_iter((1..=to - from).map(|count| beats[from].time + count as f64 * length(span)));
        (length(span) > 1.2 * CLOSEST).then_some(())?;
        self.replace(&(beats[from].time + NEAR..beats[to].time - NEAR), &times)
    }

    fn delete(&mut self, time: f64) -> Option<()> {
        let index = beat_at(self.tags, time)?;
        let own = self.tags.beats[index].time;
        // Its neighbours may move a little, but no beat may come back between them.
        let towards = |other: Option<&Tag>, far: f64| {
            own + 0.6 * (other.map_or(far, |tag| tag.time) - own).clamp(-1.0, 1.0)
        };
        let (before, after) = (self.tags.beats[..index].last(), self.tags.beats.get(index + 1));
        self.corrections.gaps.push(towards(before, f64::MIN)..towards(after, f64::MAX));
        self.take_pin(index);
        self.splice(index..index + 1, &[]);
        Some(())
    }

    /// Puts beats at `times` in place of `beats`, and counts on from the beat before.
    fn splice(&mut self, beats: Range<usize>, times: &[f64]) {
        let Tags { beats: all, meter, .. } = self.tags;
        let added_before = if beats.is_empty() { times.len() % usize::from(*meter) } else { 0 } as u8;
        let place = all.first().map_or(1, |first| (first.place + *meter - added_before - 1) % *meter + 1);
        all.splice(beats.clone(), times.iter().map(|&time| Tag { time, place, confidence: SURE }));
        for at in beats.start.max(1)..all.len() {
            all[at].place = if all[at - 1].place >= *meter { 1 } else { all[at - 1].place + 1 };
        }
    }

    fn replace(&mut self, span: &Range<f64>, times: &[f64]) -> Option<()> {
        let mut kept: Vec<f64> = Vec::new();
        for &time in times.iter().filter(|time| (0.0..=self.tags.duration).contains(*time)) {
            kept.extend(kept.last().is_none_or(|last| time - last >= CLOSEST).then_some(time));
        }
        let start = kept.first().map_or(span.start, |first| span.start.min(first - CLOSEST));
        let span = start..kept.last().map_or(span.end, |last| span.end.max(last + CLOSEST));
        (!span.is_empty()).then_some(())?;
        self.corrections.release(&span);
        self.splice(self.within(&span), &kept);
        self.within(&span).for_each(|index| self.pin(index, None));
        self.corrections.gaps.push(span);
        Some(())
    }

    fn unpin(&mut self, span: &Range<f64>) -> Option<()> {
        self.corrections.release(span);
        // What kept a beat from its old place goes with its pin.
        self.corrections
            .gaps
            .retain(|gap| gap.end - gap.start > 1.0 || gap.end < span.start || gap.start > span.end);
        if self.corrections.pins.is_empty() && span.start <= 0.0 && span.end >= self.tags.duration {
            *self.corrections = Corrections::default();
        }
        Some(())
    }

    /// The first downbeat among `beats`, or else the first of them.
    fn first_downbeat(&self, beats: Range<usize>) -> Option<usize> {
        beats.clone().find(|&index| self.tags.beats[index].place == 1).or(beats.min())
    }

    fn halve(&mut self, span: Option<&Range<f64>>) -> Option<()> {
        let beats = span.map_or(0..self.tags.beats.len(), |span| self.within(span));
        let downbeat = self.first_downbeat(beats.clone())?;
        let kept: Vec<f64> =
            self.times(beats.clone()).into_iter().skip((downbeat - beats.start) % 2).step_by(2).collect();
        match span {
            Some(span) => self.replace(span, &kept),
            None => self.change_octave(self.tags.beats[downbeat].time, &kept),
        }
    }

    fn double(&mut self, span: Option<&Range<f64>>) -> Option<()> {
        let beats = span.map_or(0..self.tags.beats.len(), |span| self.within(span));
        let (downbeat, times) = (self.first_downbeat(beats.clone())?, self.times(beats));
        let split =
            |&[own, next]: &[f64; 2]| [Some(own), (next - own >= 2.0 * CLOSEST).then(|| own.midpoint(next))];
        let doubled: Vec<f64> =
            times.array_windows().flat_map(split).flatten().chain(times.last().copied()).collect();
        match span {
            _ if doubled.len() == times.len() => None,
            Some(span) => self.replace(span, &doubled),
            None => {
                self.corrections
                    .gaps
                    .retain(|gap| gap.end - gap.start > 1.0 && !times.iter().any(|time| gap.contains(time)));
                // Bars of two are mostly bars of four at half the tempo, whose downbeats are right.
                self.tags.meter = if self.tags.meter == 2 { 4 } else { self.tags.meter };
                self.change_octave(self.tags.beats[downbeat].time, &doubled)
            }
        }
    }

    /// Gives the whole take beats at `times`, and keeps the pins that are among them.
    fn change_octave(&mut self, downbeat: f64, times: &[f64]) -> Option<()> {
        let tag = |&time: &f64| {
            let before = self.tags.beats.partition_point(|tag| tag.time <= time).saturating_sub(1);
            Tag { time, ..self.tags.beats[before] }
        };
        self.tags.beats = times.iter().map(tag).collect();
        self.corrections.pins.retain(|pin| times.binary_search_by(|time| time.total_cmp(&pin.time)).is_ok());
        self.corrections.bpm = self.tags.tempo();
        self.set_downbeat(downbeat)
    }

    fn shift(&mut self, span: &Range<f64>) -> Option<()> {
        let beats = &self.tags.beats;
        let shifted = |index: usize| {
            let pair = beats.get(index..index + 2).or(beats.get(index.checked_sub(1)?..))?;
            Some(beats[index].time + (pair[1].time - pair[0].time) / 2.0)
        };
        let times: Vec<f64> = self.within(span).filter_map(shifted).collect();
        (!times.is_empty()).then_some(())?;
        self.replace(span, &times)
    }

    fn set_downbeat(&mut self, time: f64) -> Option<()> {
        let index = beat_at(self.tags, time)?;
        self.corrections.meter = Some(self.tags.meter);
        self.corrections.pins.iter_mut().for_each(|pin| pin.place = None);
        self.pin(index, Some(1));
        Some(())
    }

    /// Pins the places from which counting gives the bars that the beats before `end` have now.
    fn keep_bars(&mut self, end: usize) {
        let meter = *self.corrections.meter.get_or_insert(self.tags.meter);
        for index in 0..end {
            let place = self.tags.beats[index].place;
            let counted = index
                .checked_sub(1)
                .map(|before| self.tags.beats[before].place)
                .map(|before| if before >= meter { 1 } else { before + 1 });
            let is_anchored = || {
                self.corrections
                    .pins
                    .iter()
                    .any(|pin| pin.place.is_some() && pin.time < self.tags.beats[end - 1].time)
            };
            if counted.map_or_else(|| !is_anchored(), |counted| counted != place) {
                self.pin(index, Some(place));
            }
        }
    }

    fn start_bar(&mut self, time: f64) -> Option<()> {
        let index = beat_at(self.tags, time)?;
        self.keep_bars(index);
        self.pin(index, Some(1));
        Some(())
    }

    fn set_meter(&mut self, span: Option<&Range<f64>>, meter: u8) -> Option<()> {
        Settings::METERS.contains(&meter).then_some(())?;
        let Some(span) = span else {
            let downbeat = self.first_downbeat(0..self.tags.beats.len())?;
            self.tags.meter = meter;
            return self.set_downbeat(self.tags.beats[downbeat].time);
        };
        let beats = Some(self.within(span)).filter(|beats| !beats.is_empty())?;
        self.keep_bars(beats.start);
        self.corrections.release(span);
        self.corrections.gaps.push(span.clone());
        for (index, place) in beats.clone().zip((1..=meter).cycle()) {
            self.pin(index, Some(place));
        }
        if beats.end < self.tags.beats.len() {
            self.pin(beats.end, Some(1));
        }
        Some(())
    }
}
