//! The transition model: how the posterior moves in one step.
//!
//! The network sets its probabilities at every step. It raises the chance of a restart when a phrase begins after
//! a long note, for instance, and lowers it within a run of even notes.

use super::{CELLS, Cells, Plane, Posterior, ROWS, SPACE};
use crate::math::{Aligned, chunkwise, dot, row_sums, sigmoid, sum, vectorized};
use crate::network::{ENDING, GATES, MODE_GATES, MODES, Outputs};

/// A probability that the network sets: what it is when the network says 0, and its bound.
#[derive(Clone, Copy)]
pub struct Gate {
    pub usual: f32,
    pub most: f32,
}

impl Gate {
    pub fn probability(self, logit: f32) -> f32 {
        // The lower bound keeps every state reachable, and the arithmetic clear of denormal numbers.
        #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
        let bounded = logit.max(-9.0).min(20.0);
        self.most * sigmoid(bounded + (self.usual / (self.most - self.usual)).ln())
    }

    /// The derivative of a `probability` by its logit.
    pub fn derivative(self, probability: f32) -> f32 {
        probability * (1.0 - probability / self.most)
    }
}

const fn gate(usual: f32, most: f32) -> Gate {
    Gate { usual, most }
}

/// For each mode, the gates in the order of [`TransitionModel::modes`]. The networks are trained with these.
pub const MODE_GATE_RANGES: [[Gate; MODE_GATES]; MODES] = [
    [gate(0.002, 0.05), gate(0.008, 0.1), gate(0.008, 0.1), gate(1e-4, 0.3), gate(1e-4, 0.3)],
    [gate(0.02, 0.1), gate(0.12, 0.4), gate(0.12, 0.4), gate(3e-3, 0.8), gate(2e-4, 0.3)],
];
pub const ENDING_GATE: Gate = gate(1e-4, 0.1);
/// The probabilities of music beginning when there is none, and of its changing mode.
const BEGINNING: f32 = 0.004;
const MODE_CHANGE: f32 = 1e-4;

#[derive(Clone, Copy, Debug, Default)]
pub struct TransitionModel {
    /// For each mode, the probabilities of moving to each neighbouring tempo; of gaining a cell; of losing one;
    /// of restarting at any phase; and of restarting at any tempo too.
    pub modes: [[f32; MODE_GATES]; MODES],
    pub ending: f32,
    pub beginning: f32,
    pub mode_change: f32,
}

impl TransitionModel {
    /// `offsets` are added to each mode's logits.
    pub fn new(outputs: &Outputs, offsets: &[[f32; MODE_GATES]; MODES]) -> Self {
        let probability = |mode: usize, gate: usize| {
            MODE_GATE_RANGES[mode][gate]
                .probability(outputs[GATES + mode * MODE_GATES + gate] + offsets[mode][gate])
        };
        Self {
            modes: std::array::from_fn(|mode| std::array::from_fn(|gate| probability(mode, gate))),
            ending: ENDING_GATE.probability(outputs[ENDING]),
            beginning: BEGINNING,
            mode_change: MODE_CHANGE,
        }
    }

    /// The same, but nothing keeps its tempo or its phase.
    pub fn starting_again(mut self) -> Self {
        self.mode_change = 0.0;
        self.modes.iter_mut().for_each(|gates| gates[4] = 1.0 - self.ending);
        self
    }

    /// The share of a mode that stays in it, near its tempo.
    fn staying(&self, mode: usize) -> f32 {
        (1.0 - self.modes[mode][4] - self.ending - self.mode_change).max(0.0)
    }

    /// Moves `before` on to `step`.
    pub fn predict(&self, step: u64, before: &Posterior, after: &mut Posterior) {
        let (space, totals) = (&*SPACE, before.modes.each_ref().map(row_sums));
        vectorized(
            #[inline(always)]
            || {
                let masses = [sum(&totals[0]), sum(&totals[1])];
                let fresh = self.beginning * before.idle + dot(&self.modes.map(|gates| gates[4]), &masses);
                after.idle = (1.0 - self.beginning) * before.idle + self.ending * sum(&masses);
                let advances = space.advances(step);
                for mode in chunkwise(0..MODES) {
                    let [_, gain, loss, restart, _] = self.modes[mode];
                    let restarting = self.staying(mode) * restart / CELLS as f32;
                    let (diffusion, fresh) =
                        (self.diffusion(mode, [gain, loss]), fresh / (MODES * CELLS) as f32);
                    write_rotated(
                        &mut after.modes[mode],
                        #[inline(always)]
                        |row| CELLS - usize::from(advances[row]),
                        #[inline(always)]
                        |row| {
                            let anywhere = restarting * totals[mode][row] + fresh * space.tempo_prior[row];
                            diffusion.spread(before, mode, row, anywhere)
                        },
                    );
                }
            },
        );
    }

