//! Estimates in, beats on time.
//!
//! A beat that is detected is already late, so the flywheel predicts: it runs on from the newest
//! estimate, and closes a phase error by bending its speed, never by doubling or dropping a beat.
//! Its phase is a function of the sample count alone, so the size of the blocks moves no event.

use std::collections::VecDeque;

use crate::Estimate;
use crate::params::Params;

/// As in MIDI clock.
pub const TICKS_PER_BEAT: u8 = 24;

/// An estimate takes effect this long after the audio that it heard. That covers a block of 1024
/// samples at 44.1 kHz, so a worker thread has a whole block's time to deliver it.
const DELAY_SECONDS: f64 = 0.024;
/// An estimate outside these tempos is nonsense, and is ignored.
const CREDIBLE_BPM: std::ops::RangeInclusive<f64> = 10.0..=1000.0;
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

/// Turns estimates into beats. Only [`Flywheel::new`] allocates, and nothing panics.
#[derive(Clone, Debug)]
pub struct Flywheel {
    sample_rate: f64,
    params: Params,
    now: u64,
    waiting: VecDeque<Estimate>,
    estimate: Option<Estimate>,
    /// `None` while nothing is sent.
    count: Option<Count>,
    last_beat: Option<u64>,
}

impl Flywheel {
    pub fn new(sample_rate: u32) -> Self {
        Self::with_params(sample_rate, Params::SHIPPED)
    }

    #[doc(hidden)]
    pub fn with_params(sample_rate: u32, params: Params) -> Self {
        Self {
            sample_rate: f64::from(sample_rate.max(1)),
            params,
            now: 0,
            waiting: VecDeque::with_capacity(MAX_WAITING),
            estimate: None,
            count: None,
            last_beat: None,
        }
    }

    /// Forgets everything, and counts samples from zero again.
    pub fn reset(&mut self) {
        self.waiting.clear();
        (self.now, self.estimate, self.count, self.last_beat) = (0, None, None, None);
    }

    /// The samples from an estimate's `heard` to its taking effect.
    pub fn delay(&self) -> u64 {
        (DELAY_SECONDS * self.sample_rate).round() as u64
    }

    /// The newest estimate that has taken effect.
    pub fn estimate(&self) -> Option<Estimate> {
        self.estimate
    }

    /// Beats since the last downbeat, while counting.
    pub fn position(&self) -> Option<f64> {
        let count = self.count.as_ref()?;
        Some((count.ramp.phase_at(self.now) - count.downbeat as f64).rem_euclid(f64::from(count.meter)))
    }

    /// Queues an estimate. One that comes too late takes effect at once.
    ///
    /// Give them in order, and run up to each one's `heard` now and then: only the newest 64 are kept.
    pub fn schedule(&mut self, estimate: Estimate) {
        let credible = estimate.position.abs() < 256.0 && CREDIBLE_BPM.contains(&estimate.bpm);
        if credible || !estimate.state.is_counting() {
            if self.waiting.len() == MAX_WAITING {
                self.waiting.pop_front();
            }
            self.waiting.push_back(estimate);
        }
    }

    /// Gives the beats that fall before sample `end`.
    pub fn run_to(&mut self, end: u64, mut on_beat: impl FnMut(Beat)) {
        self.pulse_to(end, |pulse| {
            if let Pulse::Tick { index: 0, beat } = pulse {
                on_beat(beat);
            }
        });
    }

    /// Like [`Self::run_to`], with the ticks between the beats and the end of each count.
    pub fn pulse_to(&mut self, end: u64, mut on_pulse: impl FnMut(Pulse)) {
        while let Some(&estimate) = self.waiting.front() {
            let due = estimate.heard.saturating_add(self.delay());
            if due >= end {
                break;
            }
            self.waiting.pop_front();
            self.coast_to(due, &mut on_pulse);
            self.obey(estimate, &mut on_pulse);
        }
        self.coast_to(end, &mut on_pulse);
    }

    fn coast_to(&mut self, end: u64, on_pulse: &mut impl FnMut(Pulse)) {
        if let (Some(count), Some(Estimate { bpm, confidence, .. })) = (&mut self.count, self.estimate) {
            loop {
                let sample = count.ramp.sample_at(count.next_tick as f64 / f64::from(TICKS_PER_BEAT));
                if sample >= end {
                    break;
                }
                let (index, place) = count.take_tick();
                if index == 0 {
                    self.last_beat = Some(sample);
                }
                let beat = Beat { sample, place, meter: count.meter, bpm, confidence };
                on_pulse(Pulse::Tick { index, beat });
            }
        }
        self.now = self.now.max(end);
    }

