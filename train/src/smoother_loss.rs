//! How much probability the HMM's smoothed posterior gave the truth, and the gradient of that at the network's outputs.
//!
//! A take is decoded by forward-backward, so a network that looks ahead is trained through both passes. Trained
//! through the filter alone, it gives evidence that the backward pass counts twice.

use tactus_engine::hmm::observation::{self, Likelihood};
use tactus_engine::hmm::{CELLS, Plane, Posterior, ROWS, TEMPO_BANDS, TransitionModel, View};
use tactus_engine::math::{add_scaled, sum, vectorized};
use tactus_engine::network::{MODES, Outputs, STEP_FRAMES};

use crate::hmm_gradient::{add_evidence_gradient, add_gate_gradient, products_by_band};
use crate::loss::{LossStats, MODE_FLOOR, MODE_WEIGHT, Window, is_hit};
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
    derivatives: Derivatives,
}

/// Those of one step's loss by its smoothed posterior, less their mean under it.
#[derive(Default)]
struct Derivatives {
    idle: f32,
    /// By every state of a mode.
    modes: [f32; MODES],
    /// The further one by the probability of the right tempo and phase.
    window: Option<(Window, f32)>,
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
            derivatives: Derivatives::default(),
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
            now.beta.copy_from(&beta);
            smoothed.set_product(1.0, &now.alpha, &beta);
            let own;
            (own, now.derivatives) = score(&smoothed, truth, is_free);
            stats += own;
            smoothed.marginal(&mut self.marginal);
            let view = View { plane: &self.marginal, step: step as u64 };
            stats.hits += f32::from(is_hit(truth, smoothed.idle, view.climb(view.highest())));

            now.observe(&mut beta, 1.0);
            now.transition.backward(step as u64, &mut beta, &mut smoothed);
        }
        stats
    }

    /// Adds the gradient of the last [`Self::forward`]'s loss to `gradients`.
    ///
    /// The derivative by a state's log-likelihood is its posterior, times the expected sum of every step's
    /// derivatives on the paths through it. One pass gathers that sum from the later steps, and one from the rest.
    pub fn backward(&self, gradients: &mut [Outputs]) {
        let [mut scratch, mut later, mut earlier, mut next] = [(); 4].map(|()| Posterior::filled(0.0));
        let mut at_likelihood = Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]);
        for (step, gradient) in gradients.iter_mut().enumerate().rev() {
            let (before, now) = (&self.records[step], &self.records[step + 1]);
            products_by_band(&now.alpha, &later, &mut at_likelihood);
            add_evidence_gradient(&at_likelihood, gradient);

            now.derivatives.add(&now.beta, &mut later);
            now.observe(&mut later, self.fade);
            now.transition.backward(step as u64, &mut later, &mut scratch);
            add_gate_gradient(&now.transition, &before.alpha, &scratch, gradient);
        }
        for (step, gradient) in gradients.iter_mut().enumerate() {
            let now = &self.records[step + 1];
            next.copy_from(&now.beta);
            now.observe(&mut next, self.fade);
            TransitionModel::unturn(step as u64, &next, &mut scratch);
            add_gate_gradient(&now.transition, &earlier, &scratch, gradient);

            now.transition.predict(step as u64, &earlier, &mut next);
            std::mem::swap(&mut earlier, &mut next);
            now.observe(&mut earlier, self.fade);
            now.derivatives.add(&now.alpha, &mut earlier);
            products_by_band(&now.beta, &earlier, &mut at_likelihood);
            add_evidence_gradient(&at_likelihood, gradient);
        }
        self.bars.backward(gradients);
    }
}

impl Record {
    /// Multiplies `values` by `gain`, and by this step's likelihood over its normaliser.
    fn observe(&self, values: &mut Posterior, gain: f32) {
        values.idle *= gain / self.normaliser;
        values.multiply(&self.likelihood, &[gain / self.normaliser; ROWS]);
    }
}

impl Derivatives {
    /// Adds their products with `factors` to `total`.
    fn add(&self, factors: &Posterior, total: &mut Posterior) {
        total.idle += self.idle * factors.idle;
        vectorized(
            #[inline(always)]
            || {
                for ((total, factors), gain) in
                    total.modes.iter_mut().zip(factors.modes.iter()).zip(self.modes)
                {
                    add_scaled(total.as_flattened_mut(), factors.as_flattened(), gain);
                }
            },
        );
        if let Some((window, gain)) = self.window {
            window.add(gain, Some(factors), total);
        }
    }
}

fn score(smoothed: &Posterior, truth: Truth, is_free: Option<bool>) -> (LossStats, Derivatives) {
    if truth == Truth::Unknown {
        return Default::default();
    }
    let window = truth.pulse().map(Window::around);
    let right = window.map_or(smoothed.idle, |window| window.mass(smoothed));
    let (mut beat_loss, at_right) = (-(right + FLOOR).ln(), -(right + FLOOR).recip());
    let (mut mean, mut at_modes) = (at_right * right, [0.0; MODES]);
    if let Some(mode) = window.and(is_free).map(usize::from) {
        let right = vectorized(
            #[inline(always)]
            || sum(smoothed.modes[mode].as_flattened()),
        );
        beat_loss -= MODE_WEIGHT * (right + MODE_FLOOR).ln();
        at_modes[mode] = -MODE_WEIGHT / (right + MODE_FLOOR);
        mean += at_modes[mode] * right;
    }
    let derivatives = Derivatives {
        idle: if window.is_none() { at_right - mean } else { -mean },
        modes: at_modes.map(|at_mode| at_mode - mean),
        window: window.map(|window| (window, at_right)),
    };
    (LossStats { steps: 1.0, beat_loss, ..LossStats::default() }, derivatives)
}
