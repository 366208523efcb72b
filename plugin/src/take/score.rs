//! A take's beats on the host's timeline, in the form that the audio thread plays.

use std::ops::Range;
use std::sync::Arc;

use tactus_engine::song::Position;
use tactus_engine::{Beat, TICKS_PER_BEAT};
use tactus_takes::warp::Warp;

use super::audio::Excerpt;
use super::data::Take;
use super::warping::Warping;

const TICKS: usize = TICKS_PER_BEAT as usize;

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// Seconds on the host's timeline, and to the next beat.
    time: f64,
    length: f64,
    place: u8,
    /// Counted from the first bar's downbeat, as if every bar were whole.
    position: Position,
    confidence: f32,
}

/// What the user has asked to hear of a take.
#[derive(Clone, Debug)]
pub struct Listen {
    /// In seconds of the take.
    pub span: Range<f64>,
    pub is_looped: bool,
    pub has_click: bool,
    pub warping: Option<Warping>,
}

#[derive(Clone, Debug)]
pub struct Audition {
    /// Each request has a new one.
    pub number: u64,
    pub listen: Listen,
    pub excerpt: Arc<Excerpt>,
    /// It stays here once stopped, so that it can fade out.
    pub is_stopped: bool,
}

/// Ticks count from the first beat.
#[derive(Clone, Debug, Default)]
pub struct Score {
    pub audition: Option<Audition>,
    entries: Vec<Entry>,
    meter: u8,
    start: f64,
    end: f64,
}

impl Score {
    pub fn of(take: &Take, audition: Option<Audition>) -> Self {
        let (beats, meter) = (&take.tags.beats, take.tags.meter.max(1));
        // The last beat lasts as long as the one before it, and a lone one as at 120 BPM.
        let (mut length, mut next) =
            (0.5, beats.first().map_or(0, |first| u32::from(first.place).saturating_sub(1)));
        let mut bar = 0;
        let entry = |(index, tag): (usize, &tactus_takes::Tag)| {
            length = beats.get(index + 1).map_or(length, |after| after.time - tag.time);
            let number = if tag.place == 1 { next.next_multiple_of(meter.into()) } else { next };
            next = number + 1;
            bar += i32::from(tag.place == 1 && index > 0);
            Entry {
                time: take.start + tag.time,
                length,
                place: tag.place,
                position: Position { beat: number as i32, bar },
                confidence: tag.confidence,
            }
        };
        let entries: Vec<_> = beats.iter().enumerate().map(entry).collect();
        let end = entries
            .last()
            .map_or(f64::MIN, |last| (last.time + last.length).max(take.start + take.tags.duration));
        Self { audition, entries, meter, start: take.start, end }
    }

    /// The seconds of the timeline that the take covers.
    pub fn span(&self) -> Range<f64> {
        self.start..self.end
    }

    /// The time and place of the last beat up to `time`, both in seconds of the audition.
    pub fn last_beat(&self, time: f64) -> Option<(f64, u8)> {
        if let Some(Warp { beats, .. }) =
            self.audition.as_ref().and_then(|audition| audition.excerpt.warp.as_ref())
        {
            let passed = beats.partition_point(|beat| beat.time <= time);
            return beats[..passed].last().map(|beat| (beat.time, beat.place.unwrap_or(0)));
        }
        let passed = self.entries.partition_point(|entry| entry.time <= self.start + time);
        self.entries[..passed].last().map(|entry| (entry.time - self.start, entry.place))
    }

    /// The tick after the last is the end of the count.
    pub fn time_of(&self, tick: usize) -> Option<f64> {
        match self.entries.get(tick / TICKS) {
            Some(entry) => Some(entry.time + entry.length * (tick % TICKS) as f64 / TICKS as f64),
            None => self
                .entries
                .last()
                .filter(|_| tick == self.entries.len() * TICKS)
                .map(|last| last.time + last.length),
        }
    }

    pub fn first_tick_from(&self, time: f64) -> usize {
        let first = self.entries.partition_point(|entry| entry.time < time).saturating_sub(1) * TICKS;
        (first..).find(|&tick| self.time_of(tick).is_none_or(|at| at >= time)).unwrap_or(first)
    }

    /// The beat that a tick belongs to, with its position in the song.
    pub fn beat(&self, tick: usize, sample: u64) -> Option<(Beat, Position)> {
        let &Entry { length, place, position, confidence, .. } = self.entries.get(tick / TICKS)?;
        Some((Beat { sample, place, meter: self.meter, bpm: 60.0 / length, confidence }, position))
    }

    /// How far `time` is through the beat that a tick belongs to, from 0 to under 1.
    pub fn phase(&self, tick: usize, time: f64) -> Option<f64> {
        self.entries.get(tick / TICKS).map(|entry| ((time - entry.time) / entry.length).clamp(0.0, 0.999))
    }
}
