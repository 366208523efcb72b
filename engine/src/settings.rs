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

/// The tempos that may be reported, in beats per minute.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TempoRange {
    low: f32,
    high: f32,
}

impl TempoRange {
    /// Every tempo that the tracker can hear.
    pub const FULL: Self = Self { low: 55.0, high: 215.0 };

    /// The range between two tempos given in either order, cut to [`Self::FULL`].
    pub fn new(one: f32, other: f32) -> Self {
        let Self { low: slowest, high: fastest } = Self::FULL;
        // Unlike `clamp`, `max` and `min` drop a NaN.
        Self { low: one.min(other).max(slowest).min(fastest), high: one.max(other).min(fastest).max(slowest) }
    }

    pub fn low(self) -> f32 {
        self.low
    }

    pub fn high(self) -> f32 {
        self.high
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
