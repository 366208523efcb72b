//! The grid of eighth notes under a voice that keeps a steady or slowly drifting tempo.
//!
//! Where the beat network takes the off-beats of some phrases for beats, the HMM slides between the two. Over half a
//! beat those phrases agree, so this smaller HMM can be far stiffer: only its tempo moves.

use std::f64::consts::TAU;

use crate::hmm::{self, Space};
use crate::math::{activation, add_scaled, gaussian, ln, sum, wrap};
use crate::network::{NOTE, NOTE_DELAY, Outputs, STEP_FRAMES, STEP_SECONDS, observation};
use crate::params::Params;

/// Phases of half a beat.
const CELLS: usize = hmm::CELLS / 2;
/// Tempos around the song's.
const ROWS: usize = 65;
/// Steps between transitions.
const BLOCK_STEPS: usize = 4;
/// Blocks on each side over which the path's rounding to cells is averaged out.
const SMOOTHING: usize = 5;
/// The seconds from the beat that a note starts on to the end of the step that reports it.
const NOTE_AGE: f64 = (NOTE_DELAY as f64 / STEP_FRAMES as f64) * STEP_SECONDS;

/// Steps on each side over which the tempo is taken.
const TEMPO_REACH: usize = 12;
/// Log-likelihoods are kept in steps of this size, for the memory of a long take.
const QUANTUM: f32 = 1.0 / 64.0;

type Eighth = [f32; CELLS];
type Plane = [Eighth; ROWS];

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

    /// The grid under `steps`, whose tempo is near `bpm`. The likelihood of each note is raised to `note_weight`.
    pub fn fit(steps: &[Observation], bpm: f32, note_weight: f32, params: &Params) -> Self {
        Choice::new(steps, bpm, note_weight, params).grid(steps.len())
    }

    /// The same, only if it has a click.
    pub fn fit_click(steps: &[Observation], bpm: f32, note_weight: f32, params: &Params) -> Option<Self> {
        let choice = Choice::new(steps, bpm, note_weight, params);
        choice.has_click.then(|| choice.grid(steps.len()))
    }
}

/// A click and a drifting tempo are two models, and the likelier has the whole song.
struct Choice {
    likelihoods: Vec<Eighth>,
    model: Model,
    has_click: bool,
}

impl Choice {
    fn new(steps: &[Observation], bpm: f32, note_weight: f32, params: &Params) -> Self {
        let cells_per_step = f64::from(bpm) / 60.0 * STEP_SECONDS * 2.0 * CELLS as f64;
        let likelihoods = likelihoods(steps, bpm, cells_per_step, note_weight, params);
        let [click, loose] = [
            (params.grid_click_spacing, params.grid_click_drift),
            (params.grid_loose_spacing, params.grid_loose_drift),
        ]
        .map(|(spacing, drift)| Model {
            cells_per_step,
            spacing,
            drift,
            restart: (-params.grid_restart_cost).exp(),
        });
        let score = |model: &Model| model.forward(&likelihoods, |one, other| one + other, |_| {});
        let has_click = score(&click) + params.grid_click_bias > score(&loose);
        Self { model: if has_click { click } else { loose }, likelihoods, has_click }
    }

    fn grid(&self, steps: usize) -> Grid {
        let path = self.model.viterbi(&self.likelihoods);
        let smoothed: Vec<f64> = (0..path.len())
            .map(|block| {
                let reach = SMOOTHING.min(block).min(path.len() - 1 - block);
                path[block - reach..=block + reach].iter().sum::<f64>() / (2 * reach + 1) as f64
            })
            .collect();
        let at = |step: usize| {
            let blocks = (step + 1) as f64 / BLOCK_STEPS as f64 - 1.0;
            let before = (blocks as usize).min(smoothed.len().saturating_sub(2));
            let next = smoothed.get(before + 1).copied().unwrap_or(smoothed[before]);
            (smoothed[before] + (blocks - before as f64) * (next - smoothed[before])) / (2 * CELLS) as f64
        };
        Grid { beats: (0..steps).map(at).collect(), has_click: self.has_click }
    }
}

/// The likelihood of each phase at the end of each block, from the notes and from the beat network's evidence.
fn likelihoods(
    steps: &[Observation],
    bpm: f32,
    cells_per_step: f64,
    note_weight: f32,
    params: &Params,
) -> Vec<Eighth> {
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
            let mut own = notes.map(|log| note_weight * step.note * log);
            if is_same_tempo(step.bpm, bpm) {
                add_scaled(&mut own, &step.logs.map(f32::from), QUANTUM * params.grid_evidence_weight);
            }
            let ahead = ((BLOCK_STEPS - 1 - index) as f64 * cells_per_step).round() as usize;
            add_scaled(&mut total, &rotated(&own, ahead), 1.0);
        }
        let most = total.into_iter().fold(f32::MIN, f32::max);
        total.map(|log| crate::math::exp((log - most).max(-15.0)))
    };
    steps.chunks(BLOCK_STEPS).map(block).collect()
}

