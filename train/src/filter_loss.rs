//! How much probability the HMM's filter gave the truth, and the gradient of that at the network's outputs.

use tactus_engine::hmm::observation::{self, Likelihood};
use tactus_engine::hmm::{
    BAND_ROWS, CELLS, Plane, Posterior, ROWS, Readout, Space, TEMPO_BANDS, TransitionModel, View,
};
use tactus_engine::math::{chunkwise, vectorized};
use tactus_engine::network::{BAR, EVIDENCE, MODES, Outputs, STEP_FRAMES};

use crate::bar_loss::BarLoss;
use crate::hmm_gradient::{add_evidence_gradient, add_gate_gradient};
use crate::loss::{LossStats, MODE_FLOOR, MODE_WEIGHT, is_hit, score};
use crate::truth::Truth;

const HYSTERESIS: f32 = 1.2;

/// One step of the forward algorithm.
struct Record {
    transition: TransitionModel,
    likelihood: Box<Likelihood>,
    posterior: Posterior,
    normaliser: f32,
    freedom: f32,
}

pub struct FilterLoss {
    pub space: Space,
    /// The share of the gradient that reaches one step further back. At 1 it is exact; a little under, it is far
    /// less noisy.
    pub fade: f32,
    /// The network's outputs for each step: the input to [`Self::forward`].
    pub coefficients: Vec<Outputs>,
    /// The prior, and then each step.
    records: Vec<Record>,
    marginal: Box<Plane>,
    bars: BarLoss,
}

impl FilterLoss {
    pub fn new(space: Space) -> Self {
        Self {
            space,
            fade: 0.984,
            coefficients: Vec::new(),
            records: Vec::new(),
            marginal: Box::new([[0.0; CELLS]; ROWS]),
            bars: BarLoss::default(),
        }
    }

    /// Runs the filter on `coefficients` and scores it. `truth` has an entry for each frame, and `is_free` says
    /// which timing mode is right, if that is known.
    pub fn forward(&mut self, truth: &[Truth], is_free: Option<bool>) -> LossStats {
        self.records.resize_with(self.records.len().max(self.coefficients.len() + 1), || Record {
            transition: TransitionModel::default(),
            likelihood: Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]),
            posterior: Posterior::prior(),
            normaliser: 1.0,
            freedom: 0.0,
        });
        self.bars.clear();
        let (mut stats, mut peak) = (LossStats::default(), None);
        for (step, outputs) in self.coefficients.iter().enumerate() {
            let [before, now] =
                self.records.get_disjoint_mut([step, step + 1]).expect("both were made above");
            now.transition = TransitionModel::new(outputs, &Default::default());
            now.transition.predict(step as u64, &before.posterior, &mut now.posterior);
            observation::likelihood(outputs, 1.0, &mut now.likelihood);
            now.normaliser = now.posterior.correct(&now.likelihood, &[1.0; ROWS]);
            now.freedom = now.posterior.marginal(&mut self.marginal);

            let truth = truth[(step + 1) * STEP_FRAMES - 1];
            stats += score(&self.space, &now.posterior, truth, None).0;
            if let Some(right) = right_mode(now, truth, is_free) {
                stats.beat_loss -= MODE_WEIGHT * right.ln();
            }
            let view = View { plane: &self.marginal, step: step as u64 };
            let readout = Readout::next(&view, peak, [HYSTERESIS, HYSTERESIS * HYSTERESIS]);
            peak = Some(readout.peak);
            stats += self.bars.forward(outputs, &readout, truth);
            stats.hits += f32::from(is_hit(truth, now.posterior.idle, readout.peak));
        }
        stats
    }

    /// Adds the gradient of the last [`Self::forward`]'s loss to `gradients`.
    pub fn backward(&mut self, truth: &[Truth], is_free: Option<bool>, gradients: &mut [Outputs]) {
        let (mut beta, mut unturned) = (Posterior::filled(0.0), Posterior::filled(0.0));
        let mut at_likelihood = Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]);
        for step in (0..self.coefficients.len()).rev() {
            let (before, now) = (&self.records[step], &self.records[step + 1]);
            let (truth, gradient) = (truth[(step + 1) * STEP_FRAMES - 1], &mut gradients[step]);
            // Later steps' gradients already sum to nothing under the posterior; only this step's needs centring.
            let (_, mut mean) = score(&self.space, &now.posterior, truth, Some(&mut beta));
            let mut at_modes = [0.0; MODES];
            if let Some(right) = right_mode(now, truth, is_free) {
                at_modes[usize::from(is_free == Some(true))] = -MODE_WEIGHT / right;
                mean -= MODE_WEIGHT * (right - MODE_FLOOR) / right;
            }
            uncorrect(self.fade, now, mean, at_modes, &mut beta, &mut at_likelihood);
            add_evidence_gradient(&at_likelihood, gradient);

            now.transition.backward(step as u64, &mut beta, &mut unturned);
            add_gate_gradient(&now.transition, &before.posterior, &unturned, gradient);
        }
        self.bars.backward(self.fade, gradients);
    }

    /// Turns one step's `outputs` into the gradient at them, were their evidence `gain` times as strong and all
    /// that was heard. Training does not use it.
    pub fn alone(&mut self, outputs: &mut Outputs, gain: f32, truth: Truth) {
        let scale =
            |outputs: &mut Outputs| outputs[EVIDENCE..BAR].iter_mut().for_each(|value| *value *= gain);
        scale(outputs);
        let mut lone = Self { coefficients: vec![*outputs], ..Self::new(self.space.clone()) };
        let truth = [truth; STEP_FRAMES];
        lone.forward(&truth, None);
        outputs.fill(0.0);
        lone.backward(&truth, None, std::slice::from_mut(outputs));
        scale(outputs);
    }
}

