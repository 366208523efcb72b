//! From the beat that the tracker hears to the beat that the user wants.
//!
//! Corrections are kept outside the tracker, which goes on following whatever is plainest. When it changes its
//! mind about the octave or the off-beat, what the user has corrected stays where they put it.

use super::count::Count;
use crate::TempoRange;
use crate::math::wrap;

/// Tempos within this ratio, octaves aside, are taken for the same music.
const SAME_TEMPO: f64 = 0.08;

#[derive(Clone, Copy, Debug)]
pub struct Corrections {
    /// The user's count is `ratio` times the tracker's, plus `offset`.
    ratio: f64,
    offset: f64,
    keeps_octave: bool,
    keeps_phase: bool,
}

impl Default for Corrections {
    fn default() -> Self {
        Self { ratio: 1.0, offset: 0.0, keeps_octave: false, keeps_phase: false }
    }
}

impl Corrections {
    pub fn apply(&self, tracked: Count) -> Count {
        Count { beats: self.ratio * tracked.beats + self.offset, bpm: self.ratio * tracked.bpm, ..tracked }
    }

    /// Whether the user's beats are the tracker's.
    pub fn is_plain(&self) -> bool {
        self.ratio == 1.0 && self.offset.fract() == 0.0
    }

    /// The tracker has moved to another peak, `tracked`, where the user's count stood at `sent`.
    pub fn rejoin(&mut self, tracked: Count, sent: Count) {
        let octaves = (sent.bpm / tracked.bpm).log2();
        if wrap(octaves, 1.0).abs() * std::f64::consts::LN_2 > SAME_TEMPO {
            // Other music, to which the corrections do not apply.
            *self = Self::default();
        } else if self.keeps_octave {
            self.ratio = octaves.round().exp2();
        } else if (self.ratio * tracked.bpm / sent.bpm).log2().abs() > 0.5 {
            self.ratio = 1.0;
        }
        // The new count starts as near as it may to the old, so that no beat is gained or lost.
        let grain = self.ratio.min(1.0) * if self.keeps_phase { 0.5 } else { 1.0 };
        self.offset = ((sent.beats - self.ratio * tracked.beats) / grain).round() * grain;
    }

    /// The factor that brings a tempo into `range`, if it is outside by more than `slack` and was not chosen.
    pub fn factor_into(&self, tracked: Count, range: TempoRange, slack: f64) -> Option<f64> {
        let is_within = |ratio: &f64| range.distance(ratio * tracked.bpm) <= slack;
        let ratio = [1.0, 0.5, 2.0].into_iter().find(is_within)?;
        (!self.keeps_octave && !is_within(&self.ratio)).then_some(ratio / self.ratio)
    }

    /// Multiplies the tempo by `factor`, and renumbers the beat `from` as `to`.
    pub fn scale(&mut self, factor: f64, from: f64, to: f64) {
        (self.ratio, self.offset) = (factor * self.ratio, factor * (self.offset - from) + to);
    }

    pub fn keep_octave(&mut self) {
        self.keeps_octave = true;
    }

    pub fn shift_half_a_beat(&mut self) {
        self.offset -= 0.5;
        self.keeps_phase = true;
    }
}
