//! Whether there is music to follow just now, or only a rest, or talk.

use crate::Source;
use crate::detector::Presence;
use crate::tracker::STEP_SECONDS;

/// The chance from which a voice or a band is taken to be sounding.
const PRESENT: f32 = 0.3;
/// Longer than a breath, or than the gap between two slow beats.
const COAST_AFTER_SECONDS: f64 = 1.2;
const LONG_REST_SECONDS: f64 = 20.0;
/// How much each sounding step counts in the running share of talk.
const TALK_RATE: f32 = 0.03;
/// Likewise in that of instruments.
const BAND_RATE: f32 = 0.15;
/// A lone voice's first words may be a song or a greeting.
const STEPS_TO_TELL: f32 = 25.0;

pub struct Attention {
    rest: f64,
    /// Steps that have sounded since the last long rest.
    sounded: f32,
    talk: f32,
    band: f32,
}

impl Default for Attention {
    fn default() -> Self {
        Self { rest: f64::INFINITY, sounded: 0.0, talk: 0.0, band: 0.0 }
    }
}

impl Attention {
    pub fn hear(&mut self, presence: Presence, source: Source) {
        // Rap is talk to the detector, so talk is no rest: it only has to show its beat more plainly.
        let has_voice = presence.singing + presence.speech > PRESENT;
        let has_band = presence.band > PRESENT;
        let is_sounding = match source {
            Source::Voice => has_voice,
            Source::Auto | Source::Band => has_voice || has_band,
        };
        if is_sounding {
            self.sounded = if self.has_ended() { 1.0 } else { self.sounded + 1.0 };
            let talk =
                (1.0 - presence.band) * presence.speech / (presence.speech + presence.singing).max(PRESENT);
            self.talk += TALK_RATE.max(self.sounded.recip()) * (talk - self.talk);
        }
        self.band = match source {
            Source::Voice => 0.0,
            Source::Band => 1.0,
            Source::Auto if is_sounding => self.band + BAND_RATE * (presence.band - self.band),
            Source::Auto => self.band,
        };
        self.rest = if is_sounding { 0.0 } else { self.rest + STEP_SECONDS };
    }

    pub fn is_resting(&self) -> bool {
        self.rest > COAST_AFTER_SECONDS
    }

    /// Whether the rest has outlasted any that a song would hold.
    pub fn has_ended(&self) -> bool {
        self.rest > LONG_REST_SECONDS
    }

    /// Counts a rest as just begun, because the user says that music is coming.
    pub fn expect_music(&mut self) {
        self.rest = self.rest.min(2.0 * COAST_AFTER_SECONDS);
    }

    /// From 0 for a lone voice to 1 for a band.
    pub fn band(&self) -> f32 {
        self.band
    }

    /// Whether enough has sounded to tell music from talk.
    pub fn has_heard_enough(&self) -> bool {
        self.sounded > STEPS_TO_TELL * (1.0 - self.band)
    }

    /// The share of what has lately sounded that was talk alone.
    pub fn talk(&self) -> f32 {
        self.talk
    }
}