    fn obey(&mut self, estimate: Estimate, on_pulse: &mut impl FnMut(Pulse)) {
        self.estimate = Some(estimate);
        if !estimate.state.is_counting() {
            if self.count.take().is_some() {
                on_pulse(Pulse::Halt { sample: self.now });
            }
            return;
        }
        let rate = estimate.bpm / 60.0 / self.sample_rate;
        let position = estimate.position + (self.now - estimate.heard) as f64 * rate;
        let meter = estimate.meter.max(1);
        match &mut self.count {
            Some(count) => count.steer(self.now, position, rate, meter, &self.params),
            None => self.count = Some(Count::start(self.now, position, rate, meter, self.last_beat)),
        }
    }
}

/// An unbroken run of beats, numbered by the ramp's phase.
#[derive(Clone, Copy, Debug)]
struct Count {
    ramp: Ramp,
    next_tick: i64,
    /// The number of any one downbeat.
    downbeat: i64,
    meter: u8,
}

impl Count {
    const TICKS: i64 = TICKS_PER_BEAT as i64;

    fn start(now: u64, position: f64, rate: f64, meter: u8, last_beat: Option<u64>) -> Self {
        let ramp = Ramp { start: now, phase: position, rate, bend: 1.0, bent_for: 0.0 };
        // A stop and a quick restart must not give the same beat twice.
        let since_beat = last_beat.map_or(f64::INFINITY, |last| (now - last) as f64 * rate);
        let first = position + (1.0 - since_beat).max(0.0);
        Self { ramp, next_tick: (first * Self::TICKS as f64).ceil() as i64, downbeat: 0, meter }
    }

    /// Bends the speed so that the next beat lands on the estimate's nearest one, or as close as it can.
    fn steer(&mut self, now: u64, position: f64, rate: f64, meter: u8, params: &Params) {
        let [slowest, fastest, slight] =
            [params.slowest_bend, params.fastest_bend, params.slight_error].map(f64::from);
        let phase = self.ramp.phase_at(now);
        let downbeat = (phase - position).round();
        let behind = position + downbeat - phase;
        let to_beat = (self.next_tick + Self::TICKS - 1).div_euclid(Self::TICKS) as f64 - phase;
        let distance = to_beat.max(1.0 - behind.abs() / slight);
        let time_left = distance - behind;
        let bend = if time_left > 0.0 { (distance / time_left).clamp(slowest, fastest) } else { fastest };
        let bent_for = if (bend - 1.0) * behind > 0.0 { behind / (bend - 1.0) / rate } else { 0.0 };
        self.ramp = Ramp { start: now, phase, rate, bend, bent_for };
        (self.downbeat, self.meter) = (downbeat as i64, meter);
    }

    /// The next tick's index in its beat, and that beat's place in the bar.
    fn take_tick(&mut self) -> (u8, u8) {
        let (beat, index) = (self.next_tick.div_euclid(Self::TICKS), self.next_tick.rem_euclid(Self::TICKS));
        self.next_tick += 1;
        (index as u8, (beat - self.downbeat).rem_euclid(i64::from(self.meter)) as u8 + 1)
    }
}

/// Phase in beats against time in samples: a bent stretch, then the plain tempo for ever.
#[derive(Clone, Copy, Debug)]
struct Ramp {
    start: u64,
    /// The phase at `start`.
    phase: f64,
    /// Beats per sample.
    rate: f64,
    /// The speed for the first `bent_for` samples, as a multiple of `rate`.
    bend: f64,
    bent_for: f64,
}

impl Ramp {
    fn phase_at(&self, sample: u64) -> f64 {
        let elapsed = (sample - self.start) as f64;
        self.phase + self.rate * (elapsed + (self.bend - 1.0) * elapsed.min(self.bent_for))
    }

    fn sample_at(&self, phase: f64) -> u64 {
        let unbent = (phase - self.phase) / self.rate;
        let elapsed = unbent - (self.bend - 1.0) * (unbent / self.bend).min(self.bent_for);
        // The cast takes a phase just behind the start to the start.
        self.start.saturating_add(elapsed.round() as u64)
    }
}

#[cfg(test)]
#[path = "flywheel_tests.rs"]
mod tests;
