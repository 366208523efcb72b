//! The grid of eighth notes under a voice that keeps a steady or slowly drifting tempo.
//!
//! Where the beat network takes the off-beats of some phrases for beats, the HMM slides between the two. Over half a
//! beat those phrases agree, so an HMM over half a beat can be far stiffer.

use std::f64::consts::TAU;

use super::grid_hmm::{GridHmm, rotated};
use crate::hmm::{self, Space};
use crate::math::{activation, add_scaled, exp, gaussian, ln, sum, wrap};
use crate::network::{NOTE, NOTE_DELAY, Outputs, STEP_FRAMES, STEP_SECONDS, observation};
use crate::params::Params;

/// Phases of half a beat.
const CELLS: usize = hmm::CELLS / 2;
/// Steps between transitions.
const BLOCK_STEPS: usize = 4;
/// The seconds from the beat that a note starts on to the end of the step that reports it.
const NOTE_AGE: f64 = (NOTE_DELAY as f64 / STEP_FRAMES as f64) * STEP_SECONDS;

/// Steps on each side over which the tempo is taken.
const TEMPO_REACH: usize = 12;
/// Log-likelihoods are kept in steps of this size, for the memory of a long take.
const QUANTUM: f32 = 1.0 / 64.0;

type Eighth = [f32; CELLS];

/// What the beat network says of a step, as far as it holds for a beat and an off-beat alike.
#[derive(Clone, Copy, Default)]
pub struct Observation {
    /// The note activation.
    note: f32,
    /// The log-likelihood of each phase, at `bpm`.
    logs: [i8; CELLS],
    bpm: f32,
}

impl Observation {
    /// At the tempo and the probability of free timing that a tracker found.
    pub fn new(outputs: &Outputs, bpm: f32, freedom: f32) -> Self {
        let logs = observation::band_log_likelihood(outputs, Space::band_of(bpm.into()), freedom);
        let mean = sum(&logs) / logs.len() as f32;
        let note = activation(outputs[NOTE]);
        let code = |cell: usize| ((logs[cell].midpoint(logs[cell + CELLS]) - mean) / QUANTUM).round() as i8;
        Self { note, logs: std::array::from_fn(code), bpm }
    }
}

pub fn is_same_tempo(bpm: f32, other: f32) -> bool {
    (bpm / other).ln().abs() < 0.2
}

/// Whether `bpm` is near the grid's tempo, or its double or half.
pub fn is_near_an_octave(bpm: f32, grid_bpm: f32, params: &Params) -> bool {
    wrap((bpm / grid_bpm).log2().into(), 1.0).abs() <= params.grid_octaves.into()
}

pub struct Grid {
    /// Its position at the end of each step. Whole numbers are either beats or off-beats.
    pub beats: Vec<f64>,
    /// Whether its tempo holds as to a click.
    pub has_click: bool,
    hmm: GridHmm,
    likelihoods: Vec<Eighth>,
}

impl Grid {
    pub fn bpm_at(&self, step: usize) -> f32 {
        let (from, to) = (step.saturating_sub(TEMPO_REACH), (step + TEMPO_REACH).min(self.beats.len() - 1));
        (60.0 * (self.beats[to] - self.beats[from]) / ((to - from) as f64 * STEP_SECONDS)) as f32
    }

    /// Its positions, moved by the mean lead of a tracker that gave a phase and its probability at each step. The
    /// grid lies on the notes, but the tracker knows how late they are sung, as a profile may have taught it.
    pub fn aligned(&self, tracked: impl Iterator<Item = (f64, f32)>, params: &Params) -> Vec<f64> {
        let (sin, cos) = tracked.zip(&self.beats).fold((0.0, 0.0), |sums, ((phase, probability), beats)| {
            let (sin, cos) = ((2.0 * TAU * wrap(phase - beats, 0.5)) as f32).sin_cos();
            (sums.0 + probability * sin, sums.1 + probability * cos)
        });
        let lead = f64::from(params.grid_lead_share * f32::atan2(sin, cos)) / (2.0 * TAU);
        self.beats.iter().map(|beats| beats + lead).collect()
    }

