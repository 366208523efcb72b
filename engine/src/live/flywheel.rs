//! Estimates in, beats on time.
//!
//! A beat that is detected is already late, so the flywheel predicts: it runs on from the newest
//! estimate, and closes a phase error by bending its speed, never by doubling or dropping a beat.
//! Its phase is a function of the sample count alone, so the size of the blocks moves no event.

use std::collections::VecDeque;

use super::estimate::{Course, Estimate, Forecast};
use super::ramp::Ramp;
use crate::song::Position;

/// As in MIDI clock.
pub const TICKS_PER_BEAT: u8 = 24;

/// An estimate takes effect this long after the audio that it heard. That covers a block of 1024
/// samples at 44.1 kHz, so a worker thread has a whole block's time to deliver it.
pub(super) const DELAY_SECONDS: f64 = 0.024;
/// An estimate outside these tempos is nonsense, and is ignored.
const CREDIBLE_BPM: std::ops::RangeInclusive<f64> = 10.0..=1000.0;
/// A count that is further from the forecast than this many beats is another one, and is not caught up with.
const FURTHEST_BEATS: f64 = 1.5;
/// The speeds at which a phase error is closed, as multiples of the tempo. Drum machines lose a faster clock, and a
/// slower one would pause for a tenth of a beat.
const BENDS: std::ops::RangeInclusive<f64> = 0.42..=1.48;
/// An error under this many beats is spread over up to a beat. Nobody would hear it on the next one, but a follower
/// of the clock would see the ticks jump.
const SLIGHT_ERROR: f64 = 0.02;
/// Estimates that can wait for their turn: one is usual, and each press of a control adds one.
const MAX_WAITING: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beat {
    /// The input sample on which it falls.
    pub sample: u64,
    /// The place in the bar, from 1.
    pub place: u8,
    pub meter: u8,
    pub bpm: f64,
    pub confidence: f32,
}

/// What the flywheel puts out, for those who need more than beats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pulse {
    /// Tick `index` of `beat`, whose `sample` is here the tick's own. Tick 0 is the beat itself.
    Tick { index: u8, beat: Beat },
    /// The count ends.
    Halt { sample: u64 },
}

/// All that the flywheel puts out.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Pulse(Pulse),
    /// A tick that only keeps the tempo up, before the first beat or after the count has halted.
    IdleTick {
        sample: u64,
    },
    /// The next beat does not follow from the last tick.
    Break {
        sample: u64,
    },
    /// Where in the song the beat is that follows on this sample.
    Position {
        sample: u64,
        position: Position,
    },
    /// A beat of a count-in that Tactus plays.
    CountIn(Beat),
}

impl Event {
    pub fn sample(self) -> u64 {
        match self {
            Self::Pulse(Pulse::Tick { beat: Beat { sample, .. }, .. } | Pulse::Halt { sample })
            | Self::IdleTick { sample }
            | Self::Break { sample }
            | Self::Position { sample, .. }
            | Self::CountIn(Beat { sample, .. }) => sample,
        }
    }

    pub fn beat(self) -> Option<Beat> {
        if let Self::Pulse(Pulse::Tick { index: 0, beat }) = self { Some(beat) } else { None }
    }
}

/// Turns estimates into beats. Only [`Flywheel::new`] allocates, and nothing panics.
#[derive(Clone, Debug)]
pub struct Flywheel {
    sample_rate: f64,
    now: u64,
    waiting: VecDeque<Forecast>,
    forecast: Option<Forecast>,
    /// `None` while nothing is sent.
    count: Option<Count>,
    last_beat: Option<u64>,
    last_tick: Option<u64>,
}

impl Flywheel {
    pub fn new(sample_rate: u32) -> Self {
        Self {
            sample_rate: f64::from(sample_rate.max(1)),
            now: 0,
            waiting: VecDeque::with_capacity(MAX_WAITING),
            forecast: None,
            count: None,
            last_beat: None,
            last_tick: None,
        }
    }

    /// Forgets everything, and counts samples from zero again.
    pub fn reset(&mut self) {
        self.waiting.clear();
        (self.now, self.forecast, self.count, self.last_beat, self.last_tick) = (0, None, None, None, None);
    }

    /// The samples from an estimate's `heard` to its taking effect.
    pub fn delay(&self) -> u64 {
        (DELAY_SECONDS * self.sample_rate).round() as u64
    }

    /// The newest estimate that has taken effect.
    pub fn estimate(&self) -> Option<Estimate> {
        self.forecast.map(|forecast| forecast.estimate)
    }

