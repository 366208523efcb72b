//! The jump-back space for beats: a state for each frame since the last one.

use std::sync::LazyLock;

use super::chain::{bounded, hazard, normalise, predict, probability};
use crate::frontend::FRAME_SECONDS;
use crate::hmm::observation::{self, interpolation_weight};
use crate::hmm::{CELLS, Cells, PEAK_SECONDS, Space};
use crate::math::{argmax, exp, gaussian, lerp, ln, max, sum, vectorized, weighted_sum, wrap};
use crate::network::{ACTIVATION_DELAY, BEAT, Outputs, STEP_FRAMES, STEP_SECONDS, TEMPO, TEMPO_CLASSES};
use crate::params::Params;
use crate::prior::TempoPrior;
use crate::tracker::{Context, CountIn};

/// Enough for a beat at 40 BPM that comes late.
const STATES: usize = 80;
/// The frames in a beat at 270 BPM.
const SHORTEST: usize = 11;
/// The deviations, as fractions, by which a steady and a free beat's length strays from the period.
const SPREADS: [f32; 2] = [0.022, 0.09];

type States = [f32; STATES];

/// For each spread, a row for each period with the distribution of the lengths around it.
static BLURS: LazyLock<[[States; STATES]; 2]> = LazyLock::new(|| {
    SPREADS.map(|spread| {
        std::array::from_fn(|period| {
            let mut row = near(period as f64 + 1.0, spread.hypot(0.35 / (period + 1) as f32));
            normalise(&mut row);
            row
        })
    })
});
/// A row for each of the network's tempo classes, with its weight at each period.
static CLASSES: LazyLock<[States; TEMPO_CLASSES]> = LazyLock::new(|| {
    std::array::from_fn(|class| {
        std::array::from_fn(|state| interpolation_weight(class, TEMPO_CLASSES, Space::height_of(bpm(state))))
    })
});

/// The phase that is followed.
pub struct PhasePeak {
    pub phase: f64,
    pub probability: f32,
    pub jumped: bool,
}

pub struct BeatSpace {
    posterior: States,
    /// For each period, the jumps from it that activations have lately confirmed.
    rewards: States,
    /// The network's log probability of each tempo class, averaged over time.
    tempo_logits: [f32; TEMPO_CLASSES],
    /// The logarithm of the weight of each period, and the prior that it was worked out for.
    log_prior: Option<(TempoPrior, States)>,
    /// In frames.
    period: f64,
}

impl Default for BeatSpace {
    fn default() -> Self {
        Self {
            posterior: [1.0 / STATES as f32; STATES],
            rewards: [0.0; STATES],
            tempo_logits: [0.0; TEMPO_CLASSES],
            log_prior: None,
            period: 27.0,
        }
    }
}

impl BeatSpace {
    pub fn period(&self) -> f64 {
        self.period
    }

    /// Takes a step, with no `outputs` if they are to be ignored. `carried` is where the last phase has come to.
    pub fn step(
        &mut self,
        outputs: Option<&Outputs>,
        carried: f64,
        freedom: f32,
        context: &Context,
    ) -> PhasePeak {
        let (params, heard) = (context.params, outputs.filter(|_| !context.is_resting));
        if let Some(outputs) = heard {
            let share = STEP_SECONDS as f32 / params.jump_tempo_memory;
            for (mean, &logit) in self.tempo_logits.iter_mut().zip(&outputs[TEMPO..]) {
                *mean = lerp(*mean, bounded(logit), share);
            }
        }
        let periods = self.periods(context);
        let changed_tempo = !context.is_resting && self.choose_period(&periods, params);

        let spread = (freedom + context.tightness - 0.5).clamp(0.0, 1.0);
        let [tight, loose] = BLURS.each_ref().map(|blur| product(&periods, blur));
        let floor = params.jump_length_floor / STATES as f32;
        let lengths: States = std::array::from_fn(|state| {
            lerp(tight[state], loose[state], spread) + floor * f32::from(state + 1 >= SHORTEST)
        });
        let (weights, mut confirmed) = (hazard(&lengths), [0.0; STATES]);
        for frame in 0..STEP_FRAMES {
            // A likelihood ratio with no threshold: a low activation counts against a jump.
            let ratio = outputs.map_or(1.0, |outputs| {
                let activation = probability(outputs[BEAT + frame]).clamp(1e-3, 0.999);
                activation / (1.0 - activation) / params.jump_base_odds
            });
            let jumps = predict(&mut self.posterior, &weights);
            self.posterior[0] = ratio * sum(&jumps);
            let total = normalise(&mut self.posterior);
            crate::math::add_scaled(&mut confirmed, &jumps, ratio / total);
        }
        if let Some(outputs) = heard {
            self.reward(&confirmed, &lengths, freedom, params);
            self.weigh_by_phase(outputs, freedom);
        }
        let peak = self.peak(carried);
        PhasePeak { jumped: peak.jumped || changed_tempo, ..peak }
    }

