//! The probability of every state, and Bayes' rule on it.

use super::{CELLS, Cells, Space};
use crate::math::{chunkwise, sum, vectorized};

/// The probability of every state.
#[derive(Clone, Debug)]
pub struct Belief {
    /// Row after row of slots.
    pub cells: Vec<Cells>,
    /// Each row with its slots added up: the belief in tempo and phase, whatever the bar.
    pub phases: Vec<Cells>,
    /// That there is no beat: silence, noise or talk.
    pub idle: f32,
}

impl Belief {
    /// Before anything is heard.
    pub fn initial(space: &Space) -> Self {
        let phases = space.tempo_prior.iter().map(|prior| [0.5 * prior / CELLS as f32; CELLS]);
        Self::from_phases(space, phases.collect(), 0.5)
    }

    /// A belief in tempo and phase that knows nothing of the bar.
    pub fn from_phases(space: &Space, phases: Vec<Cells>, idle: f32) -> Self {
        let slots = |row: Cells| space.slot_prior.iter().map(move |prior| row.map(|cell| cell * prior));
        Self { cells: phases.iter().copied().flat_map(slots).collect(), phases, idle }
    }

    /// Multiplies by a likelihood given for each tempo band, and returns the total before normalising.
    pub fn correct(&mut self, space: &Space, likelihood: &[Cells]) -> f32 {
        let (slots, fineness) = (space.slots(), space.fineness());
        vectorized(
            #[inline(always)]
            || {
                for (row, cells) in self.cells.chunks_exact_mut(slots).enumerate() {
                    for (slot, &likelihood) in
                        chunkwise(cells.iter_mut().zip(&likelihood[row / fineness * slots..]))
                    {
                        for cell in 0..CELLS {
                            slot[cell] *= likelihood[cell];
                        }
                    }
                    self.phases[row] = fold(cells);
                }
            },
        );
        self.scale_to_one()
    }

    /// Scales each row's slots by the `likelihood` of its tempo, and the idle state by `idle`.
    pub fn weigh(&mut self, space: &Space, idle: f32, likelihood: impl Fn(f64) -> Cells) {
        for (slots, &bpm) in self.cells.chunks_exact_mut(space.slots()).zip(&space.tempos) {
            let likelihood = likelihood(bpm);
            for slot in chunkwise(slots) {
                slot.iter_mut().zip(likelihood).for_each(|(cell, likelihood)| *cell *= likelihood);
            }
        }
        self.idle *= idle;
        self.normalise(space);
    }

    /// Makes the belief whole again after its cells were edited.
    pub fn normalise(&mut self, space: &Space) {
        for (phases, cells) in self.phases.iter_mut().zip(self.cells.chunks_exact(space.slots())) {
            *phases = fold(cells);
        }
        self.scale_to_one();
    }

    /// Becomes `share` parts of `other` to the rest of itself.
    pub fn blend(&mut self, other: &Self, share: f32) {
        self.idle += share * (other.idle - self.idle);
        vectorized(
            #[inline(always)]
            || {
                for (own, other) in [(&mut self.cells, &other.cells), (&mut self.phases, &other.phases)] {
                    for (own, other) in own.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
                        *own = (1.0 - share) * *own + share * other;
                    }
                }
            },
        );
    }

    fn scale_to_one(&mut self) -> f32 {
        vectorized(
            #[inline(always)]
            || {
                let total = sum(self.phases.as_flattened()) + self.idle;
                let scale = total.recip();
                self.cells.as_flattened_mut().iter_mut().for_each(|cell| *cell *= scale);
                self.phases.as_flattened_mut().iter_mut().for_each(|cell| *cell *= scale);
                self.idle *= scale;
                total
            },
        )
    }
}

/// Adds slots up, cell by cell.
#[inline(always)]
pub fn fold(slots: &[Cells]) -> Cells {
    let mut phases = [0.0; CELLS];
    for slot in slots {
        for cell in 0..CELLS {
            phases[cell] += slot[cell];
        }
    }
    phases
}
