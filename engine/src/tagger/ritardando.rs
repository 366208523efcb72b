//! A ritardando at the end of a steady song.
//!
//! The HMM's steady mode lets the tempo take a slow random walk, which cannot fall by a third in a few bars. So at
//! each ending it is compared with variants whose tempo falls, and the likeliest is used.

use super::evidence::Step;
use crate::hmm::{CELLS, Posterior, ROWS};
use crate::math::{chunkwise, vectorized};

/// The lengths that are tried, in steps.
const LENGTHS: [usize; 4] = [75, 125, 190, LONGEST_STEPS];
pub const LONGEST_STEPS: usize = 275;
/// The falls that are tried, in the HMM's rows: to 84% and 68% of the tempo.
const DEPTHS: [f32; 2] = [12.0, 26.0];
/// Steps without music that show an ending. A singer's shorter rest is followed by her old tempo.
pub const GAP_STEPS: usize = 200;

/// One variant.
#[derive(Clone, Copy)]
pub struct Ritardando {
    steps: usize,
    rows: f32,
}

impl Ritardando {
    pub fn all() -> impl Iterator<Item = Self> {
        LENGTHS.into_iter().flat_map(|steps| DEPTHS.map(|rows| Self { steps, rows }))
    }

    /// Where it begins, among the [`LONGEST_STEPS`] before the end.
    pub fn start(self) -> usize {
        LONGEST_STEPS - self.steps
    }

    /// The probability of falling by a row, at an `index` among those.
    pub fn slowing(self, index: usize) -> f32 {
        if index < self.start() { 0.0 } else { self.rows / self.steps as f32 }
    }
}

/// Whether the music ends with the first [`LONGEST_STEPS`] of `steps`.
pub fn is_ending(steps: &[Step]) -> bool {
    let is_music = |step: &Step| step.sound.is_present && step.pulse[0] > 0.0;
    steps.get(LONGEST_STEPS - 1).is_some_and(is_music)
        && !steps[LONGEST_STEPS..].iter().take(GAP_STEPS).any(is_music)
}

/// Moves a `share` of each steady state to the next slower tempo.
pub fn slow(posterior: &mut Posterior, share: f32) {
    mix_rows(posterior, share, (0..ROWS).map(|row| (row, row + 1)));
}

/// The transpose of [`slow`], for the backward pass.
pub fn slow_backward(beta: &mut Posterior, share: f32) {
    mix_rows(beta, share, (0..ROWS).rev().map(|row| (row, row.wrapping_sub(1))));
}

/// Replaces a `share` of the first row of each of `pairs` with the second, which may lie beyond the last.
fn mix_rows(values: &mut Posterior, share: f32, pairs: impl Iterator<Item = (usize, usize)>) {
    if share == 0.0 {
        return;
    }
    let plane = &mut values.modes[0];
    vectorized(
        #[inline(always)]
        || {
            for (row, other) in chunkwise(pairs) {
                let (own, other) = (plane[row], plane.get(other).copied().unwrap_or_default());
                for cell in 0..CELLS {
                    plane[row][cell] = own[cell] + share * (other[cell] - own[cell]);
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use tactus_synth::{Grid, Groove, band, room_noise};

    use super::*;
    use crate::network::STEP_SECONDS;
    use crate::{SAMPLE_RATE, Settings, Tagger};

    #[test]
    fn the_backward_pass_is_the_transpose() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let [mut alpha, mut beta] = [(); 2].map(|()| Posterior::filled(0.0));
        alpha.cells_mut().iter_mut().chain(beta.cells_mut()).for_each(|cell| *cell = rng.f32());
        let dot = |one: &Posterior, other: &Posterior| -> f64 {
            one.cells().iter().zip(other.cells()).map(|(one, other)| f64::from(one * other)).sum()
        };
        let (mut slowed, mut earlier) = (alpha.clone(), beta.clone());
        slow(&mut slowed, 0.3);
        slow_backward(&mut earlier, 0.3);
        assert!((dot(&slowed, &beta) - dot(&alpha, &earlier)).abs() < 1e-3);
    }

    #[test]
    fn only_the_song_that_slows_gets_one_wherever_it_ends() {
        let slowing = Grid::curve(20.0, |time| 110.0 * (1.0 - 0.06 * (time - 15.0).max(0.0)));
        let [slowing, steady] =
            [slowing, Grid::steady(110.0, 20.0)].map(|grid| band(&grid, Groove::Rock, SAMPLE_RATE));
        let gap = room_noise(12.0, SAMPLE_RATE, 0).amplified(-10.0);
        let mut tagger = Tagger::new(SAMPLE_RATE, Settings::default()).unwrap();
        tagger.feed(&steady.clone().then(&gap).then(&slowing).then(&gap).then(&steady).samples);
        let steps = tagger.into_evidence().steps;
        let marked: Vec<f64> = (0..steps.len())
            .filter(|&step| steps[step].slowing > 0.0)
            .map(|step| step as f64 * STEP_SECONDS)
            .collect();
        assert!(marked.len() >= 75 && marked.iter().all(|time| (42.0..56.0).contains(time)), "{marked:?}");
    }
}