    /// The distribution of the period: the rewards, the network's tempo and the user's, together.
    fn periods(&mut self, context: &Context) -> States {
        let params = context.params;
        self.log_prior.take_if(|(prior, _)| *prior != context.tempo);
        let penalty =
            |state| -params.jump_prior_seconds * context.tempo.penalty(bpm(state), params).min(10.0);
        let (_, log_prior) =
            self.log_prior.get_or_insert_with(|| (context.tempo, std::array::from_fn(penalty)));
        let network = product(&self.tempo_logits, &*CLASSES);
        let mut periods = [0.0; STATES];
        vectorized(
            #[inline(always)]
            || {
                let mut logs = [0.0; STATES];
                for state in 0..STATES {
                    let reward =
                        params.jump_reward_exponent * ln(self.rewards[state] + params.jump_reward_floor);
                    logs[state] = reward + params.jump_tempo_exponent * network[state] + log_prior[state];
                }
                logs[..SHORTEST - 1].fill(f32::MIN);
                let most = max(&logs);
                periods.iter_mut().zip(logs).for_each(|(period, log)| *period = exp((log - most).max(-25.0)));
            },
        );
        normalise(&mut periods);
        periods
    }

    /// Moves the period to the centre of its peak, or to a far likelier one, and says if it did that.
    fn choose_period(&mut self, periods: &States, params: &Params) -> bool {
        let climb = |period: f64| {
            let (first, last) = ((0.86 * period) as usize, ((1.14 * period) as usize + 1).min(STATES));
            let (mut mass, mut moment) = (1e-12, 1e-12 * period);
            for (state, probability) in periods.iter().enumerate().take(last).skip(first.saturating_sub(1)) {
                let weight =
                    f64::from(probability * gaussian((((state + 1) as f64 / period - 1.0) / 0.06) as f32));
                (mass, moment) = (mass + weight, moment + weight * (state + 1) as f64);
            }
            (moment / mass, mass)
        };
        let (own, rival) = (climb(self.period), climb(argmax(periods) as f64 + 1.0));
        let changes = rival.1 > f64::from(params.jump_tempo_hysteresis) * own.1;
        self.period = if changes { rival.0 } else { own.0 }.max(SHORTEST as f64);
        changes
    }

    /// Rewards the jumps that the activation confirmed, less the pull of the weights themselves.
    fn reward(&mut self, confirmed: &States, lengths: &States, freedom: f32, params: &Params) {
        let mut surprise = *confirmed;
        vectorized(
            #[inline(always)]
            || {
                for (surprise, length) in surprise.iter_mut().zip(lengths) {
                    *surprise /= (length + 0.02).sqrt();
                }
            },
        );
        let memory = params.jump_memory;
        let kept = 1.0 - STEP_SECONDS as f32 / memory;
        let [tight, loose] = BLURS.each_ref().map(|blur| product(&surprise, blur));
        let gain = (self.period * FRAME_SECONDS) as f32 / memory;
        for state in 0..STATES {
            let reward = gain * lerp(tight[state], loose[state], freedom);
            self.rewards[state] = (kept * self.rewards[state] + reward).max(1e-12);
        }
    }

    /// Brings in the network's evidence about the phase, which is fresher than its activation.
    fn weigh_by_phase(&mut self, outputs: &Outputs, freedom: f32) {
        let band = Space::band_of(60.0 / FRAME_SECONDS / self.period);
        let logs = observation::band_log_likelihood(outputs, band, freedom);
        let likelihood = logs.map(|log| exp(bounded(log)));
        for (state, (cell, share)) in self.cells().enumerate() {
            self.posterior[state] *= lerp(likelihood[cell], likelihood[(cell + 1) % CELLS], share);
        }
        normalise(&mut self.posterior);
    }

