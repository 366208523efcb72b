//! Forward-backward smoothing in the HMM, in blocks, so that each step knows the past and the next twenty seconds.

use super::evidence::{Sound, Step};
use super::ritardando::{self, GAP_STEPS, LONGEST_STEPS, Ritardando};
use super::rounded::RoundedPosterior;
use crate::Settings;
use crate::hmm::{
    CELLS, Plane, Posterior, ROWS, SPACE, TEMPO_BANDS, TransitionModel, View, mass, row_weights,
};
use crate::math::{Matrix, lerp, logit, multiply_add, sigmoid, sum, vectorized};
use crate::network::observation::{self, Likelihood};
use crate::network::{FREE, MODE_GATES, MODES, Outputs, STEP_SECONDS};
use crate::params::Params;
use crate::tatum::grid;
use crate::tracker::TempoPrior;

/// Steps whose posteriors are held at once.
const HELD_STEPS: usize = 1200;
/// Steps that the backward pass hears before it reaches those.
const AHEAD_STEPS: usize = 500;
const _: () = assert!(LONGEST_STEPS + GAP_STEPS <= AHEAD_STEPS, "an ending has to be seen in time");
/// Steps on each side over which a singer is judged to be free.
const FREEDOM_REACH: usize = 300;
/// Both passes add up to about 1 over all states; this brings their products clear of the smallest floats.
const SCALE: f32 = 1e12;

pub struct Smoother {
    params: Params,
    offsets: [[f32; MODE_GATES]; MODES],
    /// The prior over tempos at each step: the usual one, and a free singer's.
    weights: [[f32; ROWS]; 2],
    idle_weight: f32,
    /// The outputs of the steps that are not smoothed yet, which are the last of `steps`.
    waiting: Vec<Outputs>,
    /// For those that are being smoothed, whether the free singer's prior holds. The last stands for the rest.
    are_free: Vec<bool>,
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
        let offsets = [
            [params.take_steady_drift_offset, params.take_steady_wobble_offset, 0.0],
            [params.take_free_drift_offset, params.take_free_wobble_offset, params.take_free_restart_offset],
        ]
        .map(|[drift, wobble, restart]| {
            [drift, wobble, wobble, restart, restart].map(|offset| offset + user)
        });
        let usual = row_weights(prior, &params).map(|weight| weight.powf(params.take_exponent));
        // The network counts a real free singer half far more often than double, but a steady ballad the other way.
        let penalty = f32::from(prior.is_open()) * params.slow_free_penalty * STEP_SECONDS as f32;
        let free = std::array::from_fn(|row| {
            usual[row] * (-penalty * (params.slow_free_bpm / SPACE.tempos[row] as f32).log2().max(0.0)).exp()
        });
        Self {
            params,
            offsets,
            weights: [usual, free],
            idle_weight: if prior.is_open() { 1.0 } else { params.idle_weight().powf(params.take_exponent) },
            waiting: Vec::new(),
            are_free: Vec::new(),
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
        self.are_free.clear();
        let (mut end, freedoms) = self.filter(first, count, true);
        // A user's range or taught tempo makes the two priors the same.
        if self.weights[0] != self.weights[1] {
            self.are_free = free_steps(&freedoms, &self.params);
        }
        if self.are_free.contains(&true) {
            (end, _) = self.filter(first, count, false);
        }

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
            self.correct(step, &mut beta);
            ritardando::slow_backward(&mut beta, self.steps[step].slowing);
            transition.backward(step as u64, &mut beta, &mut scratch);
        }
        self.start = end;
        self.waiting.drain(..count);
    }

    /// The forward pass over `count` steps from the `first`. Unless it `seeks_endings`, it keeps the ritardandos found.
    ///
    /// It gives the last posterior, and for each step the probabilities of free timing and of any beat.
    fn filter(&mut self, first: usize, count: usize, seeks_endings: bool) -> (Posterior, Vec<[f32; 2]>) {
        self.forward.resize(count, RoundedPosterior::ZERO);
        let (mut before, mut now, mut freedoms) = (self.start.clone(), Posterior::filled(0.0), Vec::new());
        for (index, step) in (first..first + count).enumerate() {
            if seeks_endings && ritardando::is_ending(&self.steps[step..]) {
                self.choose_ritardando(step, &before);
            }
            let transition = self.prepare(step);
            self.advance(step, &transition, self.steps[step].slowing, &before, &mut now);
            self.forward[index].set(&now);
            freedoms.push([mass(&now.modes[1]), 1.0 - now.idle]);
            std::mem::swap(&mut before, &mut now);
        }
        (before, freedoms)
    }

    /// Where a step is among those that wait.
    fn index(&self, step: usize) -> usize {
        step + self.waiting.len() - self.steps.len()
    }

    /// Sets the likelihood to that of a waiting `step`, and gives its transitions.
    fn prepare(&mut self, step: usize) -> TransitionModel {
        let outputs = &self.waiting[self.index(step)];
        likelihood(outputs, &self.params, &mut self.likelihood);
        transition(outputs, &self.offsets, &self.params)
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
        self.correct(step, now)
    }

    /// Multiplies by the prepared step's likelihood and prior, and gives the total before normalising.
    fn correct(&self, step: usize, values: &mut Posterior) -> f32 {
        let is_free = self.are_free.get(self.index(step)).or(self.are_free.last()) == Some(&true);
        values.idle *= self.idle_weight;
        values.correct(&self.likelihood, &self.weights[usize::from(is_free)])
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

/// For each step, whether the filtered posteriors around it are mostly of free timing, given a beat.
fn free_steps(freedoms: &[[f32; 2]], params: &Params) -> Vec<bool> {
    let excesses: Vec<f32> =
        freedoms.iter().map(|[free, any]| free - params.slow_free_freedom * any).collect();
    let around =
        |index: usize| index.saturating_sub(FREEDOM_REACH)..excesses.len().min(index + FREEDOM_REACH);
    (0..excesses.len()).map(|index| sum(&excesses[around(index)]) > 0.0).collect()
}

fn transition(outputs: &Outputs, offsets: &[[f32; MODE_GATES]; MODES], params: &Params) -> TransitionModel {
    let (mut model, factor) =
        (TransitionModel::new(outputs, offsets), params.take_steady_restart_offset.exp());
    let [.., restart, new_tempo] = &mut model.modes[0];
    for probability in [restart, new_tempo, &mut model.ending, &mut model.mode_change] {
        *probability *= factor;
    }
    model
}

/// The observation model's likelihood, with the mode that the network doubts turned down.
fn likelihood(outputs: &Outputs, params: &Params, out: &mut Likelihood) {
    #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
    let log_odds = (outputs[FREE] + params.take_mode_bias).max(-6.0).min(6.0);
    let exponent = lerp(params.take_exponent, params.take_free_exponent, sigmoid(log_odds));
    observation::likelihood(outputs, exponent, out);
    let factor = (-params.take_mode_weight * log_odds.abs() * STEP_SECONDS as f32).exp();
    out[usize::from(log_odds < 0.0)].as_flattened_mut().iter_mut().for_each(|value| *value *= factor);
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