    /// The grid under `steps`, whose tempo is near `bpm`.
    pub fn fit(steps: &[Observation], bpm: f32, params: &Params) -> Self {
        Choice::new(steps, bpm, params).grid(steps.len())
    }

    /// The same, only if it has a click.
    pub fn fit_click(steps: &[Observation], bpm: f32, params: &Params) -> Option<Self> {
        let choice = Choice::new(steps, bpm, params);
        choice.has_click.then(|| choice.grid(steps.len()))
    }

    /// Fitted again over whole beats, so that whole numbers are beats. `evidence` gives the log-likelihood of each
    /// phase of the beat at the end of a step. It also mends an eighth that was gained or lost in a rest.
    pub fn on_beats(self, evidence: impl Fn(usize) -> hmm::Cells, params: &Params) -> Self {
        let steps = self.beats.len();
        let likelihood = |(block, eighth): (usize, &Eighth)| -> hmm::Cells {
            let logs = evidence((BLOCK_STEPS * (block + 1)).min(steps) - 1);
            let beat = likelihood(logs.map(|log| BLOCK_STEPS as f32 * log));
            std::array::from_fn(|cell| beat[cell] * eighth[cell % CELLS])
        };
        let likelihoods: Vec<_> = self.likelihoods.iter().enumerate().map(likelihood).collect();
        let hmm = GridHmm { restart: (-params.grid_beat_restart_cost).exp(), ..self.hmm };
        Self { beats: beats_by_step(&hmm.positions(&likelihoods), steps), ..self }
    }
}

/// A click and a drifting tempo are two models, and the likelier has the whole song.
struct Choice {
    likelihoods: Vec<Eighth>,
    hmm: GridHmm,
    has_click: bool,
}

impl Choice {
    fn new(steps: &[Observation], bpm: f32, params: &Params) -> Self {
        let cells_per_step = f64::from(bpm) / 60.0 * STEP_SECONDS * 2.0 * CELLS as f64;
        let likelihoods = likelihoods(steps, bpm, cells_per_step, params);
        let [click, loose] = [
            (params.grid_click_spacing, params.grid_click_drift),
            (params.grid_loose_spacing, params.grid_loose_drift),
        ]
        .map(|(spacing, drift)| GridHmm {
            cells_per_block: cells_per_step * BLOCK_STEPS as f64,
            spacing,
            drift,
            restart: (-params.grid_restart_cost).exp(),
        });
        let has_click =
            click.log_likelihood(&likelihoods) + params.grid_click_bias > loose.log_likelihood(&likelihoods);
        Self { hmm: if has_click { click } else { loose }, likelihoods, has_click }
    }

    fn grid(self, steps: usize) -> Grid {
        let Self { likelihoods, hmm, has_click } = self;
        Grid { beats: beats_by_step(&hmm.positions(&likelihoods), steps), has_click, hmm, likelihoods }
    }
}

/// From the position in cells after each block to that in beats after each of `steps`.
fn beats_by_step(cells: &[f64], steps: usize) -> Vec<f64> {
    let at = |step: usize| {
        let blocks = (step + 1) as f64 / BLOCK_STEPS as f64 - 1.0;
        let before = (blocks as usize).min(cells.len().saturating_sub(2));
        let next = cells.get(before + 1).copied().unwrap_or(cells[before]);
        (cells[before] + (blocks - before as f64) * (next - cells[before])) / hmm::CELLS as f64
    };
    (0..steps).map(at).collect()
}