    #[doc(hidden)]
    pub fn forecast(&self) -> Option<Forecast> {
        self.forecast
    }

    /// Beats since the last downbeat, while counting.
    pub fn position(&self) -> Option<f64> {
        let count = self.count.as_ref()?;
        let phase = count.ramp.phase_at(self.now);
        (count.is_sounding || count.is_counting_in(phase))
            .then(|| (phase - count.downbeat as f64).rem_euclid(f64::from(count.meter)))
    }

    /// Of the present beat, while counting in a known song.
    #[doc(hidden)]
    pub fn song_position(&self) -> Option<Position> {
        let count = self.count.as_ref().filter(|count| count.is_sounding)?;
        count.song_position(count.ramp.phase_at(self.now).floor() as i64)
    }

    /// Queues an estimate. One that comes too late takes effect at once.
    ///
    /// Give them in order, and run up to each one's `heard` now and then: only the newest 64 are kept.
    pub fn schedule(&mut self, estimate: Estimate) {
        self.follow(estimate.into());
    }

    /// Like [`Self::schedule`].
    #[doc(hidden)]
    pub fn follow(&mut self, forecast: Forecast) {
        let Forecast { estimate, course, .. } = forecast;
        let credible = estimate.position.abs() < 256.0 && CREDIBLE_BPM.contains(&estimate.bpm);
        if credible || (course.is_none() && !estimate.state.is_counting()) {
            if self.waiting.len() == MAX_WAITING {
                self.waiting.pop_front();
            }
            self.waiting.push_back(forecast);
        }
    }

    /// Gives the beats that fall before sample `end`.
    pub fn run_to(&mut self, end: u64, mut on_beat: impl FnMut(Beat)) {
        self.play_to(end, |event| event.beat().into_iter().for_each(&mut on_beat));
    }

    /// Like [`Self::run_to`], with the ticks between the beats and the end of each count.
    pub fn pulse_to(&mut self, end: u64, mut on_pulse: impl FnMut(Pulse)) {
        self.play_to(end, |event| {
            if let Event::Pulse(pulse) = event {
                on_pulse(pulse);
            }
        });
    }

    /// Like [`Self::pulse_to`], with all else.
    #[doc(hidden)]
    pub fn play_to(&mut self, end: u64, mut on_event: impl FnMut(Event)) {
        while let Some(&forecast) = self.waiting.front() {
            let due = forecast.estimate.heard.saturating_add(self.delay());
            if due >= end {
                break;
            }
            self.waiting.pop_front();
            self.coast_to(due, &mut on_event);
            self.obey(forecast, &mut on_event);
        }
        self.coast_to(end, &mut on_event);
    }

    fn coast_to(&mut self, end: u64, on_event: &mut impl FnMut(Event)) {
        if let (Some(Estimate { bpm, confidence, .. }), Some(count)) = (self.estimate(), &mut self.count) {
            loop {
                let sample = count.ramp.sample_at(count.next_tick as f64 / f64::from(TICKS_PER_BEAT));
                if sample >= end {
                    break;
                }
                self.last_tick = Some(sample);
                let (number, index) = count.take_tick();
                let place = (number - count.downbeat).rem_euclid(count.meter.into()) as u8 + 1;
                let beat = Beat { sample, place, meter: count.meter, bpm, confidence };
                if !count.is_sounding {
                    if index == 0 && count.is_counting_in(number as f64) {
                        on_event(Event::CountIn(beat));
                    }
                    on_event(Event::IdleTick { sample });
                    continue;
                }
                if index == 0 {
                    self.last_beat = Some(sample);
                    if let Some(position) = count.song_position(number) {
                        on_event(Event::Position { sample, position });
                    }
                }
                on_event(Event::Pulse(Pulse::Tick { index, beat }));
            }
        }
        self.now = self.now.max(end);
    }

