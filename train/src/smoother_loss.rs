//! How much probability the HMM's smoothed posterior gave the truth, and the gradient of that at the network's outputs.
//!
//! A take is decoded by forward-backward, so a network that looks ahead is trained through both passes. Trained
//! through the filter alone, it gives evidence that the backward pass counts twice.

use tactus_engine::hmm::{CELLS, Plane, Posterior, ROWS, TEMPO_BANDS, TransitionModel, View};
use tactus_engine::math::{sum, vectorized};
use tactus_engine::network::observation::{self, Likelihood};
use tactus_engine::network::{MODES, Outputs, STEP_FRAMES};

use crate::hmm_gradient::{add_evidence_gradient, add_gate_gradient, products_by_band};
use crate::loss::{LossStats, MODE_FLOOR, MODE_WEIGHT, READOUT, is_hit, score_above};
use crate::smoothed_bar_loss::SmoothedBarLoss;
use crate::truth::Truth;

/// Far under the filter's: a whole example's evidence can be wrong by that much, and it still needs a gradient.
const FLOOR: f32 = 1e-9;

/// One step of forward-backward, scaled so that `alpha` and its product with `beta` each add up to 1.
struct Record {
    transition: TransitionModel,
    likelihood: Box<Likelihood>,
    alpha: Posterior,
    beta: Posterior,
    normaliser: f32,
}

pub(crate) struct SmootherLoss {
    /// The share of the gradient that reaches one step further, either way. At 1 it is exact.
    pub fade: f32,
    /// The prior, and then each step.
    records: Vec<Record>,
    marginal: Box<Plane>,
    bars: SmoothedBarLoss,
}

impl Default for SmootherLoss {
    fn default() -> Self {
        let marginal = Box::new([[0.0; CELLS]; ROWS]);
        Self { fade: 0.975, records: Vec::new(), marginal, bars: SmoothedBarLoss::default() }
    }
}

impl SmootherLoss {
    /// Smooths `outputs` and scores the result. `truth` has an entry for each frame, and `is_free` says which
    /// timing mode is right, if that is known.
    pub fn forward(&mut self, outputs: &[Outputs], truth: &[Truth], is_free: Option<bool>) -> LossStats {
        self.records.resize_with(self.records.len().max(outputs.len() + 1), || Record {
            transition: TransitionModel::default(),
            likelihood: Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]),
            alpha: Posterior::prior(),
            beta: Posterior::filled(1.0),
            normaliser: 1.0,
        });
        for (step, outputs) in outputs.iter().enumerate() {
            let [before, now] =
                self.records.get_disjoint_mut([step, step + 1]).expect("both were made above");
            now.transition = TransitionModel::new(outputs, &Default::default());
            now.transition.predict(step as u64, &before.alpha, &mut now.alpha);
            observation::likelihood(outputs, 1.0, &mut now.likelihood);
            now.normaliser = now.alpha.correct(&now.likelihood, &[1.0; ROWS]);
        }

        let mut stats = self.bars.forward(outputs, truth);
        let (mut beta, mut smoothed) = (Posterior::filled(1.0), Posterior::filled(0.0));
        for step in (0..outputs.len()).rev() {
            let (now, truth) = (&mut self.records[step + 1], truth[(step + 1) * STEP_FRAMES - 1]);
            std::mem::swap(&mut now.beta, &mut beta);
            stats += now.score(truth, is_free, &mut smoothed, None);
            let freedom = smoothed.marginal(&mut self.marginal);
            let view = View { plane: &self.marginal, step: step as u64, freedom, params: &READOUT };
            stats.hits += f32::from(is_hit(truth, smoothed.idle, view.climb(view.highest())));

            copy(&now.beta, &mut beta);
            now.observe(&mut beta, 1.0);
            now.transition.backward(step as u64, &mut beta, &mut smoothed);
        }
        stats
    }

    /// Adds the gradient of the last [`Self::forward`]'s loss to `gradients`.
    ///
    /// The derivative by a state's log-likelihood is its posterior, times the expected sum of every step's
    /// derivatives on the paths through it. One pass gathers that sum from the later steps, and one from the rest.
    pub fn backward(&self, truth: &[Truth], is_free: Option<bool>, gradients: &mut [Outputs]) {
        let [mut own, mut scratch, mut later, mut earlier, mut next] =
            [(); 5].map(|()| Posterior::filled(0.0));
        let mut at_likelihood = Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]);
        for (step, gradient) in gradients.iter_mut().enumerate().rev() {
            let (before, now) = (&self.records[step], &self.records[step + 1]);
            products_by_band(&now.alpha, &later, &mut at_likelihood);
            add_evidence_gradient(&at_likelihood, gradient);

            now.score(truth[(step + 1) * STEP_FRAMES - 1], is_free, &mut scratch, Some(&mut own));
            multiply_add(&now.beta, &own, &mut later);
            now.observe(&mut later, self.fade);
            now.transition.backward(step as u64, &mut later, &mut scratch);
            add_gate_gradient(&now.transition, &before.alpha, &scratch, gradient);
        }
        for (step, gradient) in gradients.iter_mut().enumerate() {
            let now = &self.records[step + 1];
            copy(&now.beta, &mut next);
            now.observe(&mut next, self.fade);
            TransitionModel::unturn(step as u64, &next, &mut scratch);
            add_gate_gradient(&now.transition, &earlier, &scratch, gradient);

            now.transition.predict(step as u64, &earlier, &mut next);
            std::mem::swap(&mut earlier, &mut next);
            now.observe(&mut earlier, self.fade);
            now.score(truth[(step + 1) * STEP_FRAMES - 1], is_free, &mut scratch, Some(&mut own));
            multiply_add(&now.alpha, &own, &mut earlier);
            products_by_band(&now.beta, &earlier, &mut at_likelihood);
            add_evidence_gradient(&at_likelihood, gradient);
        }
        self.bars.backward(gradients);
    }
}