/// The likelihood of each phase at the end of each block, from the notes and from the beat network's evidence.
fn likelihoods(steps: &[Observation], bpm: f32, cells_per_step: f64, params: &Params) -> Vec<Eighth> {
    let eighth = 30.0 / f64::from(bpm);
    let notes: Eighth = std::array::from_fn(|cell| {
        let near = |place: f64| {
            let seconds = wrap((cell as f64 / CELLS as f64 - place) * eighth - NOTE_AGE, eighth);
            gaussian(seconds as f32 / params.grid_note_seconds)
        };
        ln(params.grid_strays + near(0.0) + params.grid_sixteenths * near(0.5))
    });
    let block = |steps: &[Observation]| {
        let mut total = [0.0; CELLS];
        for (index, step) in steps.iter().enumerate() {
            let mut own = notes.map(|log| params.grid_note_weight * step.note * log);
            if is_same_tempo(step.bpm, bpm) {
                add_scaled(&mut own, &step.logs.map(f32::from), QUANTUM * params.grid_evidence_weight);
            }
            let ahead = ((BLOCK_STEPS - 1 - index) as f64 * cells_per_step).round() as usize;
            add_scaled(&mut total, &rotated(&own, ahead), 1.0);
        }
        likelihood(total)
    };
    steps.chunks(BLOCK_STEPS).map(block).collect()
}

/// From its logarithm. The highest is 1, and none is so low that one block could rule a phase out.
fn likelihood<const N: usize>(logs: [f32; N]) -> [f32; N] {
    let most = logs.into_iter().fold(f32::MIN, f32::max);
    logs.map(|log| exp((log - most).max(-15.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fits a minute of loosely sung notes on some of the eighths of a tempo, and gives the worst error in seconds.
    fn fit_to(bpm: impl Fn(f64) -> f64) -> (Grid, f64) {
        let rng = &mut fastrand::Rng::with_seed(1);
        let (mut steps, mut truth, mut beats) = (vec![Observation::default(); 1510], Vec::new(), 0.3_f64);
        for step in 0..1500 {
            let (before, moved) = (beats, bpm(step as f64 * STEP_SECONDS) / 60.0 * STEP_SECONDS);
            beats += moved;
            truth.push(beats);
            if (2.0 * before).floor() < (2.0 * beats).floor() && rng.f64() < 0.6 {
                let age = (2.0 * beats).fract() / 2.0 / moved;
                let reported = step as f64 - age + NOTE_AGE / STEP_SECONDS + 2.0 * (rng.f64() - 0.5);
                steps[reported.round() as usize].note = 1.0;
            }
        }
        let grid = Grid::fit(&steps, 98.0, &Params::SHIPPED);
        let errors = grid.beats.iter().zip(truth).map(|(own, truth)| 0.6 * wrap(own - truth, 0.5).abs());
        let worst = errors.skip(50).fold(0.0, f64::max);
        (grid, worst)
    }

    #[test]
    fn a_click_is_found_under_loose_notes() {
        let (grid, error) = fit_to(|_| 100.0);
        assert!(grid.has_click && error < 0.025, "{error} s");
        assert!((grid.bpm_at(1499) - 100.0).abs() < 0.5);
    }

    #[test]
    fn a_drifting_tempo_is_followed() {
        let (grid, error) = fit_to(|time| 100.0 + 6.0 * (time / 5.0).sin());
        assert!(!grid.has_click && error < 0.06, "{error} s");
    }

    #[test]
    fn evidence_of_the_beat_picks_its_eighth_and_outvotes_a_passing_doubt() {
        for lead in [0.3, 0.8] {
            let beats = |step: usize| lead + (step + 1) as f64 * STEP_SECONDS * 100.0 / 60.0;
            let evidence = |step: usize| {
                let believed = beats(step) + if (500..700).contains(&step) { 0.5 } else { 0.0 };
                std::array::from_fn(|cell| {
                    0.03 * (TAU * (cell as f64 / hmm::CELLS as f64 - believed)).cos() as f32
                })
            };
            let grid = fit_to(|_| 100.0).0.on_beats(evidence, &Params::SHIPPED);
            assert!((50..1500).all(|step| wrap(grid.beats[step] - beats(step), 1.0).abs() < 0.05), "{lead}");
        }
    }

    #[test]
    fn a_song_of_any_length_has_a_position_for_each_step() {
        for steps in 0..10 {
            let grid = Grid::fit(&vec![Observation::default(); steps], 120.0, &Params::SHIPPED);
            let grid = grid.on_beats(|_| [0.0; hmm::CELLS], &Params::SHIPPED);
            assert!(grid.beats.len() == steps && grid.beats.iter().all(|beats| beats.is_finite()));
        }
    }
}
