//! Revises the evidence of a lone voice with the tatum network. A steady voice's beats go on a stiff grid, and the
//! network says which tatums of that are beats, and where bars begin. Of a free voice it says only the last.

use super::evidence::{Evidence, Step};
use super::path::{self, Bars};
use super::salience::{Interpretation, Song};
use super::songs;
use crate::hmm::{CELLS, Cells};
use crate::math::{gaussian, lerp};
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tatum::grid::{self, Grid};
use crate::tatum::shifts::{self, ShiftModel, Shifts};
use crate::tatum::{TATUMS, Tatum, TatumNetwork};

/// The deviation of the phase around the grid, in seconds.
const GRID_SECONDS: f32 = 0.02;
/// The HMM's phase agrees with another that is within this many seconds.
const NEAR_SECONDS: f32 = 0.05;
/// Steps on each side over which its agreement with a grid without a click is taken.
const AGREEMENT_REACH: usize = 50;
/// A shorter song shows too little of its bars.
const FEWEST_BEATS: usize = 8;

pub fn revise(evidence: &mut Evidence, network: &TatumNetwork, params: &Params) {
    for span in songs::find(evidence, &[], params) {
        let song = Song::new(evidence, &span);
        if song.mean(|step| step.sound.band) >= 0.5 {
            continue;
        }
        let own = song.own.clone();
        let (bpm, cues) = (song.bpm, &evidence.cues[own.start..]);
        if let Some(grid) = SteadyGrid::fit(&song, params) {
            revise_steady(
                &mut evidence.steps[own],
                &grid,
                &network.read(cues, &grid.grid.beats, bpm),
                params,
            );
        } else if let Some(beats) = free_grid(&song, params) {
            revise_free(&mut evidence.steps[own], &network.read(cues, &beats, bpm));
        }
    }
}

struct SteadyGrid {
    grid: Grid,
    /// For each step, its position once aligned with the HMM, and the HMM's posterior.
    beats: Vec<f64>,
    tracked: Vec<Shifts>,
}

impl SteadyGrid {
    /// `None` unless the song keeps to one.
    fn fit(song: &Song, params: &Params) -> Option<Self> {
        let freedom = Some(song.freedom()).filter(|&freedom| freedom < params.grid_click_freedom)?;
        let steps = &song.steps[song.own.clone()];
        let observations: Vec<_> = steps.iter().map(|step| step.for_grid).collect();
        let grid = match freedom > params.grid_loose_freedom {
            true => Grid::fit_click(&observations, song.bpm, params.grid_note_weight, params)?,
            false => Grid::fit(&observations, song.bpm, params.grid_note_weight, params),
        };
        let beats = grid.aligned(steps.iter().map(Step::likeliest_phase), params);
        let tracked: Vec<Shifts> =
            steps.iter().zip(&beats).map(|(step, &beats)| tracked(step, beats)).collect();
        let agrees = shifts::on_eighths(&tracked) >= params.grid_agreement * steps.len() as f32;
        agrees.then_some(Self { grid, beats, tracked })
    }
}

/// The position at the end of each of the song's steps, among the beats that the decoder finds without revision.
fn free_grid(song: &Song, params: &Params) -> Option<Vec<f64>> {
    let salience = song.salience(Interpretation { ratio: 1.0, phase: 0.0 }, params);
    let frames = path::best(&salience, &[], Bars::NONE, params).ok()?.frames;
    let times: Vec<f64> = frames.into_iter().map(|frame| song.seconds(frame)).collect();
    let position = |step: usize| {
        let end = (step + 1) as f64 * STEP_SECONDS;
        let next = times.partition_point(|&time| time <= end).clamp(1, times.len() - 1);
        next as f64 + (end - times[next]) / (times[next] - times[next - 1])
    };
    (times.len() >= FEWEST_BEATS).then(|| song.own.clone().map(position).collect())
}

/// Her beats are left as they are: on their grid the network finds no off-beats that the HMM has missed.
fn revise_free(steps: &mut [Step], tatums: &[Tatum]) {
    for (index, step) in steps.iter_mut().enumerate() {
        let Some(tatum) = tatums.get(latest(tatums, index)) else { return };
        step.set_slots(tatum.position.slots(tatum.in_beat(0)));
    }
}

fn revise_steady(steps: &mut [Step], grid: &SteadyGrid, tatums: &[Tatum], params: &Params) {
    let SteadyGrid { grid, beats, tracked } = grid;
    let model = ShiftModel {
        network_exponent: params.tatum_exponent,
        tracker_exponent: params.tatum_hmm_exponent,
        slip_cost: if grid.has_click { params.tatum_click_slip_cost } else { params.tatum_loose_slip_cost },
    };
    let posteriors = model.posteriors(tatums, tracked);

    for (index, step) in steps.iter_mut().enumerate() {
        let bpm = grid.bpm_at(index);
        // A ritardando, or a section at another tempo, is left as the HMM has it.
        if !grid::is_near_an_octave(step.bpm, bpm, params) || step.freedom > params.grid_step_freedom {
            continue;
        }
        let around =
            &tracked[index.saturating_sub(AGREEMENT_REACH)..(index + AGREEMENT_REACH).min(tracked.len())];
        if !grid.has_click && shifts::on_eighths(around) < params.grid_local_agreement * around.len() as f32 {
            continue;
        }
        let latest = latest(tatums, index);
        let Some((tatum, posterior)) = tatums.get(latest).zip(posteriors.get(latest)) else { return };
        let on_grid = phases(beats[index], bpm, posterior);
        let kept = if grid::is_same_tempo(step.bpm, bpm) { params.grid_kept } else { 0.0 };
        step.phases = std::array::from_fn(|cell| lerp(on_grid[cell], step.phases[cell], kept));
        (step.bpm, step.freedom) = (bpm, 0.0);
        step.set_slots(tatum.position.slots(tatum.in_beat(shifts::likeliest(posterior))));
    }
}

fn distance(cell: usize, beats: f64, shift: usize, bpm: f32) -> f32 {
    shifts::distance(cell as f64 / CELLS as f64, beats, shift, bpm)
}

/// Which of `tatums` is the last to have ended by `step`.
fn latest(tatums: &[Tatum], step: usize) -> usize {
    tatums.partition_point(|tatum| tatum.step <= step).saturating_sub(1)
}

/// The HMM's posterior of each shift from a grid that is at `beats`.
fn tracked(step: &Step, beats: f64) -> Shifts {
    std::array::from_fn(|shift| {
        let is_near = |cell: &usize| distance(*cell, beats, shift, step.bpm).abs() < NEAR_SECONDS;
        (0..CELLS).filter(is_near).map(|cell| step.phases[cell]).sum()
    })
}

/// The posterior over phase, given that of the `shifts` from a grid that is at `beats`.
fn phases(beats: f64, bpm: f32, shifts: &Shifts) -> Cells {
    let near = |cell, shift| shifts[shift] * gaussian(distance(cell, beats, shift, bpm) / GRID_SECONDS);
    let cells: Cells = std::array::from_fn(|cell| (0..TATUMS).map(|shift| near(cell, shift)).sum());
    let total: f32 = cells.iter().sum();
    cells.map(|cell| cell / total)
}
