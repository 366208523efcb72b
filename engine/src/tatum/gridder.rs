//! Resamples cues from steps to tatums.

use super::TATUMS;
use super::cues::{CUES, Cue, EVENTS};
use crate::math::add_scaled;
use crate::network::{NOTE_DELAY, STEP_FRAMES};

/// The steps by which a cue trails the moment that it tells of.
pub const DELAY_STEPS: usize = NOTE_DELAY / STEP_FRAMES;
/// The cues, the tempo, and a 1 that tells the take from the padding around it.
const POINT_FEATURES: usize = CUES + 2;
/// Those of the point half a tatum before a tatum, and of the tatum itself.
pub const FEATURES: usize = 2 * POINT_FEATURES;
pub type Features = [f32; FEATURES];

/// Shares each cue between the two points that it lies between, so that a note's timing is kept.
#[derive(Default)]
pub struct Gridder {
    /// The number of the earlier of those points, in half tatums.
    point: Option<i64>,
    /// The weighted sums at both, and their weights.
    sums: [(Cue, f32); 2],
    /// The last point that was finished.
    before: [f32; POINT_FEATURES],
}

impl Gridder {
    /// Takes a cue at `beats` on the grid, and gives each tatum that is finished, with its number. The grid may
    /// move back a little, but finishes no tatum twice.
    pub fn push(&mut self, cue: &Cue, beats: f64, bpm: f32, mut finish: impl FnMut(i64, Features)) {
        let at = beats * (2 * TATUMS) as f64;
        let point = self.point.get_or_insert(at.floor() as i64);
        while at >= (*point + 1) as f64 {
            let (sums, weight) = self.sums[0];
            let own: [f32; POINT_FEATURES] = std::array::from_fn(|index| match index {
                ..EVENTS => sums[index],
                EVENTS..CUES => sums[index] / (weight + 1e-3),
                CUES => 2.0 * (bpm / 100.0).ln(),
                _ => 1.0,
            });
            if *point % 2 == 0 {
                let both = [self.before, own];
                finish(*point / 2, std::array::from_fn(|index| both.as_flattened()[index]));
            }
            (self.before, self.sums) = (own, [self.sums[1], Default::default()]);
            *point += 1;
        }
        let share = ((at - *point as f64) as f32).max(0.0);
        for ((sums, weight), share) in self.sums.iter_mut().zip([1.0 - share, share]) {
            add_scaled(sums, cue, share);
            *weight += share;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_note_lands_on_its_tatum_whole_at_any_tempo() {
        for steps_per_beat in [8, 16, 24] {
            let (mut gridder, mut notes) = (Gridder::default(), Vec::new());
            for step in 0..3 * steps_per_beat {
                let mut cue = [0.5; CUES];
                cue[0] = f32::from(step == steps_per_beat * 5 / 4);
                gridder.push(&cue, f64::from(step) / f64::from(steps_per_beat), 100.0, |number, features| {
                    assert!((features[POINT_FEATURES + EVENTS] - 0.5).abs() < 0.01);
                    notes.push((number, features[0] + features[POINT_FEATURES]));
                });
            }
            assert_eq!(notes[..8], [0, 1, 2, 3, 4, 5, 6, 7].map(|number| (number, f32::from(number == 5))));
        }
    }
}
