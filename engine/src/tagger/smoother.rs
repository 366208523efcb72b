//! Forward-backward smoothing in the HMM, in blocks, so that each step knows the past and the next twenty seconds.

use super::evidence::{Sound, Step};
use super::ritardando::{self, GAP_STEPS, LONGEST_STEPS, Ritardando};
use super::rounded::RoundedPosterior;
use crate::Settings;
use crate::hmm::{
    CELLS, Plane, Posterior, ROWS, SPACE, TEMPO_BANDS, TransitionModel, View, mass, row_weights,
};
use crate::math::{Matrix, activation, lerp, logit, multiply_add, vectorized};
use crate::network::observation::{self, Likelihood};
use crate::network::{FREE, MODE_GATES, MODES, Outputs};
use crate::params::Params;
use crate::tatum::grid;
use crate::tracker::TempoPrior;

/// Steps whose posteriors are held at once.
const HELD_STEPS: usize = 1200;
/// Steps that the backward pass hears before it reaches those.
const AHEAD_STEPS: usize = 500;
const _: () = assert!(LONGEST_STEPS + GAP_STEPS <= AHEAD_STEPS, "an ending has to be seen in time");
/// Both passes add up to about 1 over all states; this brings their products clear of the smallest floats.
const SCALE: f32 = 1e12;

pub struct Smoother {
    params: Params,
    offsets: [[f32; MODE_GATES]; MODES],
    /// The prior over tempos at each step.
    weights: [f32; ROWS],
    idle_weight: f32,
    /// The outputs of the steps that are not smoothed yet, which are the last of `steps`.
    waiting: Vec<Outputs>,
    steps: Vec<Step>,
    kept: Option<Vec<Outputs>>,
    /// The forward posterior before the first waiting step.
    start: Posterior,
    /// Likewise after each that is being smoothed.
    forward: Vec<RoundedPosterior>,
    likelihood: Box<Likelihood>,
}

impl Smoother {
    pub fn new(settings: Settings, params: Params) -> Self {
        let prior = TempoPrior::of(settings.tempo);
        let user = params.tightness_range * (settings.tightness - 0.5);
        Self {
            params,
            offsets: [[user; MODE_GATES]; MODES],
            weights: row_weights(prior, &params),
            idle_weight: if prior.is_open() { 1.0 } else { params.idle_weight() },
            waiting: Vec::new(),
            steps: Vec::new(),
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
        self.waiting.push(*outputs);
        self.steps.push(Step::new(outputs, sound));
        if self.waiting.len() >= HELD_STEPS + AHEAD_STEPS {
            self.smooth(HELD_STEPS);
        }
    }

    pub fn finish(mut self) -> (Vec<Step>, Vec<Outputs>) {
        while !self.waiting.is_empty() {
            self.smooth(self.waiting.len().min(HELD_STEPS));
        }
        (self.steps, self.kept.unwrap_or_default())
    }

    fn smooth(&mut self, count: usize) {
        let first = self.steps.len() - self.waiting.len();
        let end = self.filter(first, count);

        let (mut beta, mut scratch) = (Posterior::filled(1.0), Posterior::filled(0.0));
        let mut marginal = Box::new([[0.0; CELLS]; ROWS]);
        for index in (0..self.waiting.len().min(count + AHEAD_STEPS)).rev() {
            let step = first + index;
            if index < count {
                self.forward[index].multiply(SCALE, &beta, &mut scratch);
                summarise(&scratch, &mut marginal, step, &self.params, &mut self.steps[step]);
                let own = &mut self.steps[step];
                own.for_grid = grid::Observation::new(&self.waiting[index], own.bpm, own.freedom);
            }
            let transition = self.prepare(step);
            self.correct(&mut beta);
            ritardando::slow_backward(&mut beta, self.steps[step].slowing);
            transition.backward(step as u64, &mut beta, &mut scratch);
        }
        self.start = end;
        self.waiting.drain(..count);
    }

    /// The forward pass over `count` steps from the `first`. It gives the last posterior.
    fn filter(&mut self, first: usize, count: usize) -> Posterior {
        self.forward.resize(count, RoundedPosterior::ZERO);
        let (mut before, mut now) = (self.start.clone(), Posterior::filled(0.0));
        for (index, step) in (first..first + count).enumerate() {
            if ritardando::is_ending(&self.steps[step..]) {
                self.choose_ritardando(step, &before);
            }
            let transition = self.prepare(step);
            self.advance(step, &transition, self.steps[step].slowing, &before, &mut now);
            self.forward[index].set(&now);
            std::mem::swap(&mut before, &mut now);
        }
        before
    }

    /// Where a step is among those that wait.
    fn index(&self, step: usize) -> usize {
        step + self.waiting.len() - self.steps.len()
    }

    /// Sets the likelihood to that of a waiting `step`, and gives its transitions.
    fn prepare(&mut self, step: usize) -> TransitionModel {
        let outputs = &self.waiting[self.index(step)];
        let exponent = lerp(1.0, self.params.take_free_exponent, activation(outputs[FREE]));
        observation::likelihood(outputs, exponent, &mut self.likelihood);
        TransitionModel::new(outputs, &self.offsets)
    }

    /// The forward pass through the step that was prepared. It gives the probability of that step's evidence.
    fn advance(
        &self,
        step: usize,
        transition: &TransitionModel,
        slowing: f32,
        before: &Posterior,
        now: &mut Posterior,
    ) -> f32 {
        transition.predict(step as u64, before, now);
        ritardando::slow(now, slowing);
        self.correct(now)
    }

    /// Multiplies by the prepared step's likelihood and prior, and gives the total before normalising.
    fn correct(&self, values: &mut Posterior) -> f32 {
        values.idle *= self.idle_weight;
        values.correct(&self.likelihood, &self.weights)
    }

    /// Marks the likeliest ritardando, if any, in an ending's steps. `before` is the posterior before the `first`.
    fn choose_ritardando(&mut self, first: usize, before: &Posterior) {
        let mut trials = vec![(None, 0.0, before.clone())];
        let slowing = |variant: Option<Ritardando>, index| variant.map_or(0.0, |own| own.slowing(index));
        let mut next = Posterior::filled(0.0);
        for (index, step) in (first..first + LONGEST_STEPS).enumerate() {
            // Until it begins, a variant is the same as the first trial.
            for variant in Ritardando::all().filter(|variant| variant.start() == index) {
                trials.push((Some(variant), trials[0].1 - self.params.ritardando_cost, trials[0].2.clone()));
            }
            let transition = self.prepare(step);
            for (variant, score, posterior) in &mut trials {
                *score +=
                    self.advance(step, &transition, slowing(*variant, index), posterior, &mut next).ln();
                std::mem::swap(posterior, &mut next);
            }
        }
        let best = trials.iter().max_by(|a, b| a.1.total_cmp(&b.1)).and_then(|best| best.0);
        for (index, step) in self.steps[first..][..LONGEST_STEPS].iter_mut().enumerate() {
            step.slowing = slowing(best, index);
        }
    }
}

/// `smoothed` need not add up to 1.
fn summarise(smoothed: &Posterior, marginal: &mut Plane, index: usize, params: &Params, step: &mut Step) {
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
    let view = View { plane: marginal, step: index as u64, freedom: step.freedom, params };
    step.bpm = view.climb(view.highest()).bpm as f32;
}
