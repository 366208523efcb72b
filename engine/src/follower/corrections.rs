//! From the beat that the tracker hears to the beat that the user wants.
//!
//! Corrections are kept outside the tracker, which goes on following whatever is plainest. When it changes its
//! mind about the octave, the off-beat or the downbeat, what the user has corrected stays where they put it.

use crate::TempoRange;
use crate::math::wrap;
use crate::tracker::distance_outside;

/// Tempos within this ratio, octaves aside, are taken for the same music.
const SAME_TEMPO: f64 = 0.08;
/// The tempos that halving and doubling may reach.
const REACHABLE_BPM: std::ops::RangeInclusive<f64> = 25.0..=440.0;

/// A running count of beats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    /// When, in seconds, it stood at `beats`.
    pub time: f64,
    pub beats: f64,
    pub bpm: f64,
    /// The number of any one downbeat.
    pub downbeat: f64,
    pub meter: u8,
}

impl Count {
    pub fn at(self, time: f64) -> Self {
        Self { time, beats: self.beats + (time - self.time) * self.bpm / 60.0, ..self }
    }

    /// Beats since the last downbeat.
    pub fn position(self) -> f64 {
        let meter = f64::from(self.meter);
        // A tiny negative remainder rounds up to the modulus itself.
        (self.beats - self.downbeat).rem_euclid(meter) % meter
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Corrections {
    /// The user's count is `ratio` times the tracker's, plus `offset`.
    ratio: f64,
    offset: f64,
    keeps_octave: bool,
    keeps_phase: bool,
    /// A downbeat of the user's count, if they have named one.
    downbeat: Option<f64>,
}

impl Default for Corrections {
    fn default() -> Self {
        Self { ratio: 1.0, offset: 0.0, keeps_octave: false, keeps_phase: false, downbeat: None }
    }
}

impl Corrections {
    pub fn apply(&self, heard: Count) -> Count {
        let scaled = |beats: f64| self.ratio * beats + self.offset;
        Count {
            beats: scaled(heard.beats),
            bpm: self.ratio * heard.bpm,
            downbeat: self.downbeat.unwrap_or_else(|| (scaled(heard.downbeat) + 0.25).round()),
            ..heard
        }
    }

    /// The tracker has moved to another peak, `heard`, where the user's count stood at `sent`.
    pub fn rejoin(&mut self, heard: Count, sent: Count) {
        let octaves = (sent.bpm / heard.bpm).log2();
        if wrap(octaves, 1.0).abs() * std::f64::consts::LN_2 > SAME_TEMPO {
            // Other music, to which the corrections do not apply.
            *self = Self::default();
        } else if self.keeps_octave {
            self.ratio = octaves.round().exp2();
        } else if (self.ratio * heard.bpm / sent.bpm).log2().abs() > 0.5 {
            (self.ratio, self.downbeat) = (1.0, None);
        }
        // The new count starts as near as it may to the old, so that the user's downbeat keeps its number.
        let aligned = -self.ratio * heard.downbeat;
        let grain = match (self.keeps_phase, self.keeps_octave) {
            (true, _) => 0.5 * self.ratio.min(1.0),
            (false, true) => self.ratio.min(1.0),
            (false, false) => 1.0,
        };
        let gap = sent.beats - (self.ratio * heard.beats + aligned);
        self.offset = aligned + (gap / grain).round() * grain;
    }

    /// Multiplies the tempo by `factor`, about the last downbeat.
    pub fn rescale(&mut self, heard: Count, factor: f64) {
        if REACHABLE_BPM.contains(&(self.ratio * factor * heard.bpm)) {
            self.scale(heard, factor);
            self.keeps_octave = true;
        }
    }

    /// Halves or doubles a tempo that is outside `range`, if that brings it in and the user has not chosen it.
    pub fn fit_range(&mut self, heard: Count, range: TempoRange) {
        let outside = |ratio: f64| distance_outside(range, ratio * heard.bpm);
        if !self.keeps_octave
            && outside(self.ratio) > SAME_TEMPO / 2.0
            && let Some(ratio) = [1.0, 0.5, 2.0].into_iter().find(|&ratio| outside(ratio) <= SAME_TEMPO / 2.0)
        {
            self.scale(heard, ratio / self.ratio);
        }
    }

    fn scale(&mut self, heard: Count, factor: f64) {
        let sent = self.apply(heard);
        let pivot = (sent.beats - sent.position()).round();
        self.ratio *= factor;
        self.offset = factor * (self.offset - pivot);
        self.downbeat = self.downbeat.map(|_| 0.0);
    }

    pub fn shift_half_a_beat(&mut self) {
        self.offset -= 0.5;
        self.keeps_phase = true;
    }

    pub fn name_downbeat(&mut self, beat: f64) {
        self.downbeat = Some(beat);
    }

    /// The corrections that a count-in amounts to.
    pub fn counted_in(downbeat: Option<f64>) -> Self {
        Self { keeps_octave: true, downbeat, ..Self::default() }
    }
}