impl Record {
    /// Writes this step's posterior to `smoothed`, and its loss's derivatives by that, less their mean, to `gradient`.
    fn score(
        &self,
        truth: Truth,
        is_free: Option<bool>,
        smoothed: &mut Posterior,
        mut gradient: Option<&mut Posterior>,
    ) -> LossStats {
        for values in gradient.as_deref_mut().into_iter().chain([&mut *smoothed]) {
            values.cells_mut().fill(0.0);
            values.idle = 0.0;
        }
        multiply_add(&self.alpha, &self.beta, smoothed);
        let (mut stats, mut mean) = score_above(FLOOR, smoothed, truth, gradient.as_deref_mut());
        let mut at_modes = [0.0; MODES];
        if let Some(mode) = truth.pulse().and(is_free).map(usize::from) {
            let right = vectorized(
                #[inline(always)]
                || sum(smoothed.modes[mode].as_flattened()),
            );
            stats.beat_loss -= MODE_WEIGHT * (right + MODE_FLOOR).ln();
            at_modes[mode] = -MODE_WEIGHT / (right + MODE_FLOOR);
            mean += at_modes[mode] * right;
        }
        if let Some(gradient) = gradient {
            gradient.idle -= mean;
            for (plane, at_mode) in gradient.modes.iter_mut().zip(at_modes) {
                plane.as_flattened_mut().iter_mut().for_each(|cell| *cell += at_mode - mean);
            }
        }
        stats
    }

    /// Multiplies `values` by `gain`, and by this step's likelihood over its normaliser.
    fn observe(&self, values: &mut Posterior, gain: f32) {
        values.idle *= gain / self.normaliser;
        values.multiply(&self.likelihood, &[gain / self.normaliser; ROWS]);
    }
}

fn copy(from: &Posterior, to: &mut Posterior) {
    to.cells_mut().copy_from_slice(from.cells());
    to.idle = from.idle;
}

fn multiply_add(one: &Posterior, other: &Posterior, total: &mut Posterior) {
    total.idle += one.idle * other.idle;
    vectorized(
        #[inline(always)]
        || {
            for ((total, one), other) in total.cells_mut().iter_mut().zip(one.cells()).zip(other.cells()) {
                *total += one * other;
            }
        },
    );
}