    /// Each state's phase now, as a cell and a fraction of the next.
    fn cells(&self) -> impl Iterator<Item = (usize, f32)> + use<> {
        // Fixed point, since casts between floats and indices would be a third of this tracker's time.
        const ONE: usize = 1 << 20;
        let stride = ((CELLS * ONE) as f64 / self.period).round() as usize;
        (0..STATES).map(move |state| {
            let position = (state + ACTIVATION_DELAY) * stride;
            (position / ONE % CELLS, (position % ONE) as i32 as f32 / ONE as f32)
        })
    }

    fn peak(&self, carried: f64) -> PhasePeak {
        let mut phases: Cells = [0.0; CELLS];
        for ((cell, share), mass) in self.cells().zip(self.posterior) {
            phases[cell] += (1.0 - share) * mass;
            phases[(cell + 1) % CELLS] += share * mass;
        }
        let scale = (self.period * FRAME_SECONDS) as f32 / PEAK_SECONDS;
        let pooled =
            |cell: usize| phases[cell] + phases[(cell + 1) % CELLS] + phases[(cell + CELLS - 1) % CELLS];
        let highest = argmax(&std::array::from_fn::<_, CELLS, _>(pooled));
        let (own, rival) = vectorized(
            #[inline(always)]
            || (climb(&phases, carried as f32, scale), climb(&phases, highest as f32 / CELLS as f32, scale)),
        );
        let jumped = rival.1 > own.1 && wrap(rival.0 - own.0, 1.0).abs() > 0.02;
        let (phase, probability) = if jumped { rival } else { own };
        PhasePeak { phase, probability: probability.min(1.0), jumped }
    }

    /// Weighs each state by its agreement with a beat `age` seconds ago, and by at least `floor`.
    pub fn tap(&mut self, age: f64, floor: f32, params: &Params) {
        for (state, mass) in self.posterior.iter_mut().enumerate() {
            let miss =
                wrap((state + ACTIVATION_DELAY) as f64 - age / FRAME_SECONDS, self.period) * FRAME_SECONDS;
            *mass *=
                floor + gaussian(miss as f32 / params.tap_seconds) * f32::from((state as f64) < self.period);
        }
        normalise(&mut self.posterior);
    }

    pub fn count_in(&mut self, count_in: &CountIn, params: &Params) {
        let period = (60.0 / count_in.bpm / FRAME_SECONDS).clamp(SHORTEST as f64, STATES as f64);
        let mut rewards =
            near(period, (count_in.tempo_error as f32).hypot(SPREADS[1]).hypot(0.5 / period as f32));
        normalise(&mut rewards);
        *self = Self { rewards, period, ..Self::default() };
        self.tap(count_in.age, 1e-6, params);
    }
}

/// Moves `phase` to the centre of the mass around it by mean shift, and gives that mass. `scale` is the window's
/// deviations in a beat.
#[inline(always)]
fn climb(phases: &Cells, mut phase: f32, scale: f32) -> (f64, f32) {
    let mut mass = 0.0;
    for _ in 0..3 {
        let [mut weights, mut moments] = [[0.0; CELLS]; 2];
        for cell in 0..CELLS {
            let offset = cell as f32 / CELLS as f32 - phase;
            let offset = offset - offset.round_ties_even();
            weights[cell] = phases[cell] * gaussian(offset * scale);
            moments[cell] = weights[cell] * offset;
        }
        mass = sum(&weights) + 1e-20;
        phase = (phase + 1.0 + sum(&moments) / mass).fract();
    }
    (phase.into(), mass)
}

/// The tempo of a jump from a state.
fn bpm(state: usize) -> f64 {
    60.0 / FRAME_SECONDS / (state + 1) as f64
}

/// A log-normal bump around a period in frames.
fn near(period: f64, deviation: f32) -> States {
    std::array::from_fn(|state| gaussian(((state + 1) as f64 / period).ln() as f32 / deviation))
}

/// Most periods have no probability to speak of, and their rows are skipped.
fn product(row: &[f32], matrix: &[States]) -> States {
    const NEGLIGIBLE: f32 = 1e-6;
    weighted_sum(row.iter().copied().zip(matrix).filter(|(weight, _)| weight.abs() > NEGLIGIBLE))
}
