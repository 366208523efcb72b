//! The live belief, a step at a time.
//!
//! Music to a click is best followed by a stiff filter, and a free singer by a supple one. Both run, and each
//! counts for as much as it has lately explained.

use super::{
    Belief, CELLS, COEFFICIENTS, Cells, Evidence, Manner, STEP_SECONDS, Space, TEMPO_BANDS, Transition,
};

/// The probability of free motion before anything is heard.
const RARELY_FREE: f32 = 0.1;
/// The two beliefs learn from each other only this often, since that costs as much as a step.
const EXCHANGE_STEPS: u64 = 10;

pub struct Filter {
    pub space: Space,
    pub evidence: Evidence,
    /// Steps taken.
    pub steps: u64,
    /// Under steady motion and under free.
    beliefs: [Belief; 2],
    /// The probability that the motion is free.
    free: f32,
    spare: Belief,
    likelihood: Vec<Cells>,
}

impl Filter {
    pub fn new(space: Space) -> Self {
        let belief = Belief::initial(&space);
        Self {
            evidence: Evidence::new(&space),
            steps: 0,
            beliefs: [belief.clone(), belief.clone()],
            free: RARELY_FREE,
            spare: belief,
            likelihood: vec![[0.0; CELLS]; TEMPO_BANDS * space.slots()],
            space,
        }
    }

    /// Each belief with its probability.
    pub fn beliefs(&self) -> [(f32, &Belief); 2] {
        [(1.0 - self.free, &self.beliefs[0]), (self.free, &self.beliefs[1])]
    }

    /// The probability that there is no beat.
    pub fn idle(&self) -> f32 {
        self.beliefs().iter().map(|(share, belief)| share * belief.idle).sum()
    }

    /// The belief in tempo and phase.
    pub fn phases(&self) -> Vec<Cells> {
        let mut phases = vec![[0.0; CELLS]; self.space.rows()];
        for (share, belief) in self.beliefs() {
            crate::math::add_scaled(phases.as_flattened_mut(), belief.phases.as_flattened(), share);
        }
        phases
    }

    /// Starts again from a belief in tempo and phase, which need not add up to 1.
    pub fn believe(&mut self, phases: Vec<Cells>, idle: f32) {
        let mut belief = Belief::from_phases(&self.space, phases, idle);
        belief.normalise(&self.space);
        self.beliefs = [belief.clone(), belief];
    }

    pub fn forget(&mut self) {
        let Belief { phases, idle, .. } = Belief::initial(&self.space);
        self.believe(phases, idle);
    }

    /// Makes the same change to both beliefs.
    pub fn edit(&mut self, change: impl Fn(&Space, &mut Belief)) {
        self.beliefs.iter_mut().for_each(|belief| change(&self.space, belief));
    }

    pub fn step(&mut self, manner: Manner, coefficients: &[f32; COEFFICIENTS]) {
        self.evidence.likelihood(
            &self.evidence.doubting_twos(coefficients),
            manner.trust,
            &mut self.likelihood,
        );
        let mut shares = [1.0 - self.free, self.free];
        for ((belief, motion), share) in self.beliefs.iter_mut().zip(manner.motions).zip(&mut shares) {
            Transition::new(motion, &self.space).predict(&self.space, self.steps, belief, &mut self.spare);
            std::mem::swap(belief, &mut self.spare);
            *share *= belief.correct(&self.space, &self.likelihood);
        }
        // Kept off 0 and 1 by more than rounding, so that neither belief is ever past recall.
        self.free = (shares[1] / (shares[0] + shares[1])).clamp(1e-5, 1.0 - 1e-5);
        self.steps += 1;
        if self.steps.is_multiple_of(EXCHANGE_STEPS) {
            self.exchange(manner.changes * STEP_SECONDS as f32 * EXCHANGE_STEPS as f32);
        }
    }

    fn exchange(&mut self, change: f32) {
        let (freed, steadied) = ((1.0 - self.free) * change, self.free * change);
        self.free += freed - steadied;
        let [steady, free] = &mut self.beliefs;
        self.spare.cells.copy_from_slice(&steady.cells);
        self.spare.phases.copy_from_slice(&steady.phases);
        self.spare.idle = steady.idle;
        steady.blend(free, steadied / (1.0 - self.free));
        free.blend(&self.spare, freed / self.free);
    }
}
