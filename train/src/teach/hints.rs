//! What a lesson's beats say about tempo and meter.
//!
//! They become a standing part of the network's evidence. So they settle doubts, and yet give way to a song that
//! is plainly otherwise.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};
use tactus_engine::Settings;
use tactus_engine::hmm::{Space, bars};
use tactus_engine::network::{
    BAR, BAR_BASES, BAR_CHANNELS, EVIDENCE, HARMONIC_CHANNELS, HARMONICS, MODES, Weights,
};

use super::Lesson;

/// What counts against another tempo or meter, in the network's units, of which 0.1 is a quarter of a nat a second.
const TEMPO_PENALTY: f64 = 0.1;
const METER_PENALTY: f32 = 0.1;
/// Likewise against half and double the tempo, in a take. Less does not move a take that is in the wrong octave.
const OCTAVE_PENALTY: f64 = 0.7;
/// Tempos this near, as a fraction, count as the same.
const TEMPO_SPREAD: f64 = 0.1;
/// Likewise as an octave of it, in steady timing and in free. A free singer's tempo sags by that much.
const OCTAVE_SPREADS: [f64; MODES] = [0.055, 0.12];

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Hints {
    /// In beats per minute, if the lesson keeps to one.
    pub tempo: Option<f64>,
    /// Beats in a bar, if the lesson has places and keeps to one.
    pub meter: Option<u8>,
}

impl Hints {
    pub(super) fn of(lesson: &Lesson) -> Self {
        let bpm = lesson.bpm();
        let is_one_tempo =
            lesson.passages.iter().all(|passage| (passage.bpm() / bpm).ln().abs() < TEMPO_SPREAD / 2.0);
        let pairs = lesson.passages.iter().flat_map(|passage| passage.beats.array_windows());
        let mut bars = pairs.filter_map(|[last, next]| last.place.filter(|_| next.place == Some(1)));
        let meter =
            bars.next().filter(|meter| Settings::METERS.contains(meter) && bars.all(|bar| bar == *meter));
        Self { tempo: is_one_tempo.then_some(bpm), meter }
    }

    /// The meter, if it is one that the tracker only finds when it is told to.
    pub(super) fn rare_meter(self) -> Option<u8> {
        self.meter.filter(|&meter| meter > 4)
    }

    pub(super) fn fold_into(self, weights: &mut Weights) {
        let is_take = weights.future() > 0;
        let biases = &mut weights.values[weights.heads.bias()];
        if let Some(bpm) = self.tempo {
            // Each mode's constant term has a channel for each of a ladder of tempos.
            let constants =
                biases[EVIDENCE..BAR].chunks_exact_mut(HARMONIC_CHANNELS).step_by(HARMONICS.len());
            for (constant, spread) in constants.zip(OCTAVE_SPREADS) {
                for (rung, bias) in constant.iter_mut().enumerate() {
                    let distance =
                        (Space::tempo_at(rung as f64 / (HARMONIC_CHANNELS - 1) as f64) / bpm).ln().abs();
                    *bias -=
                        if is_take { take_penalty(distance, spread) } else { live_penalty(distance) } as f32;
                }
            }
        }
        if let Some(meter) = self.meter.filter(|_| self.rare_meter().is_none()) {
            for channels in biases[BAR..].chunks_exact_mut(BAR_CHANNELS).take(BAR_BASES) {
                channels[bars::ring(meter)].iter_mut().for_each(|bias| *bias += METER_PENALTY);
            }
        }
    }
}

/// What counts against a tempo, by its `distance` from the taught one as a logarithm. Live, a penalty that moved the
/// octave would cost other songs too much.
fn live_penalty(distance: f64) -> f64 {
    TEMPO_PENALTY * (distance / TEMPO_SPREAD - 1.0).clamp(0.0, 1.0)
}

/// Likewise in a take, which is seldom at any wrong tempo but an octave, give or take `spread`.
fn take_penalty(distance: f64, spread: f64) -> f64 {
    OCTAVE_PENALTY * (2.0 - (distance - LN_2).abs() / spread).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_take_is_kept_from_an_octave_but_a_steady_song_near_one_is_left_alone() {
        let [steady, free] = OCTAVE_SPREADS;
        // The nearest of the ladder's tempos can be this far from the octave.
        let rung = (Space::tempo_at(0.5 / (HARMONIC_CHANNELS - 1) as f64) / Space::tempo_at(0.0)).ln();
        assert!(take_penalty(LN_2 + rung, steady) > 0.75 * OCTAVE_PENALTY);
        let near = f64::ln(130.0 / 74.0);
        assert!(take_penalty(near, steady) == 0.0 && take_penalty(near, free) > 0.0);
    }
}
