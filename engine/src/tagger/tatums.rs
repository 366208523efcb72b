//! Revises the evidence of a steady voice: its beats go on a grid, and the tatum network says which tatums of that
//! are beats, and where bars begin.

use super::evidence::{Evidence, Step};
use super::salience::{Song, step_at};
use super::songs;
use crate::hmm::{CELLS, Cells};
use crate::math::{gaussian, lerp};
use crate::params::Params;
use crate::tatum::grid::{self, Grid};
use crate::tatum::shifts::{self, ShiftModel, Shifts};
use crate::tatum::{Cue, TATUMS, TatumNetwork};

/// The deviation of the phase around the grid, in seconds.
const GRID_SECONDS: f32 = 0.02;
/// The HMM's phase agrees with another that is within this many seconds.
const NEAR_SECONDS: f32 = 0.05;
/// Steps on each side over which its agreement with a grid without a click is taken.
const AGREEMENT_REACH: usize = 50;

pub fn revise(evidence: &mut Evidence, network: &TatumNetwork, params: &Params) {
    for span in songs::find(evidence, &[], params) {
        let song = Song::new(evidence, &span);
        if song.mean(|step| step.sound.band) < 0.5 && song.freedom() < params.grid_click_freedom {
            let (first, last, bpm) =
                (step_at(song.steps, span.start), step_at(song.steps, span.end), song.bpm);
            revise_song(&mut evidence.steps[first..=last], &evidence.cues[first..], bpm, network, params);
        }
    }
}

fn revise_song(steps: &mut [Step], cues: &[Cue], bpm: f32, network: &TatumNetwork, params: &Params) {
    let observations: Vec<_> = steps.iter().map(|step| step.for_grid).collect();
    let grid = Grid::fit(&observations, bpm, params.grid_note_weight, params);
    let freedom = steps.iter().map(|step| step.freedom).sum::<f32>() / steps.len() as f32;
    if !grid.has_click && freedom > params.grid_loose_freedom {
        return;
    }
    let beats = grid.aligned(steps.iter().map(Step::likeliest_phase), params);
    let tracked: Vec<Shifts> = steps.iter().zip(&beats).map(|(step, &beats)| tracked(step, beats)).collect();
    if shifts::on_eighths(&tracked) < params.grid_agreement * steps.len() as f32 {
        return;
    }
    let tatums = network.read(cues, &grid.beats, bpm);
    let model = ShiftModel {
        network_exponent: params.tatum_exponent,
        tracker_exponent: params.tatum_hmm_exponent,
        slip_cost: if grid.has_click { params.tatum_click_slip_cost } else { params.tatum_loose_slip_cost },
    };
    let posteriors = model.posteriors(&tatums, &tracked);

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
        let latest = tatums.partition_point(|tatum| tatum.step <= index).saturating_sub(1);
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
