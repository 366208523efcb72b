//! From the beat that the tracker hears to the beat that the user wants.
//!
//! Corrections are kept outside the tracker, which goes on following whatever is plainest. When it changes its
//! mind about the octave, the off-beat or the downbeat, what the user has corrected stays where they put it.

use super::count::Count;
use crate::TempoRange;
use crate::math::wrap;

/// Tempos within this ratio, octaves aside, are taken for the same music.
const SAME_TEMPO: f64 = 0.08;
/// The tempos that halving and doubling may reach.
const REACHABLE_BPM: std::ops::RangeInclusive<f64> = 20.0..=500.0;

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
    pub fn apply(&self, tracked: Count) -> Count {
        let scaled = |beats: f64| self.ratio * beats + self.offset;
        Count {
            beats: scaled(tracked.beats),
            bpm: self.ratio * tracked.bpm,
            downbeat: self.downbeat.unwrap_or_else(|| (scaled(tracked.downbeat) + 0.25).round()),
            ..tracked
        }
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
            (self.ratio, self.downbeat) = (1.0, None);
        }
        // The new count starts as near as it may to the old, so that the user's downbeat keeps its number.
        let aligned = -self.ratio * tracked.downbeat;
        let grain = match (self.keeps_phase, self.keeps_octave) {
            (true, _) => 0.5 * self.ratio.min(1.0),
            (false, true) => self.ratio.min(1.0),
            (false, false) => 1.0,
        };
        let gap = sent.beats - (self.ratio * tracked.beats + aligned);
        self.offset = aligned + (gap / grain).round() * grain;
    }

    /// Multiplies the tempo by `factor`, about the last downbeat.
    pub fn rescale(&mut self, tracked: Count, factor: f64) {
        if REACHABLE_BPM.contains(&(self.ratio * factor * tracked.bpm)) {
            self.scale(tracked, factor);
            self.keeps_octave = true;
        }
    }

    /// Halves or doubles a tempo that is outside `range` by more than `slack`, if that brings it in and the user has not chosen it.
    pub fn fit_range(&mut self, tracked: Count, range: TempoRange, slack: f64) {
        let outside = |ratio: f64| range.distance(ratio * tracked.bpm);
        if !self.keeps_octave
            && outside(self.ratio) > slack
            && let Some(ratio) = [1.0, 0.5, 2.0].into_iter().find(|&ratio| outside(ratio) <= slack)
        {
            self.scale(tracked, ratio / self.ratio);
        }
    }

    fn scale(&mut self, tracked: Count, factor: f64) {
        let sent = self.apply(tracked);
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
    pub fn counted_in() -> Self {
        Self { keeps_octave: true, ..Self::default() }
    }
}
