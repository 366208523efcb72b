//! The beats of a voice that keeps a steady or slowly drifting tempo. Her notes give a grid of eighths, and the
//! tatum network and the HMM say which of those are the beats.

use super::evidence::Step;
use super::salience::Song;
use crate::hmm::{CELLS, Cells};
use crate::math::{gaussian, lerp, ln, sum, wrap};
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tatum::grid::{self, Grid};
use crate::tatum::{TATUMS, Tatum, shifts};

/// The deviation of the phase around the grid, in seconds.
const GRID_SECONDS: f32 = 0.02;
/// The HMM's phase agrees with another that is within this many seconds.
const NEAR_SECONDS: f32 = 0.05;
/// Steps on each side over which its agreement with a grid without a click is taken.
const AGREEMENT_REACH: usize = 50;
/// Evidence for a phase counts for others too, as far as about this many beats.
const EVIDENCE_BEATS: f64 = 0.1;
/// Added to each probability, since either network can be sure and wrong.
const DOUBT: f32 = 0.05;

pub struct SteadyGrid {
    grid: Grid,
    /// For each step, its position once aligned with the HMM.
    aligned: Vec<f64>,
    /// For each step, the share of the HMM's posterior that lies on its eighths.
    agreement: Vec<f32>,
}

impl SteadyGrid {
    /// `None` unless the song keeps to one. `read` runs the tatum network on a grid.
    pub fn fit(song: &Song, read: impl Fn(&[f64]) -> Vec<Tatum>, params: &Params) -> Option<Self> {
        let (freedom, steps) = (song.freedom(), &song.steps[song.own.clone()]);
        let notes_per_beat = song.mean(|step| step.note) * 60.0 / (song.bpm * STEP_SECONDS as f32);
        if freedom >= params.grid_click_freedom || notes_per_beat < params.grid_least_notes {
            return None;
        }
        let observations: Vec<_> = steps.iter().map(|step| step.for_grid).collect();
        let eighths = match freedom > params.grid_loose_freedom {
            true => Grid::fit_click(&observations, song.bpm, params)?,
            false => Grid::fit(&observations, song.bpm, params),
        };
        let (tatums, positions) = (read(&eighths.beats), eighths.beats.clone());
        let evidence = |index: usize| {
            log_likelihood(&steps[index], Tatum::latest(&tatums, index), positions[index], song.bpm, params)
        };
        let grid = eighths.on_beats(evidence, params);

        let aligned = grid.aligned(steps.iter().map(Step::likeliest_phase), params);
        let agreement: Vec<f32> =
            steps.iter().zip(&aligned).map(|(step, &at)| on_eighths(step, at)).collect();
        let least = if grid.has_click { params.grid_click_agreement } else { params.grid_loose_agreement };
        (sum(&agreement) >= least * steps.len() as f32).then_some(Self { grid, aligned, agreement })
    }

    /// Its position at the end of each of the song's steps.
    pub fn beats(&self) -> &[f64] {
        &self.grid.beats
    }

    /// Puts the song's step of this `index` on the grid, and says whether it did. A ritardando, or a section at
    /// another tempo, is left as the HMM has it.
    pub fn revise(&self, index: usize, step: &mut Step, params: &Params) -> bool {
        let bpm = self.grid.bpm_at(index);
        let around = &self.agreement
            [index.saturating_sub(AGREEMENT_REACH)..self.agreement.len().min(index + AGREEMENT_REACH)];
        let agrees = self.grid.has_click || sum(around) >= params.grid_local_agreement * around.len() as f32;
        if !agrees
            || !grid::is_near_an_octave(step.bpm, bpm, params)
            || step.freedom > params.grid_step_freedom
            || step.slowing > 0.0
        {
            return false;
        }
        let near: Cells = std::array::from_fn(|cell| {
            gaussian(shifts::distance(phase(cell), self.aligned[index], 0, bpm) / GRID_SECONDS)
        });
        let (total, kept) = (sum(&near), f32::from(grid::is_same_tempo(step.bpm, bpm)) * params.grid_kept);
        step.phases = std::array::from_fn(|cell| lerp(near[cell] / total, step.phases[cell], kept));
        (step.bpm, step.freedom) = (bpm, 0.0);
        true
    }
}

fn phase(cell: usize) -> f64 {
    cell as f64 / CELLS as f64
}

/// Of each phase of the beat, at a `step` where a grid of eighths at `bpm` is at `position`, in `tatum`.
fn log_likelihood(step: &Step, tatum: Option<&Tatum>, position: f64, bpm: f32, params: &Params) -> Cells {
    const REACH: usize = (EVIDENCE_BEATS * CELLS as f64) as usize;
    let heard = tatum.map_or([0.0; TATUMS], Tatum::shifts);
    let tatums_per_step = TATUMS as f32 * bpm / 60.0 * STEP_SECONDS as f32;
    let hmm_exponent = f32::from(grid::is_same_tempo(step.bpm, bpm)) * params.tatum_hmm_exponent;
    std::array::from_fn(|cell| {
        let near = |shift: usize| {
            let beats = wrap(position + shift as f64 / TATUMS as f64 - phase(cell), 1.0);
            heard[shift] * gaussian((beats / EVIDENCE_BEATS) as f32)
        };
        let tracked: f32 = (0..=2 * REACH).map(|at| step.phases[(cell + CELLS + at - REACH) % CELLS]).sum();
        params.tatum_exponent * tatums_per_step * ln(DOUBT + (0..TATUMS).map(near).sum::<f32>())
            + hmm_exponent * ln(DOUBT + tracked)
    })
}

/// The share of the HMM's posterior that lies on the eighths of a grid at `position`.
fn on_eighths(step: &Step, position: f64) -> f32 {
    let is_near =
        |cell: &usize| wrap(position - phase(*cell), 0.5).abs() as f32 * 60.0 / step.bpm < NEAR_SECONDS;
    (0..CELLS).filter(is_near).map(|cell| step.phases[cell]).sum()
}
