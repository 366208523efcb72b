//! The forward algorithm over the HMM, as a [`Tracker`].

use std::f32::consts::PI;

use super::{CELLS, Cells, Peak, Plane, Posterior, ROWS, Readout, TEMPO_BANDS, TransitionModel, View};
use crate::hmm::observation::{self, Likelihood};
use crate::math::{activation, exp, gaussian, lerp, wrap};
use crate::network::{FREE, MODE_GATES, MODES, OUTPUTS, Outputs, STEP_SECONDS};
use crate::params::Params;
use crate::prior::{TempoPrior, Weights};
use crate::tracker::{Context, CountIn, Reading, Tracker};

pub struct HmmTracker {
    steps: u64,
    posterior: Posterior,
    peak: Option<Peak>,
    /// The weights, and the prior that they were worked out for.
    weights: Option<(TempoPrior, Weights)>,
    predicted: Posterior,
    likelihood: Box<Likelihood>,
    marginal: Box<Plane>,
}

impl Default for HmmTracker {
    fn default() -> Self {
        Self {
            steps: 0,
            posterior: Posterior::prior(),
            peak: None,
            weights: None,
            predicted: Posterior::prior(),
            likelihood: Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]),
            marginal: Box::new([[0.0; CELLS]; ROWS]),
        }
    }
}

impl HmmTracker {
    fn filter(&mut self, outputs: &Outputs, context: &Context) {
        let params = context.params;
        let mut offsets = [[0.0; MODE_GATES]; MODES];
        offsets[0][0] = params.steady_drift_offset;
        let mut transition = TransitionModel::new(outputs, &offsets);
        if context.is_resting {
            transition.beginning = 0.0;
        }
        transition.predict(self.steps, &self.posterior, &mut self.predicted);
        std::mem::swap(&mut self.posterior, &mut self.predicted);
        // Squared, since a steady voice that drifts sounds partly free, and needs the lower exponent.
        let freedom = activation(outputs[FREE]).powi(2);
        let exponent = lerp(params.steady_exponent, params.free_exponent, freedom);
        observation::likelihood(outputs, exponent, &mut self.likelihood);
        if let Some(drums) = context.drums.filter(|_| !context.is_resting) {
            let near = near_drums(
                drums.phase,
                params.drums_weight * drums.share * (1.0 - activation(outputs[FREE])),
            );
            let bands = self.likelihood.as_flattened_mut().iter_mut();
            bands.for_each(|cells| cells.iter_mut().zip(near).for_each(|(cell, near)| *cell *= near));
        }
        self.weights.take_if(|(prior, _)| *prior != context.tempo);
        let (_, weights) = self.weights.get_or_insert_with(|| (context.tempo, context.tempo.weights(params)));
        if context.is_resting {
            self.posterior.correct(&self.likelihood, &[1.0; ROWS]);
        } else {
            self.posterior.idle *= weights.idle;
            self.posterior.correct(&self.likelihood, &weights.rows);
        }
    }
}

impl Tracker for HmmTracker {
    fn step(&mut self, outputs: &Outputs, context: &Context) -> Reading {
        let params = context.params;
        let outputs = if context.is_ignored { &[0.0; OUTPUTS] } else { outputs };
        self.filter(outputs, context);
        let freedom = self.posterior.marginal(&mut self.marginal);
        let at_own_tempo = lerp(params.hysteresis, 1.0, freedom);
        let hysteresis = match (context.is_counting, context.is_resting) {
            (true, true) => [f32::INFINITY; 2],
            (true, false) => [at_own_tempo, at_own_tempo * params.hysteresis],
            (false, _) => [1.0, params.hysteresis],
        };
        let view = View { plane: &self.marginal, step: self.steps };
        let readout = Readout::next(&view, self.peak, hysteresis);
        (self.peak, self.steps) = (Some(readout.peak), self.steps + 1);
        let Peak { bpm, phase, probability } = readout.peak;
        Reading {
            bpm,
            phase,
            place: None,
            probability,
            idle: self.posterior.idle,
            freedom,
            jumped: readout.jumped,
        }
    }

    fn tap(&mut self, age: f64, params: &Params) {
        self.posterior.weigh(0.3, |bpm| on_beat(bpm, age, params.tap_seconds).map(|near| near + 0.05));
    }

    fn count_in(&mut self, count_in: &CountIn, params: &Params) {
        let deviation = count_in.tempo_error.hypot(params.count_in_tempo.into());
        self.posterior = Posterior::filled(1.0);
        self.posterior.weigh(0.0, |bpm| {
            let near = gaussian(((bpm / count_in.bpm).ln() / deviation) as f32);
            on_beat(bpm, count_in.age, params.tap_seconds).map(|on_beat| near * on_beat + 1e-9)
        });
        let beats = count_in.age * count_in.bpm / 60.0;
        self.peak = Some(Peak { bpm: count_in.bpm, phase: beats.rem_euclid(1.0), probability: 1.0 });
    }

    fn reset(&mut self) {
        self.posterior = Posterior::prior();
    }
}

/// The likelihood of each phase at `bpm`, given a beat `age` seconds ago, to within `deviation` seconds.
fn on_beat(bpm: f64, age: f64, deviation: f32) -> Cells {
    let miss = |cell| wrap(cell as f64 / CELLS as f64 - age * bpm / 60.0, 1.0) * 60.0 / bpm;
    std::array::from_fn(|cell| gaussian(miss(cell) as f32 / deviation))
}

/// One step's likelihood of each phase, for a singer who goes with drums at `phase`. The opposite phase costs
/// `weight` nats a second.
fn near_drums(phase: f64, weight: f32) -> Cells {
    let phase = phase.rem_euclid(1.0) as f32;
    std::array::from_fn(|cell| {
        let distance = (PI * (cell as f32 / CELLS as f32 - phase)).sin().powi(2);
        exp(-weight * STEP_SECONDS as f32 * distance)
    })
}
