//! The forward algorithm over both HMMs, as a [`Tracker`].

use super::bars::{self, Slots};
use super::{CELLS, Cells, Peak, Plane, Posterior, ROWS, Readout, SPACE, TEMPO_BANDS, TransitionModel, View};
use crate::math::{activation, exp, gaussian, lerp, wrap};
use crate::network::observation::{self, Likelihood};
use crate::network::{BAR, FREE, MODE_GATES, MODES, OUTPUTS, Outputs, STEP_SECONDS};
use crate::params::Params;
use crate::tracker::{Context, CountIn, Reading, TempoPrior, Tracker};

pub struct HmmTracker {
    steps: u64,
    posterior: Posterior,
    peak: Option<Peak>,
    meter: Option<u8>,
    bar_posterior: Slots,
    place: Place,
    /// The weight of each row, and the prior that it was worked out for.
    weights: Option<(TempoPrior, [f32; ROWS])>,
    predicted: Posterior,
    likelihood: Box<Likelihood>,
    marginal: Box<Plane>,
}

/// The place in the bar that is counted.
#[derive(Clone, Copy, Default)]
struct Place {
    meter: u8,
    beat: u8,
    /// The lead that other places have had, added up over seconds.
    doubt: f32,
    /// Seconds since the count began.
    age: f32,
}

impl HmmTracker {
    pub fn new(meter: Option<u8>) -> Self {
        Self {
            steps: 0,
            posterior: Posterior::prior(),
            peak: None,
            meter,
            bar_posterior: bars::prior(meter),
            place: Place { meter: meter.unwrap_or(4), ..Place::default() },
            weights: None,
            predicted: Posterior::prior(),
            likelihood: Box::new([[[0.0; CELLS]; TEMPO_BANDS]; MODES]),
            marginal: Box::new([[0.0; CELLS]; ROWS]),
        }
    }

    fn filter(&mut self, outputs: &Outputs, context: &Context) {
        let params = context.params;
        let mut transition = TransitionModel::new(outputs, &gate_offsets(params, context.tightness));
        if context.is_resting {
            transition.beginning = 0.0;
        }
        transition.predict(self.steps, &self.posterior, &mut self.predicted);
        std::mem::swap(&mut self.posterior, &mut self.predicted);
        // Squared, since a steady voice that drifts sounds partly free, and needs the lower exponent.
        let freedom = activation(outputs[FREE]).powi(2);
        let exponent = lerp(params.likelihood_exponent, params.free_likelihood_exponent, freedom);
        observation::likelihood(outputs, exponent, &mut self.likelihood);
        self.weights.take_if(|(prior, _)| *prior != context.tempo);
        let (_, weights) =
            self.weights.get_or_insert_with(|| (context.tempo, row_weights(context.tempo, params)));
        if context.is_resting {
            self.posterior.correct(&self.likelihood, &[1.0; ROWS]);
        } else {
            // Having no beat must not win merely by escaping a narrow prior.
            self.posterior.idle *= if context.tempo.is_open() { 1.0 } else { params.idle_weight() };
            self.posterior.correct(&self.likelihood, weights);
        }
    }

    fn count_bars(&mut self, outputs: &Outputs, readout: &Readout, freedom: f32, params: &Params) {
        bars::advance(&mut self.bar_posterior, readout.advance);
        let slip = bars::slip(outputs, readout, params.bar_slip_offset);
        let evidence = bars::evidence(&outputs[BAR..], readout.peak.phase, readout.peak.bpm);
        let mut likelihood = evidence.map(|log| exp(params.bar_exponent * log));
        let handicap = exp(-params.duple_penalty * (1.0 - freedom) * STEP_SECONDS as f32);
        likelihood[bars::ring(2)].iter_mut().for_each(|slot| *slot *= handicap);
        bars::filter(&mut self.bar_posterior, &bars::prior(self.meter), slip, &likelihood);

        let place = &mut self.place;
        place.beat = (place.beat as i8 + readout.advance).rem_euclid(place.meter as i8) as u8;
        let own = self.bar_posterior[bars::ring(place.meter).start + usize::from(place.beat)];
        let rivals =
            bars::places().zip(self.bar_posterior).filter(|&(slot, _)| slot != (place.meter, place.beat));
        let Some(((meter, beat), rival)) = rivals.max_by(|a, b| a.1.total_cmp(&b.1)) else { return };
        place.age = if readout.changed_tempo { 0.0 } else { place.age + STEP_SECONDS as f32 };
        let patience = lerp(params.steady_bar_patience, params.free_bar_patience, freedom);
        let credit = params.bar_credit * patience * (place.age / params.bar_settling).min(1.0);
        place.doubt = (place.doubt + (rival - own) * STEP_SECONDS as f32).max(-credit);
        if place.doubt > patience * (place.age / params.bar_settling).min(1.0) || own == 0.0 {
            *place = Place { meter, beat, doubt: 0.0, ..*place };
        }
    }
}