    /// The transpose of [`Self::predict`]: turns the `beta` at `step` into that of a step earlier.
    ///
    /// `unturned` is left with the old `beta`, each row turned back by its advance.
    pub fn backward(&self, step: u64, beta: &mut Posterior, unturned: &mut Posterior) {
        let totals = beta.modes.each_ref().map(row_sums);
        Self::unturn(step, beta, unturned);
        vectorized(
            #[inline(always)]
            || {
                let fresh = mean_under_prior(&totals);
                for (mode, totals) in totals.iter().enumerate() {
                    let [_, gain, loss, restart, new_tempo] = self.modes[mode];
                    let restarting = self.staying(mode) * restart / CELLS as f32;
                    let leaving = new_tempo * fresh + self.ending * unturned.idle;
                    let diffusion = self.diffusion(mode, [loss, gain]);
                    for (row, cells) in chunkwise(beta.modes[mode].iter_mut().enumerate()) {
                        *cells = diffusion.spread(unturned, mode, row, restarting * totals[row] + leaving);
                    }
                }
                beta.idle = self.beginning * fresh + (1.0 - self.beginning) * unturned.idle;
            },
        );
    }

    /// What [`Self::backward`] leaves in `unturned`, alone.
    pub fn unturn(step: u64, beta: &Posterior, unturned: &mut Posterior) {
        let space = &*SPACE;
        unturned.idle = beta.idle;
        vectorized(
            #[inline(always)]
            || {
                let advances = space.advances(step);
                for (unturned, beta) in unturned.modes.iter_mut().zip(beta.modes.iter()) {
                    write_rotated(
                        unturned,
                        #[inline(always)]
                        |row| advances[row].into(),
                        #[inline(always)]
                        |row| beta[row],
                    );
                }
            },
        );
    }

    /// The derivatives by each probability of the product of a `beta` with the prediction from `before`, given
    /// what [`Self::backward`] left in `unturned`.
    pub fn derivatives(&self, before: &Posterior, unturned: &Posterior) -> Self {
        let mut derivatives = Self::default();
        let [totals, betas] = [before, unturned].map(|values| values.modes.each_ref().map(row_sums));
        vectorized(
            #[inline(always)]
            || {
                let fresh = mean_under_prior(&betas);
                for mode in chunkwise(0..MODES) {
                    let mut sums = [[0.0; CELLS]; 4];
                    for row in chunkwise(0..ROWS) {
                        let ([below, here, above], own) =
                            (neighbours(unturned, mode, row), &before.modes[mode][row]);
                        let (ahead, behind) = (rotated(here, CELLS - 1, 1.0), rotated(here, 1, 1.0));
                        for cell in 0..CELLS {
                            sums[0][cell] += own[cell] * (below[cell] + above[cell] - 2.0 * here[cell]);
                            sums[1][cell] += own[cell] * (ahead[cell] - here[cell]);
                            sums[2][cell] += own[cell] * (behind[cell] - here[cell]);
                            sums[3][cell] += own[cell] * here[cell];
                        }
                    }
                    let (mass, restarted) =
                        (sum(&totals[mode]), dot(&totals[mode], &betas[mode]) / CELLS as f32);
                    let [drifted, gained, lost, unmoved] = row_sums(&sums);
                    let ([drift, gain, loss, restart, _], staying) = (self.modes[mode], self.staying(mode));
                    let near = unmoved + drift * drifted + gain * gained + loss * lost;
                    let (kept, stayed) =
                        (staying * (1.0 - restart), (1.0 - restart) * near + restart * restarted);
                    derivatives.modes[mode] = [
                        kept * drifted,
                        kept * gained,
                        kept * lost,
                        staying * (restarted - near),
                        mass * fresh - stayed,
                    ];
                    derivatives.ending += mass * unturned.idle - stayed;
                }
            },
        );
        derivatives
    }

