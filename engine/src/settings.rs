//! What the user tells the follower in advance.

use std::ops::RangeInclusive;

/// What the microphone hears.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    /// Decide by listening.
    #[default]
    Auto,
    /// A lone voice: whatever sounds during its rests is ignored.
    Voice,
    /// Instruments, with or without a singer.
    Band,
}

/// What to do once a rest has outlasted any that a song would hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LongRest {
    /// Stop the count and listen for the next song.
    #[default]
    Stop,
    /// Count on until the music returns.
    KeepGoing,
}

/// How the music keeps time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timing {
    /// Whichever explains the music best.
    #[default]
    Auto,
    /// To a click or a backing track, so that each song has one even grid.
    Click,
    /// Every beat has a length of its own.
    Free,
}

/// Which tracker follows the beat live.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackerKind {
    /// Both at once, with the surer one leading.
    #[default]
    Auto,
    /// The one-dimensional jump-back state space.
    JumpBack,
    /// The hidden Markov model over tempo and phase.
    Hmm,
}

/// The tempos that may be reported, in beats per minute.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TempoRange {
    low: f32,
    high: f32,
}

impl TempoRange {
    /// The default: the tempos at which nearly all music is counted.
    pub const FULL: Self = Self { low: 55.0, high: 215.0 };
    /// Every tempo that may be asked for.
    pub const WIDEST: Self = Self { low: 40.0, high: 250.0 };

    /// The range between two tempos given in either order, cut to [`Self::WIDEST`].
    pub fn new(one: f32, other: f32) -> Self {
        let Self { low: slowest, high: fastest } = Self::WIDEST;
        // Unlike `clamp`, `max` and `min` drop a NaN.
        Self { low: one.min(other).max(slowest).min(fastest), high: one.max(other).min(fastest).max(slowest) }
    }

    pub fn low(self) -> f32 {
        self.low
    }

    pub fn high(self) -> f32 {
        self.high
    }

    /// The logarithm of the ratio by which `bpm` misses it; 0 within it.
    pub(crate) fn distance(self, bpm: f64) -> f64 {
        (f64::from(self.low) / bpm).max(bpm / f64::from(self.high)).max(1.0).ln()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub source: Source,
    pub tempo: TempoRange,
    /// Beats in a bar, within [`Settings::METERS`]; `None` decides by listening.
    pub meter: Option<u8>,
    /// How closely to follow changes of tempo, from 0 (steady) to 1 (every push and pull).
    pub tightness: f32,
    pub long_rest: LongRest,
    /// Moves every beat later (positive) or earlier, by at most [`Settings::MAX_OFFSET_MS`].
    pub offset_ms: f32,
}

impl Settings {
    pub const METERS: RangeInclusive<u8> = 2..=7;
    pub const MAX_OFFSET_MS: f32 = 100.0;
    /// The seconds that [`Follower::set_longest_rest`](crate::Follower::set_longest_rest) takes.
    pub const LONGEST_RESTS: RangeInclusive<f32> = 2.0..=120.0;
    pub const DEFAULT_LONGEST_REST: f32 = 20.0;

    /// The nearest settings that make sense.
    pub(crate) fn within_limits(self) -> Self {
        let within = |value: f32, low: f32, high: f32| {
            if value.is_nan() { (low + high) / 2.0 } else { value.clamp(low, high) }
        };
        Self {
            meter: self.meter.map(|meter| meter.clamp(*Self::METERS.start(), *Self::METERS.end())),
            tightness: within(self.tightness, 0.0, 1.0),
            offset_ms: within(self.offset_ms, -Self::MAX_OFFSET_MS, Self::MAX_OFFSET_MS),
            ..self
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            source: Source::Auto,
            tempo: TempoRange::FULL,
            meter: None,
            tightness: 0.5,
            long_rest: LongRest::Stop,
            offset_ms: 0.0,
        }
    }
}
