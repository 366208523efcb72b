//! The beats and bars that best explain the last stretch of a steady voice.

use crate::Settings;
use crate::math::{exp, wrap};
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tatum::grid::{self, Grid};
use crate::tatum::shifts::{self, ShiftModel, Shifts};
use crate::tatum::{Cue, TATUMS, Tatum, TatumNetwork, place_log_likelihood};
use crate::tracker::Reading;

/// The tracker's phase agrees with another that is within this many seconds.
const NEAR_SECONDS: f32 = 0.06;
/// Before a shift last had less posterior than this, the beat was elsewhere.
const LEAST_POSTERIOR: f32 = 0.02;

pub struct Step {
    pub cue: Cue,
    pub for_grid: grid::Observation,
    pub reading: Reading,
    pub is_singing: bool,
}

impl Step {
    /// The tracker's probability of each shift from a grid that is at `beats`.
    fn tracked(&self, beats: f64) -> Shifts {
        let Reading { phase, bpm, probability, .. } = self.reading;
        let is_near = |shift| shifts::distance(phase, beats, shift, bpm as f32).abs() < NEAR_SECONDS;
        std::array::from_fn(|shift| if self.is_singing && is_near(shift) { probability } else { 0.0 })
    }
}

#[derive(Clone, Copy)]
pub struct Count {
    /// Beats since the downbeat, at the end of a step.
    pub position: f64,
    pub bpm: f64,
    pub meter: u8,
}

impl Count {
    pub fn of(Reading { bpm, phase, beat, meter, .. }: Reading) -> Self {
        Self { position: f64::from(beat) + phase, bpm, meter }
    }

    /// A step later.
    pub fn next(self) -> Self {
        Self { position: (self.position + self.bpm / 60.0 * STEP_SECONDS) % f64::from(self.meter), ..self }
    }
}

/// One way to count the grid.
#[derive(Clone, Copy)]
struct Counting {
    shift: usize,
    meter: u8,
    /// The place in the bar of the beat at the grid's zero.
    offset: u8,
}

impl Counting {
    /// Beats since the downbeat, where the grid is at `beats`.
    fn position(self, beats: f64) -> f64 {
        (beats + self.shift as f64 / TATUMS as f64 + f64::from(self.offset)).rem_euclid(self.meter.into())
    }

    /// Whether `other` has the same meter and, to within half a beat, the same downbeat.
    fn agrees(self, beats: f64, other: Count) -> bool {
        let lead = wrap(self.position(beats) - other.position, self.meter.into());
        other.meter == self.meter && lead.abs() < 0.5
    }
}

pub struct Fit<'a> {
    steps: &'a [Step],
    grid: Grid,
    /// For each step, the grid's position once aligned with the tracker, and the tracker's posterior.
    beats: Vec<f64>,
    tracked: Vec<Shifts>,
    /// The song's tempo.
    bpm: f32,
    /// The factor on what the tracker's readings count for.
    trust: f32,
    params: &'a Params,
}

impl<'a> Fit<'a> {
    /// `None` unless the voice has kept a steady tempo for long enough.
    pub fn new(steps: &'a [Step], trust: f32, params: &'a Params) -> Option<Self> {
        let sung: Vec<Reading> =
            steps.iter().filter(|step| step.is_singing).map(|step| step.reading).collect();
        let sung_steps = sung.len() as f32;
        let freedom = sung.iter().map(|reading| reading.freedom).sum::<f32>() / sung_steps;
        if sung_steps * (STEP_SECONDS as f32) < params.voice_least_seconds || freedom > params.voice_freedom {
            return None;
        }
        let bpm = median_bpm(sung)?;
        let observations: Vec<_> = steps.iter().map(|step| step.for_grid).collect();
        // A drifting grid is too unsure at its end to be of use.
        let grid = Grid::fit_click(&observations, bpm, params)?;
        let phase = |step: &Step| (step.reading.phase, f32::from(step.is_singing) * step.reading.probability);
        let beats = grid.aligned(steps.iter().map(phase), params);
        let tracked: Vec<Shifts> =
            steps.iter().zip(&beats).map(|(step, &beats)| step.tracked(beats)).collect();
        if shifts::on_eighths(&tracked) < params.voice_agreement * sung_steps {
            return None;
        }
        // A tracker that has left the grid of late has heard the tempo change.
        let recent = steps.len().saturating_sub((params.voice_recent_seconds / STEP_SECONDS as f32) as usize);
        let recent_total: f32 = steps[recent..].iter().map(|step| phase(step).1).sum();
        let is_kept = shifts::on_eighths(&tracked[recent..]) >= params.voice_recent_agreement * recent_total;
        is_kept.then_some(Self { steps, grid, beats, tracked, bpm, trust, params })
    }

