//! The chance that the beats are right, from the tracker's belief in them.
//!
//! The belief is too sure of itself: a misleading rhythm that repeats is counted afresh each time. It is borne out
//! far more often once it has lasted, and with a band or a count-in more often than with a voice alone.

use crate::tracker::Reading;

/// The share of the way to a higher belief that is gone in one step.
const RISE: f32 = 0.04;
/// How often a belief that is whole, and has lasted, proves right.
const BORNE_OUT_WITH_BAND: f32 = 0.95;
const BORNE_OUT_AFTER_COUNT_IN: f32 = 0.85;
const BORNE_OUT_ALONE: f32 = 0.65;

#[derive(Default)]
pub struct Confidence {
    lasting_belief: f32,
}

impl Confidence {
    pub fn hear(&mut self, reading: Reading) {
        let before = if reading.jumped { 0.0 } else { self.lasting_belief };
        let belief = reading.peak.belief.clamp(0.0, 1.0);
        self.lasting_belief = belief.min(before + RISE * (belief - before));
    }

    /// The user has said where the beat is.
    pub fn assure(&mut self) {
        self.lasting_belief = 1.0;
    }

    /// `band` runs from 0 for a lone voice to 1.
    pub fn chance(&self, band: f32, is_counted_in: bool) -> f32 {
        let voice = if is_counted_in { BORNE_OUT_AFTER_COUNT_IN } else { BORNE_OUT_ALONE };
        self.lasting_belief * (voice + band * (BORNE_OUT_WITH_BAND - voice))
    }
}
