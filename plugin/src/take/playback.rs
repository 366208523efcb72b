//! Plays a take's tags against the host's timeline, as the pulses that the flywheel would give.

use tactus_engine::{Beat, Pulse, TICKS_PER_BEAT};

use super::Take;

/// Hosts round their position. A step of fewer seconds than this is no jump.
const SLIP_SECONDS: f64 = 0.01;
const TICKS: usize = TICKS_PER_BEAT as usize;

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// Seconds on the host's timeline, and to the next beat.
    time: f64,
    length: f64,
    place: u8,
    /// Counted from the first bar's downbeat, as if every bar were whole.
    number: u32,
    confidence: f32,
}

/// A take as the audio thread needs it.
#[derive(Clone, Debug, Default)]
pub struct Score {
    entries: Vec<Entry>,
    meter: u8,
    start: f64,
    end: f64,
}

impl Score {
    pub fn of(take: &Take) -> Self {
        let (beats, meter) = (&take.tags.beats, take.tags.meter.max(1));
        // The last beat lasts as long as the one before it, and a lone one as at 120 BPM.
        let (mut length, mut next) =
            (0.5, beats.first().map_or(0, |first| u32::from(first.place).saturating_sub(1)));
        let entry = |(index, tag): (usize, &tactus_takes::Tag)| {
            length = beats.get(index + 1).map_or(length, |after| after.time - tag.time);
            let number = if tag.place == 1 { next.next_multiple_of(meter.into()) } else { next };
            next = number + 1;
            Entry {
                time: take.start + tag.time,
                length,
                place: tag.place,
                number,
                confidence: tag.confidence,
            }
        };
        let entries: Vec<_> = beats.iter().enumerate().map(entry).collect();
        let end = entries
            .last()
            .map_or(f64::MIN, |last| (last.time + last.length).max(take.start + take.tags.duration));
        Self { entries, meter, start: take.start, end }
    }

    /// The time of a tick, counted from the first beat. The one after the last is the end of the count.
    fn time_of(&self, tick: usize) -> Option<f64> {
        match self.entries.get(tick / TICKS) {
            Some(entry) => Some(entry.time + entry.length * (tick % TICKS) as f64 / TICKS as f64),
            None => self
                .entries
                .last()
                .filter(|_| tick == self.entries.len() * TICKS)
                .map(|last| last.time + last.length),
        }
    }

    fn first_tick_from(&self, time: f64) -> usize {
        let first = self.entries.partition_point(|entry| entry.time < time).saturating_sub(1) * TICKS;
        (first..).find(|&tick| self.time_of(tick).is_none_or(|at| at >= time)).unwrap_or(first)
    }

    fn beat(&self, entry: &Entry, sample: u64) -> Beat {
        Beat {
            sample,
            place: entry.place,
            meter: self.meter,
            bpm: 60.0 / entry.length,
            confidence: entry.confidence,
        }
    }
}

pub struct Playback {
    scores: triple_buffer::Output<Score>,
    /// While playing: where the last block ended on the timeline, in seconds, and the next tick.
    cursor: Option<(f64, usize)>,
}

impl Playback {
    pub(super) fn new(scores: triple_buffer::Output<Score>) -> Self {
        Self { scores, cursor: None }
    }

    pub fn reset(&mut self) {
        self.cursor = None;
    }

    /// Plays our samples `block`, which begin at `timeline` seconds, with each beat's number in the song.
    /// Gives whether the take covers them; if not, the live beats are to be sent.
    pub fn play(
        &mut self,
        timeline: Option<f64>,
        block: std::ops::Range<u64>,
        sample_rate: f64,
        mut on_pulse: impl FnMut(Pulse, Option<u32>),
    ) -> bool {
        let is_edited = self.scores.updated();
        let (score, length) = (self.scores.read(), (block.end - block.start) as f64 / sample_rate);
        let from = timeline.filter(|from| from + length > score.start && *from < score.end);
        let former = self.cursor.take();
        let unbroken = former.filter(|(end, _)| from.is_some_and(|from| (from - end).abs() < SLIP_SECONDS));
        if unbroken.is_none() && (former.is_some() || from.is_some()) {
            on_pulse(Pulse::Halt { sample: block.start }, None);
        }
        let Some(from) = from else { return false };
        let mut tick = match unbroken {
            Some((_, tick)) if !is_edited => tick,
            _ => score.first_tick_from(from - 0.5 / sample_rate),
        };
        while let Some(time) = score.time_of(tick) {
            let sample = block.start.saturating_add(((time - from) * sample_rate).round() as u64);
            if sample >= block.end {
                break;
            }
            match score.entries.get(tick / TICKS) {
                Some(entry) => {
                    let (index, beat) = ((tick % TICKS) as u8, score.beat(entry, sample));
                    on_pulse(Pulse::Tick { index, beat }, Some(entry.number));
                }
                None => on_pulse(Pulse::Halt { sample }, None),
            }
            tick += 1;
        }
        self.cursor = Some((from + length, tick));
        true
    }

    /// The beat that is sounding, and the position in its bar.
    pub fn sounding(&mut self) -> Option<(Beat, f64)> {
        let ((now, tick), score) = (self.cursor?, self.scores.output_buffer());
        let entry = score.entries.get(tick.checked_sub(1)? / TICKS)?;
        let through = ((now - entry.time) / entry.length).clamp(0.0, 0.999);
        Some((score.beat(entry, 0), f64::from(entry.place) - 1.0 + through))
    }
}
