//! Bayes' rule over the space, a step at a time.

use super::{CELLS, COEFFICIENTS, Cells, Evidence, Motion, Space, TEMPO_BANDS, Transition};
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

    /// Makes the belief whole again after its cells were edited.
    pub fn normalise(&mut self, space: &Space) {
        for (phases, cells) in self.phases.iter_mut().zip(self.cells.chunks_exact(space.slots())) {
            *phases = fold(cells);
        }
        self.scale_to_one();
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

/// A belief and all that moves it.
pub struct Filter {
    pub space: Space,
    pub evidence: Evidence,
    pub belief: Belief,
    /// Steps taken.
    pub steps: u64,
    spare: Belief,
    likelihood: Vec<Cells>,
}

impl Filter {
    pub fn new(space: Space) -> Self {
        let belief = Belief::initial(&space);
        Self {
            evidence: Evidence::new(&space),
            spare: belief.clone(),
            belief,
            steps: 0,
            likelihood: vec![[0.0; CELLS]; TEMPO_BANDS * space.slots()],
            space,
        }
    }

    /// Takes one step, and returns how much likelier its evidence was than with no beat.
    pub fn step(&mut self, motion: Motion, coefficients: &[f32; COEFFICIENTS], weight: f32) -> f32 {
        Transition::new(motion, &self.space).predict(&self.space, self.steps, &self.belief, &mut self.spare);
        std::mem::swap(&mut self.belief, &mut self.spare);
        self.steps += 1;
        self.evidence.likelihood(coefficients, weight, &mut self.likelihood);
        self.belief.correct(&self.space, &self.likelihood)
    }
}
