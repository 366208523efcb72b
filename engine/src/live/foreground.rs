//! Tells the performers from the room, by how loud they have been in this song.
//!
//! The gain control soon turns any sound up to full level, so the networks cannot.

use crate::detector::Presence;
use crate::math::sum;
use crate::network::STEP_SECONDS;

/// The steps over which instruments are measured: two beats of most music.
const STEPS: usize = 32;
/// The seconds by which that measure lags.
const HALF_WINDOW: f64 = STEPS as f64 / 2.0 * STEP_SECONDS;
/// The seconds of sound over which the performers' power is averaged.
const MEMORY: f32 = 30.0;
/// Instruments under this share of that power, -10 dB, may be our own drums.
const FAINT_INSTRUMENTS: f32 = 0.1;
/// Under this share of a band's power, -4 dB, onsets that move with our beats are all that is left of it.
const FAINT_ECHO: f32 = 0.4;
/// A voice is the singer's if it peaks over this share of her power, -10 dB, or if for half of the time it is over
/// that one, -22 dB. A crowd between our own drums' hits is neither.
const LOUD_VOICE: f32 = 0.1;
const FAINT_VOICE: f32 = 0.006;
/// The steps for which such a peak counts.
const LOUD_STEPS: usize = STEPS / 2;
/// Until instruments alone have sounded for this many seconds, they may be our own drums at any level.
const UNPROVEN_SECONDS: f32 = 6.0;

#[derive(Default)]
pub struct Foreground {
    /// The mean power of the performers, and the seconds of them that it covers.
    level: f32,
    seconds: f32,
    has_voice: bool,
    /// The power at each of the latest steps, and the same without those of a lone voice.
    powers: [f32; STEPS],
    unsung: [f32; STEPS],
    steps: usize,
    /// The steps for which the last loud one still counts.
    loud_steps: usize,
    faint_seconds: f64,
}

impl Foreground {
    /// `presence` without what is the room's. `is_voice` says whether the song is a lone voice's, and `is_echo`
    /// whether the sharp onsets are those of our own drums.
    pub fn step(&mut self, presence: Presence, power: f32, is_voice: bool, is_echo: bool) -> Presence {
        let (at, is_sung) = (self.steps % STEPS, presence.singing + presence.speech > 0.5);
        self.steps += 1;
        (self.powers[at], self.unsung[at]) = (power, if is_sung && is_voice { 0.0 } else { power });
        self.loud_steps =
            if power >= LOUD_VOICE * self.level { LOUD_STEPS } else { self.loud_steps.saturating_sub(1) };
        let audible = self.powers.iter().filter(|&&power| power >= FAINT_VOICE * self.level).count();
        let is_near = self.loud_steps > 0 || audible >= STEPS / 2;
        let faint = if is_echo && !is_voice { FAINT_ECHO } else { FAINT_INSTRUMENTS };
        let is_faint = sum(&self.unsung) < faint * self.level * STEPS as f32;
        self.faint_seconds =
            if is_faint { (self.faint_seconds + STEP_SECONDS).max(HALF_WINDOW) } else { 0.0 };
        // A band may play quietly, but a song that is a lone voice's stays so until somebody really joins her.
        let is_ours =
            (is_faint && is_voice) || (is_echo && !(is_sung && is_near) && (is_faint || !self.is_proven()));

        let own = Presence {
            singing: f32::from(is_near) * presence.singing,
            speech: f32::from(is_near) * presence.speech,
            applause: f32::from(is_near) * presence.applause,
            band: f32::from(!is_ours) * presence.band,
        };
        self.has_voice |= own.singing > 0.5;
        // A soft ending must not bring the level down to the room's.
        let is_sung_out = own.singing > 0.5 && self.loud_steps == LOUD_STEPS;
        if is_sung_out || (own.band > 0.5 && !is_faint) {
            self.seconds = (self.seconds + STEP_SECONDS as f32).min(MEMORY);
            self.level += STEP_SECONDS as f32 / self.seconds * (power - self.level);
        }
        own
    }

    /// Whether more has been heard than could be our own drums.
    pub fn is_proven(&self) -> bool {
        self.has_voice || self.seconds >= UNPROVEN_SECONDS
    }

    /// The seconds for which instruments have been faint.
    pub fn faint_seconds(&self) -> f64 {
        self.faint_seconds
    }
}