    /// `count` moved to the nearest tatum of the grid, and to its tempo.
    pub fn snap(&self, count: Count) -> Count {
        let last = self.steps.len() - 1;
        let position = count.position + wrap(self.beats[last] - count.position, 1.0 / TATUMS as f64);
        Count {
            position: position.rem_euclid(count.meter.into()),
            bpm: self.grid.bpm_at(last).into(),
            ..count
        }
    }

    /// The count at the last step as the tatum network has it, with hysteresis toward the `expected` one.
    pub fn count(&self, network: &TatumNetwork, expected: Count, meter: Option<u8>) -> Option<Count> {
        let (params, last) = (self.params, self.steps.len() - 1);
        let (beats, bpm) = (self.beats[last], self.grid.bpm_at(last).into());
        let cues: Vec<Cue> = self.steps.iter().map(|step| step.cue).collect();
        let tatums = network.read(&cues, &self.grid.beats, self.bpm);
        let model = ShiftModel {
            network_exponent: params.voice_tatum_exponent,
            tracker_exponent: self.trust * params.voice_tracker_exponent,
            slip_cost: params.voice_slip_cost,
        };
        let posteriors = model.posteriors(&tatums, &self.tracked);
        let mut posterior = *posteriors.last()?;
        let counted = ((expected.position - beats) * TATUMS as f64).round() as i64;
        posterior[counted.rem_euclid(TATUMS as i64) as usize] *= params.voice_hysteresis;
        let shift = shifts::likeliest(&posterior);
        let first =
            posteriors.iter().rposition(|own| own[shift] < LEAST_POSTERIOR).map_or(0, |last| last + 1);

        // The network knows no longer bars, so only the tracker proposes those.
        let is_open = |own: u8| own <= 4 || own == self.steps[last].reading.meter;
        let meters = Settings::METERS.filter(|&own| meter.map_or(is_open(own), |meter| meter == own));
        let countings =
            meters.flat_map(|meter| (0..meter).map(move |offset| Counting { shift, meter, offset }));
        let score = |counting: Counting| {
            let lead = if counting.agrees(beats, expected) { params.voice_bar_lead } else { 0.0 };
            (lead + self.bar_score(counting, &tatums[first..]), counting)
        };
        let (_, best) = countings.map(score).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Count { position: best.position(beats), bpm, meter: best.meter })
    }

    /// The network's and the tracker's evidence for the bars of `counting`, in nats. Older tatums count for less.
    fn bar_score(&self, counting: Counting, tatums: &[Tatum]) -> f32 {
        let (Counting { shift, meter, offset }, params) = (counting, self.params);
        let kept = exp(-params.voice_bar_memory.recip());
        tatums.iter().fold(0.0, |total, tatum| {
            let place = (tatum.beat(shift) + i64::from(offset)).rem_euclid(meter.into()) as u8;
            let heard = place_log_likelihood(&tatum.position.slots(tatum.in_beat(shift)), meter, place);
            let agrees = counting.agrees(self.beats[tatum.step], Count::of(self.steps[tatum.step].reading));
            let tracked = if agrees { self.tracked[tatum.step][shift] } else { 0.0 };
            kept * total
                + params.voice_bar_exponent * heard
                + self.trust * params.voice_tracker_bar_weight * tracked
                - if meter == 2 { params.voice_duple_penalty } else { 0.0 }
        })
    }
}

/// Weighted by each reading's probability.
fn median_bpm(mut readings: Vec<Reading>) -> Option<f32> {
    readings.sort_unstable_by(|a, b| a.bpm.total_cmp(&b.bpm));
    let mut left = readings.iter().map(|reading| reading.probability).sum::<f32>() / 2.0;
    let median = readings.iter().find(|reading| {
        left -= reading.probability;
        left <= 0.0
    });
    median.map(|reading| reading.bpm as f32)
}