#[derive(Clone, Copy)]
struct Model {
    /// At the song's tempo.
    cells_per_step: f64,
    /// The fraction of that tempo from one row to the next.
    spacing: f32,
    /// The probabilities, in each block, of moving to each neighbouring row, and to each other phase.
    drift: f32,
    restart: f32,
}

impl Model {
    /// Cells that a row has travelled after so many blocks. The fraction is carried, as in the main HMM.
    fn travelled(&self, row: usize, blocks: usize) -> f64 {
        let speed = 1.0 + f64::from(self.spacing) * (row as f64 - (ROWS / 2) as f64);
        self.cells_per_step * speed * (BLOCK_STEPS * blocks) as f64
    }

    fn advance(&self, row: usize, block: usize) -> usize {
        (self.travelled(row, block + 1) as usize) - self.travelled(row, block) as usize
    }

    /// The forward algorithm or, if it `join`s ways by the greater, Viterbi's. It shows each block's plane, and
    /// returns the log-likelihood.
    fn forward(
        &self,
        likelihoods: &[Eighth],
        join: impl Fn(f32, f32) -> f32,
        mut show: impl FnMut(&Plane),
    ) -> f32 {
        let (mut plane, mut total) = ([[1.0; CELLS]; ROWS], 0.0);
        let Self { drift, restart, .. } = *self;
        for (block, likelihood) in likelihoods.iter().enumerate() {
            let before = plane;
            let mut lanes = [0.0; CELLS];
            for (row, cells) in plane.iter_mut().enumerate() {
                let [below, here, above] = neighbours(row).map(|row| &before[row]);
                let anywhere = restart * here.iter().copied().fold(0.0, &join) + 1e-20;
                let moved: Eighth = std::array::from_fn(|cell| {
                    let drifted = drift * join(below[cell], above[cell]);
                    join(join((1.0 - 2.0 * drift) * here[cell], drifted), anywhere)
                });
                *cells = rotated(&moved, self.advance(row, block));
                cells.iter_mut().zip(likelihood).for_each(|(cell, likelihood)| *cell *= likelihood);
                lanes.iter_mut().zip(*cells).for_each(|(lane, cell)| *lane = join(*lane, cell));
            }
            let scale = lanes.into_iter().fold(0.0, &join);
            plane.as_flattened_mut().iter_mut().for_each(|cell| *cell /= scale);
            total += scale.ln();
            show(&plane);
        }
        total
    }

    /// The likeliest path's position after each block, in cells that do not wrap.
    fn viterbi(&self, likelihoods: &[Eighth]) -> Vec<f64> {
        // The upper half of a float is exact enough to retrace the choices.
        let mut planes: Vec<[[u16; CELLS]; ROWS]> = Vec::with_capacity(likelihoods.len());
        let greater = |one: f32, other: f32| if one > other { one } else { other };
        self.forward(likelihoods, greater, |plane| {
            planes.push(plane.map(|cells| cells.map(|cell| (cell.to_bits() >> 16) as u16)));
        });
        let highest = |cells: &[u16]| (0..cells.len()).max_by_key(|&at| cells[at]).unwrap_or(0);
        let end = planes.last().map_or(0, |plane| highest(plane.as_flattened()));
        let (mut row, mut position) = (end / CELLS, (end % CELLS) as isize);
        let (mut path, Self { drift, restart, .. }) = (vec![0.0; planes.len()], *self);
        for block in (0..planes.len()).rev() {
            path[block] = position as f64 + self.travelled(row, block + 1).fract() - 0.5;
            let Some(before) = block.checked_sub(1).map(|before| &planes[before]) else { break };
            position -= self.advance(row, block) as isize;
            let (cell, [below, _, above]) = (position.rem_euclid(CELLS as isize) as usize, neighbours(row));
            let ways = [
                (below, cell, drift),
                (above, cell, drift),
                (row, highest(&before[row]), restart),
                (row, cell, 1.0 - 2.0 * drift),
            ];
            let score = |&(row, cell, probability): &(usize, usize, f32)| {
                probability * f32::from_bits(u32::from(before[row][cell]) << 16)
            };
            let way = ways.into_iter().max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(ways[3]);
            row = way.0;
            position += wrap(way.1 as f64 - cell as f64, CELLS as f64) as isize;
        }
        path
    }
}

fn neighbours(row: usize) -> [usize; 3] {
    [row.saturating_sub(1), row, (row + 1).min(ROWS - 1)]
}

fn rotated(cells: &Eighth, by: usize) -> Eighth {
    let (twice, start) = ([*cells; 2], CELLS - by % CELLS);
    std::array::from_fn(|cell| twice.as_flattened()[start + cell])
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
        let grid = Grid::fit(&steps, 98.0, 0.5, &Params::SHIPPED);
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
    fn a_song_of_any_length_has_a_position_for_each_step() {
        for steps in 0..10 {
            let grid = Grid::fit(&vec![Observation::default(); steps], 120.0, 0.5, &Params::SHIPPED);
            assert!(grid.beats.len() == steps && grid.beats.iter().all(|beats| beats.is_finite()));
        }
    }
}