    /// `shares` come from the cell before and from the cell after.
    #[inline(always)]
    fn diffusion(&self, mode: usize, shares: [f32; 2]) -> Diffusion {
        let [drift, _, _, restart, _] = self.modes[mode];
        let kept = self.staying(mode) * (1.0 - restart);
        Diffusion {
            still: kept * (1.0 - 2.0 * drift - shares[0] - shares[1]),
            drift: kept * drift,
            earlier: kept * shares[0],
            later: kept * shares[1],
            other_mode: self.mode_change,
        }
    }
}

/// What a state takes from itself, from each neighbouring tempo and phase, and from the other mode.
#[derive(Clone, Copy)]
struct Diffusion {
    still: f32,
    drift: f32,
    earlier: f32,
    later: f32,
    other_mode: f32,
}

impl Diffusion {
    /// A row after diffusion, with `anywhere` added to each cell.
    #[inline(always)]
    fn spread(self, from: &Posterior, mode: usize, row: usize, anywhere: f32) -> Cells {
        let ([below, here, above], other) = (neighbours(from, mode, row), &from.modes[1 - mode][row]);
        let (earlier, later) = (rotated(here, 1, self.earlier), rotated(here, CELLS - 1, self.later));
        let mut out = [0.0; CELLS];
        for cell in 0..CELLS {
            out[cell] = self.still * here[cell]
                + self.drift * (below[cell] + above[cell])
                + (earlier[cell] + later[cell])
                + (self.other_mode * other[cell] + anywhere);
        }
        out
    }
}

/// The mean of the states whose rows have these `totals`, under the prior.
#[inline(always)]
fn mean_under_prior(totals: &[[f32; ROWS]; MODES]) -> f32 {
    (dot(&totals[0], &SPACE.tempo_prior) + dot(&totals[1], &SPACE.tempo_prior)) / (MODES * CELLS) as f32
}

#[inline(always)]
fn neighbours(from: &Posterior, mode: usize, row: usize) -> [&Cells; 3] {
    let plane = &from.modes[mode];
    [&plane[row.saturating_sub(1)], &plane[row], &plane[(row + 1).min(ROWS - 1)]]
}

/// `cells` moved on by at most a beat, and times `gain`. What passes the end comes round.
///
/// Scaling here keeps the row in registers. A plain copy goes through memory, and reading it back stalls.
#[inline(always)]
fn rotated(cells: &Cells, by: usize, gain: f32) -> Cells {
    let mut out = [0.0; CELLS];
    for cell in 0..CELLS {
        out[cell] = gain * cells[(cell + CELLS - by) % CELLS];
    }
    out
}

/// Writes the `cells` of each row, from its `first` on and round.
#[inline(always)]
fn write_rotated(out: &mut Plane, first: impl Fn(usize) -> usize, cells: impl Fn(usize) -> Cells) {
    // A load that spans two recent stores has to wait for both, so many rows are stored before any is read.
    const BATCH: usize = 16;
    let mut twice = Aligned([[[0.0; CELLS]; 2]; BATCH]);
    for (batch, out) in chunkwise(out.as_chunks_mut::<BATCH>().0.iter_mut().enumerate()) {
        for (row, twice) in chunkwise(twice.iter_mut().enumerate()) {
            *twice = [cells(batch * BATCH + row); 2];
        }
        for (row, (out, twice)) in chunkwise(out.iter_mut().zip(twice.iter()).enumerate()) {
            out.copy_from_slice(&twice.as_flattened()[first(batch * BATCH + row) % CELLS..][..CELLS]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prediction_keeps_the_total_and_the_backward_pass_is_its_transpose() {
        let rng = &mut fastrand::Rng::with_seed(0);
        let model = TransitionModel::new(&std::array::from_fn(|_| 6.0 * rng.f32()), &Default::default());
        let mut random = || {
            let mut values = Posterior::filled(100.0);
            values.cells_mut().fill_with(|| rng.f32().powi(8));
            values.normalise();
            values
        };
        let (before, mut beta, mut after) = (random(), random(), random());
        let dot = |a: &Posterior, b: &Posterior| {
            a.idle * b.idle + a.cells().iter().zip(b.cells()).map(|(a, b)| a * b).sum::<f32>()
        };
        model.predict(7, &before, &mut after);
        let forward = dot(&after, &beta);
        assert!((after.normalise() - 1.0).abs() < 1e-4);
        model.backward(7, &mut beta, &mut after);
        assert!((dot(&before, &beta) / forward - 1.0).abs() < 1e-3);
    }
}