impl Tracker for HmmTracker {
    fn step(&mut self, outputs: &Outputs, context: &Context) -> Reading {
        let params = context.params;
        let outputs = if context.is_ignored { &[0.0; OUTPUTS] } else { outputs };
        self.filter(outputs, context);
        let freedom = self.posterior.marginal(&mut self.marginal);
        let hysteresis = match (context.is_counting, context.is_resting) {
            (true, true) => f32::INFINITY,
            (true, false) => lerp(params.steady_hysteresis, params.free_hysteresis, freedom),
            (false, _) => 1.0,
        };
        let view = View { plane: &self.marginal, step: self.steps, freedom, params };
        let readout = Readout::next(&view, self.peak, hysteresis);
        (self.peak, self.steps) = (Some(readout.peak), self.steps + 1);
        self.count_bars(outputs, &readout, freedom, params);
        let Peak { bpm, phase, probability } = readout.peak;
        let Place { meter, beat, .. } = self.place;
        Reading {
            bpm,
            phase,
            beat,
            meter,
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

        let beat = |meter: u8| {
            (f64::from(count_in.beats_since_downbeat) + beats).rem_euclid(meter.into()) as u8 % meter
        };
        let prior = bars::prior(self.meter);
        self.bar_posterior = prior.map(|prior| params.count_in_bar_doubt * prior);
        for meter in crate::Settings::METERS {
            let ring = bars::ring(meter);
            self.bar_posterior[ring.start + usize::from(beat(meter))] +=
                prior[ring.clone()].iter().sum::<f32>();
        }
        let total: f32 = self.bar_posterior.iter().sum();
        self.bar_posterior.iter_mut().for_each(|slot| *slot /= total);
        let meter = count_in.meter;
        self.place = Place { meter, beat: beat(meter), doubt: 0.0, age: params.bar_settling };
    }

    fn set_meter(&mut self, meter: Option<u8>) {
        (self.meter, self.bar_posterior) = (meter, bars::prior(meter));
        self.place.age = 0.0;
    }

    fn reset(&mut self) {
        self.posterior = Posterior::prior();
        self.set_meter(self.meter);
    }
}

/// The likelihood of each phase at `bpm`, given a beat `age` seconds ago, to within `deviation` seconds.
fn on_beat(bpm: f64, age: f64, deviation: f32) -> Cells {
    let miss = |cell| wrap(cell as f64 / CELLS as f64 - age * bpm / 60.0, 1.0) * 60.0 / bpm;
    std::array::from_fn(|cell| gaussian(miss(cell) as f32 / deviation))
}

/// What is added to the logits of the transition model. `tightness` is the [setting](crate::Settings::tightness).
fn gate_offsets(params: &Params, tightness: f32) -> [[f32; MODE_GATES]; MODES] {
    let (user, new_tempo) = (params.tightness_range * (tightness - 0.5), params.new_tempo_offset);
    [
        [params.steady_drift_offset, params.steady_wobble_offset, params.steady_restart_offset],
        [params.free_drift_offset, params.free_wobble_offset, params.free_restart_offset],
    ]
    .map(|[drift, wobble, restart]| [drift, wobble, wobble, restart, new_tempo].map(|offset| offset + user))
}

/// What each row is multiplied by at every step.
pub fn row_weights(prior: TempoPrior, params: &Params) -> [f32; ROWS] {
    SPACE.tempos.map(|bpm| (-prior.penalty(bpm, params) * STEP_SECONDS as f32).exp())
}