/// The probability of the right timing mode, where there is one.
fn right_mode(record: &Record, truth: Truth, is_free: Option<bool>) -> Option<f32> {
    let share = if truth.pulse().and(is_free)? { record.freedom } else { 1.0 - record.freedom };
    Some(share * (1.0 - record.posterior.idle).max(0.0) + MODE_FLOOR)
}

/// [`Posterior::correct`] backwards: `beta`, with `at_modes` added and its `mean` taken off, goes from after it to
/// before it.
fn uncorrect(
    fade: f32,
    record: &Record,
    mean: f32,
    at_modes: [f32; MODES],
    beta: &mut Posterior,
    at_log: &mut Likelihood,
) {
    let scale = fade / record.normaliser;
    beta.idle = (beta.idle - mean) * scale;
    vectorized(
        #[inline(always)]
        || {
            for (mode, at_mode) in at_modes.into_iter().enumerate() {
                for (band, at_log) in at_log[mode].iter_mut().enumerate() {
                    let (likelihood, mut logs) = (record.likelihood[mode][band], [0.0; CELLS]);
                    for row in chunkwise(band * BAND_ROWS..(band + 1) * BAND_ROWS) {
                        let (posterior, cells) =
                            (&record.posterior.modes[mode][row], &mut beta.modes[mode][row]);
                        for cell in 0..CELLS {
                            let centred = cells[cell] + (at_mode - mean);
                            logs[cell] += centred * posterior[cell];
                            cells[cell] = centred * likelihood[cell] * scale;
                        }
                    }
                    *at_log = logs;
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use tactus_engine::network::OUTPUTS;

    use super::*;
    use crate::truth::Pulse;

    #[test]
    fn a_step_against_the_lone_gradient_lowers_the_loss() {
        let truth = Truth::Pulse(Pulse { phase: 0.25, bpm: 120.0, bar: None });
        let (mut filter, mut gradient) = (FilterLoss::new(tactus_engine::hmm::SPACE.clone()), [0.0; OUTPUTS]);
        filter.alone(&mut gradient, 1.0, truth);
        let [before, after] = [0.0, 1.0].map(|step| {
            filter.coefficients = vec![gradient.map(|derivative| -step * derivative)];
            filter.forward(&[truth; STEP_FRAMES], None).loss()
        });
        assert!(after < before, "{after} after {before}");
    }
}
