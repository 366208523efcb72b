//! Whether there is music to follow just now, or only a rest, or talk.

use crate::Source;
use crate::network::STEP_SECONDS;

/// The probability from which a voice or a band is taken to be sounding.
const PRESENT: f32 = 0.3;
/// The time constants of the running shares of talk and of instruments, in seconds of sound.
const TALK_MEMORY: f32 = 3.3;
const BAND_MEMORY: f32 = 0.7;
/// After this many seconds of rest, the next song may be of another kind.
const LONG_REST: f64 = 2.4;

/// The chance that each kind of sound is heard now. More than one may be.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Presence {
    pub singing: f32,
    pub speech: f32,
    /// Instruments that are really playing, rather than leaking faintly into a singer's microphone.
    pub band: f32,
    pub applause: f32,
}

pub struct ActivityGate {
    rest: f64,
    sounded: f32,
    talk: f32,
    band: f32,
    /// Like `band`, whatever source the user has chosen.
    instruments: f32,
}

impl Default for ActivityGate {
    fn default() -> Self {
        Self { rest: f64::INFINITY, sounded: 0.0, talk: 0.0, band: 0.0, instruments: 0.0 }
    }
}

impl ActivityGate {
    pub fn step(&mut self, presence: Presence, source: Source) {
        const STEP: f32 = STEP_SECONDS as f32;
        // Rap is talk to the detector, so talk is no rest: it only has to show its beat more plainly.
        let has_voice = presence.singing + presence.speech > PRESENT;
        let is_sounding = has_voice || (source != Source::Voice && presence.band > PRESENT);
        if is_sounding {
            self.sounded += STEP;
            let talk =
                (1.0 - presence.band) * presence.speech / (presence.speech + presence.singing).max(PRESENT);
            self.talk += STEP / TALK_MEMORY.min(self.sounded) * (talk - self.talk);
            self.instruments += STEP / BAND_MEMORY * (presence.band - self.instruments);
        }
        self.band = match source {
            Source::Voice => 0.0,
            Source::Band => 1.0,
            Source::Auto => self.instruments,
        };
        self.rest = if is_sounding { 0.0 } else { self.rest + STEP_SECONDS };
    }

    /// Seconds since the source last sounded.
    pub fn rest(&self) -> f64 {
        self.rest
    }

    /// Shortens the rest to at most `seconds`, because the user says that a song, of any kind, is coming.
    pub fn expect_music(&mut self, seconds: f64) {
        if self.rest > seconds.max(LONG_REST) {
            (self.band, self.instruments) = (0.0, 0.0);
        }
        self.rest = self.rest.min(seconds);
    }

    /// Starts to judge a new song.
    pub fn reset(&mut self) {
        self.sounded = 0.0;
    }

    /// Seconds that have sounded since the last reset.
    pub fn sounded(&self) -> f32 {
        self.sounded
    }

    /// From 0 for a lone voice to 1 for a band.
    pub fn band(&self) -> f32 {
        self.band
    }

    /// Whether the source is more a lone voice than a band.
    pub fn is_voice(&self) -> bool {
        self.band < 0.5
    }

    /// Whether instruments play, even if the user has chosen a lone voice.
    pub fn is_accompanied(&self) -> bool {
        self.instruments >= 0.5
    }

    /// The share of what has lately sounded that was talk alone.
    pub fn talk(&self) -> f32 {
        self.talk
    }
}
