//! Forward-backward smoothing in the HMM, in blocks, so that each step knows the past and the next twenty seconds.

use super::click::Support;
use super::rounded::RoundedPosterior;
use super::step::{Sound, Step};
use crate::hmm::observation::{self, Likelihood};
use crate::hmm::{CELLS, Plane, Posterior, ROWS, SPACE, TEMPO_BANDS, TransitionModel, View, mass};
use crate::math::{Matrix, logit, multiply_add, vectorized};
use crate::network::{MODES, Outputs};
use crate::params::Params;
use crate::prior::{self, TempoPrior, Weights};
use crate::{Settings, Timing};

/// Steps whose posteriors are held at once.
const HELD_STEPS: usize = 1200;
/// Steps that the backward pass hears before it reaches those.
const AHEAD_STEPS: usize = 500;
/// A band that joins a voice after this many steps, twelve seconds, brings a tempo of its own.
const INTRODUCTION_STEPS: usize = 300;
/// The network hears such a band this many steps before the detector reports it.
const FORESEEN_STEPS: usize = 160;
/// Both passes add up to about 1 over all states; this brings their products clear of the smallest floats.
const SCALE: f32 = 1e12;

pub struct Smoother {
    pub timing: Timing,
    tightness: f32,
    params: Params,
    weights: Weights,
    /// The outputs of the steps that are not smoothed yet, which are the last of `steps`.
    waiting: Vec<Outputs>,
    steps: Vec<Step>,
    /// The steps for which a voice has been alone.
    unaccompanied: usize,
    /// The steps at which an introduction ends.
    restarts: Vec<usize>,
    support: Vec<Support>,
    kept: Option<Vec<Outputs>>,
    /// The forward posterior before the first waiting step.
    start: Posterior,
    /// The forward posterior after each step that is being smoothed.
    forward: Vec<RoundedPosterior>,
    likelihood: Box<Likelihood>,
}

impl Smoother {
    pub fn new(settings: Settings, timing: Timing, params: Params) -> Self {
        Self {
            timing,
            tightness: settings.tightness,
            params,
            weights: TempoPrior::of(settings.tempo).weights(&params),
            waiting: Vec::new(),
            steps: Vec::new(),
            unaccompanied: 0,
            restarts: Vec::new(),
            support: Vec::new(),
            kept: None,
            start: Posterior::prior(),
            forward: Vec::new(),
            likelihood: Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]),
        }
    }

    /// Keeps every step's outputs, so that a sweep can smooth them again.
    pub fn keep_outputs(&mut self) {
        self.kept = Some(Vec::new());
    }

    pub fn push(&mut self, outputs: &Outputs, sound: Sound) {
        self.kept.iter_mut().for_each(|kept| kept.push(*outputs));
        self.waiting.push(prior::informed(outputs, self.timing, self.tightness, &self.params));
        if sound.band <= 0.5 {
            self.unaccompanied += usize::from(sound.is_present);
        } else if std::mem::take(&mut self.unaccompanied) > INTRODUCTION_STEPS {
            self.restarts.push(self.steps.len() - FORESEEN_STEPS);
        }
        // Doubling its room, as a vector does, would ask for twice the memory of a long take.
        if self.steps.len() == self.steps.capacity() {
            self.steps.reserve_exact(self.steps.len() / 16 + HELD_STEPS);
            self.support.reserve_exact(self.steps.capacity() - self.support.len());
        }
        self.steps.push(Step::new(outputs, sound));
        self.support.push(Support::new(outputs));
        if self.waiting.len() >= HELD_STEPS + AHEAD_STEPS {
            self.smooth(HELD_STEPS);
        }
    }

    /// Each step, what it says for a click, and its outputs if they were kept.
    pub fn finish(mut self) -> (Vec<Step>, Vec<Support>, Vec<Outputs>) {
        while !self.waiting.is_empty() {
            self.smooth(self.waiting.len().min(HELD_STEPS));
        }
        (self.steps, self.support, self.kept.unwrap_or_default())
    }

    fn smooth(&mut self, count: usize) {
        let first = self.steps.len() - self.waiting.len();
        let (mut beta, mut scratch) = (Posterior::filled(1.0), Posterior::filled(0.0));
        self.forward.resize(count, RoundedPosterior::ZERO);
        for index in 0..count {
            self.prepare(index).predict((first + index) as u64, &self.start, &mut scratch);
            self.support[first + index].rival = self.correct(&mut scratch).ln();
            self.forward[index].set(&scratch);
            std::mem::swap(&mut self.start, &mut scratch);
        }

        let mut marginal = Box::new([[0.0; CELLS]; ROWS]);
        for index in (0..self.waiting.len().min(count + AHEAD_STEPS)).rev() {
            let step = first + index;
            if index < count {
                self.forward[index].multiply(SCALE, &beta, &mut scratch);
                summarise(&scratch, &mut marginal, step, &mut self.steps[step]);
            }
            let transition = self.prepare(index);
            self.correct(&mut beta);
            transition.backward(step as u64, &mut beta, &mut scratch);
        }
        self.waiting.drain(..count);
    }

    /// Sets the likelihood to that of the waiting step of this `index`, and gives its transitions.
    fn prepare(&mut self, index: usize) -> TransitionModel {
        observation::likelihood(&self.waiting[index], 1.0, &mut self.likelihood);
        let transition = TransitionModel::new(&self.waiting[index], &Default::default());
        let step = self.steps.len() - self.waiting.len() + index;
        if self.restarts.contains(&step) { transition.starting_again() } else { transition }
    }

    /// Multiplies by the prepared step's likelihood and prior, and gives the total before normalising.
    fn correct(&self, values: &mut Posterior) -> f32 {
        values.idle *= self.weights.idle;
        values.correct(&self.likelihood, &self.weights.rows)
    }
}

/// `smoothed` need not add up to 1.
fn summarise(smoothed: &Posterior, marginal: &mut Plane, index: usize, step: &mut Step) {
    step.freedom = smoothed.marginal(marginal);
    let total = mass(marginal).max(1e-30);
    step.pulse[1] = logit(total / (total + smoothed.idle)).clamp(-15.0, 15.0);
    vectorized(
        #[inline(always)]
        || marginal.as_flattened_mut().iter_mut().for_each(|cell| *cell *= total.recip()),
    );
    // Each row's cells lag or lead its true phase by a fraction of one.
    let (space, mut shares, mut sums) = (&*SPACE, [[0.0; 4]; ROWS], [[0.0; CELLS]; 4]);
    for (row, shares) in shares.iter_mut().enumerate() {
        let carry = space.carry(row, index as u64) as f32;
        *shares = [(-carry).max(0.0), 1.0 - carry.abs(), carry.max(0.0), 0.0];
    }
    let (left, right) = (Matrix::new(shares.as_flattened(), 4), Matrix::new(marginal.as_flattened(), CELLS));
    multiply_add(sums.as_flattened_mut(), CELLS, left.transposed(), right, [4, ROWS, CELLS]);
    step.phases = std::array::from_fn(|cell| {
        sums[0][(cell + 1) % CELLS] + sums[1][cell] + sums[2][(cell + CELLS - 1) % CELLS]
    });
    let view = View { plane: marginal, step: index as u64 };
    step.bpm = view.climb(view.highest()).bpm as f32;
}
