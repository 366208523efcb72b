//! A recorded singer who hears the drums. Her take is bent as it plays, by one splice in each beat.
//!
//! Her gains are those published for people who tap along, since none were found for singing.

use tactus_engine::SAMPLE_RATE;

/// From a beat to its sound at her ear and her microphone, in seconds.
pub const LATENCY: f64 = 0.015;
/// The shares of an error that she corrects in her phase and in her tempo.
const PHASE_GAIN: f64 = 0.4;
const PERIOD_GAIN: f64 = 0.1;
/// The share of the way back to the take's own tempo that she goes with each beat.
const HOME_PULL: f64 = 0.02;
/// The seconds by which she aims to be ahead of the drums.
const LEAD: f64 = 0.02;
/// The most that a splice changes a beat, as a fraction of it.
const LONGEST_SPLICE: f64 = 0.35;
/// The samples of a splice's crossfade, and by which it may move to where the waves match.
const FADE: usize = 160;
const SEARCH: usize = 60;

/// Plays a take on, with beats made longer or shorter.
pub struct Splicer<'a> {
    voice: &'a [f32],
    /// The next sample of the take, and the number given so far.
    at: usize,
    given: usize,
}

impl<'a> Splicer<'a> {
    pub fn new(voice: &'a [f32]) -> Self {
        Self { voice, at: 0, given: 0 }
    }

    /// When a `time` of the take that is still to come will be sung.
    pub fn time_of(&self, time: f64) -> f64 {
        time + (self.given as f64 - self.at as f64) / f64::from(SAMPLE_RATE)
    }

    /// The audio up to the splice in the beat from `start` to `end`, if there is room for one.
    pub fn up_to_splice(&mut self, start: f64, end: f64) -> Option<&'a [f32]> {
        let splice = ((start + 0.45 * (end - start)) * f64::from(SAMPLE_RATE)) as usize;
        let part = self.voice.get(self.at..splice).filter(|_| splice + FADE < self.voice.len())?;
        (self.at, self.given) = (splice, self.given + part.len());
        Some(part)
    }

    /// The crossfade that makes a beat of `span` seconds `longer` by so many.
    pub fn splice(&mut self, longer: f64, span: f64) -> Vec<f32> {
        let moved = longer.clamp(-LONGEST_SPLICE * span, LONGEST_SPLICE * span) * f64::from(SAMPLE_RATE);
        let (own, aim) = (&self.voice[self.at..][..FADE], self.at.saturating_add_signed(-moved as isize));
        let starts = aim.saturating_sub(SEARCH)..(aim + SEARCH + 1).min(self.voice.len() - FADE);
        let likeness = |&start: &usize| own.iter().zip(&self.voice[start..]).map(|(a, b)| a * b).sum::<f32>();
        let to = starts.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or(self.at);
        (self.at, self.given) = (to + FADE, self.given + FADE);
        let fade = |(index, (from, to)): (usize, (&f32, &f32))| {
            from + (to - from) * index as f32 / (FADE - 1) as f32
        };
        own.iter().zip(&self.voice[to..]).enumerate().map(fade).collect()
    }

    pub fn rest(self) -> &'a [f32] {
        &self.voice[self.at..]
    }
}

/// How she corrects towards the drums.
pub struct Listener {
    /// The length of her beats as a multiple of the take's, after each.
    paces: Vec<f64>,
}

impl Listener {
    pub fn new() -> Self {
        Self { paces: vec![1.0] }
    }

    /// The seconds that she adds to a beat of `span` that she began at `sung`, having heard the `drums` so far.
    pub fn correction(&mut self, sung: f64, span: f64, drums: &[tactus_takes::Beat]) -> f64 {
        let errors = drums.iter().rev().take(2).map(|beat| sung - beat.time - LATENCY + LEAD);
        // She ignores drums that are nowhere near.
        let late = errors.min_by(|a, b| a.abs().total_cmp(&b.abs())).filter(|late| late.abs() < span / 4.0);
        let (late, pace) = (late.unwrap_or(0.0), self.paces[self.paces.len() - 1]);
        self.paces.push(pace - PERIOD_GAIN * late / span - HOME_PULL * (pace - 1.0));
        (pace - 1.0) * span - (PHASE_GAIN + PERIOD_GAIN) * late
    }

    /// The fraction by which her last tempo differs from the take's.
    pub fn drift(&self) -> f64 {
        let last = &self.paces[self.paces.len().saturating_sub(8)..];
        (last.len() as f64 / last.iter().sum::<f64>() - 1.0).abs()
    }
}