    fn obey(
        &mut self,
        forecast @ Forecast { estimate, course, .. }: Forecast,
        on_event: &mut impl FnMut(Event),
    ) {
        let (now, rate) = (self.now, estimate.bpm / 60.0 / self.sample_rate);
        self.forecast = Some(forecast);
        if course.is_none() && !estimate.state.is_counting() {
            if self.count.take().is_some() {
                on_event(Event::Pulse(Pulse::Halt { sample: now }));
            }
            return;
        }
        let course = course.unwrap_or_else(|| Course::nearest(estimate, rate, self.count.as_ref(), now));
        let beats = course.beats + (now - estimate.heard) as f64 * rate;
        let since = |sample: Option<u64>| sample.map_or(f64::INFINITY, |sample| (now - sample) as f64 * rate);
        let count = match &mut self.count {
            Some(count) if count.course.run == course.run || course.from.is_infinite() => count,
            Some(count) => {
                on_event(Event::Break { sample: now });
                // Even this tick must not come too soon after the last.
                let early = (1.0 / f64::from(TICKS_PER_BEAT) - since(self.last_tick) * *BENDS.end()).max(0.0);
                let first = course.from.min(beats);
                *count = Count::new(Ramp::straight(now, first - early, rate), first, course);
                count
            }
            // A stop and a quick restart must not give the same beat twice.
            None => self.count.insert(Count::new(
                Ramp::straight(now, beats, rate),
                beats + (1.0 - since(self.last_beat)).max(0.0),
                course,
            )),
        };
        (count.course, count.meter) = (course, estimate.meter.max(1));
        count.downbeat = (course.beats - estimate.position).round() as i64;
        count.steer(now, beats, rate);
    }
}

impl Course {
    /// For an estimate that came alone: the beat that is nearest to the `count`'s.
    fn nearest(estimate: Estimate, rate: f64, count: Option<&Count>, now: u64) -> Self {
        let Some(count) = count else {
            let (from, never) = (f64::NEG_INFINITY, f64::INFINITY);
            return Self {
                run: 0,
                beats: estimate.position,
                count_in: never,
                from,
                until: never,
                song: None,
            };
        };
        let then = count.ramp.phase_at(now) - (now - estimate.heard) as f64 * rate;
        Self { beats: estimate.position + (then - estimate.position).round(), ..count.course }
    }
}

/// An unbroken run of ticks, numbered by the ramp's phase.
#[derive(Clone, Copy, Debug)]
struct Count {
    ramp: Ramp,
    next_tick: i64,
    course: Course,
    /// Whether the last tick was one of a beat that sounds.
    is_sounding: bool,
    /// The number of any one downbeat.
    downbeat: i64,
    meter: u8,
}

impl Count {
    const TICKS: i64 = TICKS_PER_BEAT as i64;

    /// Its first tick is the first from the beat `first` on.
    fn new(ramp: Ramp, first: f64, course: Course) -> Self {
        let (next_tick, is_sounding) = ((first * Self::TICKS as f64).ceil() as i64, course.from <= first);
        Self { ramp, next_tick, course, is_sounding, downbeat: 0, meter: 1 }
    }

    /// Bends the speed so that the next beat lands where the count at `beats` has it, or as close as it can.
    fn steer(&mut self, now: u64, beats: f64, rate: f64) {
        let (slowest, fastest) = BENDS.into_inner();
        let mut phase = self.ramp.phase_at(now);
        if (beats - phase).abs() > FURTHEST_BEATS {
            let skipped = (beats - phase).round();
            (phase, self.next_tick) = (phase + skipped, self.next_tick + skipped as i64 * Self::TICKS);
        }
        let behind = beats - phase;
        let to_beat = (self.next_tick + Self::TICKS - 1).div_euclid(Self::TICKS) as f64 - phase;
        let distance = to_beat.max(1.0 - behind.abs() / SLIGHT_ERROR);
        let time_left = distance - behind;
        let bend = if time_left > 0.0 { (distance / time_left).clamp(slowest, fastest) } else { fastest };
        let bent_for = if (bend - 1.0) * behind > 0.0 { behind / (bend - 1.0) / rate } else { 0.0 };
        self.ramp = Ramp { start: now, phase, rate, bend, bent_for };
    }

    fn is_counting_in(&self, beats: f64) -> bool {
        (self.course.count_in..self.course.from).contains(&beats)
    }

    fn song_position(&self, beat: i64) -> Option<Position> {
        let (first, since) = (self.course.song?, (beat - self.downbeat) as i32);
        let position =
            Position { beat: first.beat + since, bar: first.bar + since.div_euclid(self.meter.into()) };
        (position.beat >= 0).then_some(position)
    }

    /// The next tick's beat, and its index there.
    fn take_tick(&mut self) -> (i64, u8) {
        let (beat, index) = (self.next_tick.div_euclid(Self::TICKS), self.next_tick.rem_euclid(Self::TICKS));
        let phase = self.next_tick as f64 / Self::TICKS as f64;
        self.next_tick += 1;
        // Sound begins on a beat, and goes on while a count-in is tapped over it.
        self.is_sounding = phase < self.course.until
            && self.course.from < f64::INFINITY
            && (self.is_sounding || (index == 0 && phase >= self.course.from));
        (beat, index as u8)
    }
}

#[cfg(test)]
#[path = "flywheel_tests.rs"]
mod tests;
