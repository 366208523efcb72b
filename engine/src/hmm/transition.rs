//! The transition model: how the posterior moves in one step.
//!
//! The network sets its probabilities at every step. It raises the chance of a restart when a phrase begins after
//! a long note, for instance, and lowers it within a run of even notes.

use super::{CELLS, Cells, Posterior, ROWS, SPACE};
use crate::math::{chunkwise, sigmoid, sum, vectorized};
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

    /// The share of a mode that stays in it, near its tempo.
    fn staying(&self, mode: usize) -> f32 {
        1.0 - self.modes[mode][4] - self.ending - self.mode_change
    }

    /// Moves `before` on to `step`.
    pub fn predict(&self, step: u64, before: &Posterior, after: &mut Posterior) {
        let space = &*SPACE;
        vectorized(
            #[inline(always)]
            || {
                let mut totals = [[0.0; ROWS]; MODES];
                let (mut fresh, mut counting) = (self.beginning * before.idle, 0.0);
                for (mode, totals) in totals.iter_mut().enumerate() {
                    for row in chunkwise(0..ROWS) {
                        totals[row] = sum(&before.modes[mode][row]);
                    }
                    fresh += self.modes[mode][4] * sum(totals);
                    counting += sum(totals);
                }
                after.idle = (1.0 - self.beginning) * before.idle + self.ending * counting;
                for row in chunkwise(0..ROWS) {
                    let advance = space.advance(row, step);
                    for mode in chunkwise(0..MODES) {
                        let [_, gain, loss, restart, _] = self.modes[mode];
                        let anywhere = self.staying(mode) * restart * totals[mode][row]
                            + fresh * space.tempo_prior[row] / MODES as f32;
                        let mixed = self.spread(before, mode, row, [gain, loss], anywhere / CELLS as f32);
                        advance_into(&mut after.modes[mode][row], &mixed, advance);
                    }
                }
            },
        );
    }

    /// The transpose of [`Self::predict`]: turns the `beta` at `step` into that of a step earlier.
    ///
    /// `unturned` is left with the old `beta`, each row turned back by its advance.
    pub fn backward(&self, step: u64, beta: &mut Posterior, unturned: &mut Posterior) {
        let space = &*SPACE;
        Self::unturn(step, beta, unturned);
        vectorized(
            #[inline(always)]
            || {
                let (mut means, mut fresh) = ([[0.0; ROWS]; MODES], 0.0);
                for row in chunkwise(0..ROWS) {
                    for mode in chunkwise(0..MODES) {
                        means[mode][row] = sum(&beta.modes[mode][row]) / CELLS as f32;
                        fresh += means[mode][row] * space.tempo_prior[row] / MODES as f32;
                    }
                }
                for (mode, means) in means.iter().enumerate() {
                    let [_, gain, loss, restart, new_tempo] = self.modes[mode];
                    let leaving = new_tempo * fresh + self.ending * unturned.idle;
                    for row in chunkwise(0..ROWS) {
                        let anywhere = self.staying(mode) * restart * means[row] + leaving;
                        beta.modes[mode][row] = self.spread(unturned, mode, row, [loss, gain], anywhere);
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
                for row in chunkwise(0..ROWS) {
                    let advance = space.advance(row, step);
                    for mode in chunkwise(0..MODES) {
                        retreat_into(&mut unturned.modes[mode][row], &beta.modes[mode][row], advance);
                    }
                }
            },
        );
    }

    /// The derivatives by each probability of the product of a `beta` with the prediction from `before`, given
    /// what [`Self::backward`] left in `unturned`.
    pub fn derivatives(&self, before: &Posterior, unturned: &Posterior) -> Self {
        let mut derivatives = Self::default();
        vectorized(
            #[inline(always)]
            || {
                let (mut fresh, mut masses) = (0.0, [0.0; MODES]);
                for (mode, mass) in masses.iter_mut().enumerate() {
                    let (mut sums, mut restarted) = ([[0.0; CELLS]; 4], 0.0);
                    for row in chunkwise(0..ROWS) {
                        let ([below, here, above], own) =
                            (neighbours(unturned, mode, row), &before.modes[mode][row]);
                        let (ahead, behind) = (rotated(here, CELLS - 1), rotated(here, 1));
                        for cell in 0..CELLS {
                            sums[0][cell] += own[cell] * (below[cell] + above[cell] - 2.0 * here[cell]);
                            sums[1][cell] += own[cell] * (ahead[cell] - here[cell]);
                            sums[2][cell] += own[cell] * (behind[cell] - here[cell]);
                            sums[3][cell] += own[cell] * here[cell];
                        }
                        let (total, mean) = (sum(own), sum(here) / CELLS as f32);
                        (*mass, restarted) = (*mass + total, restarted + total * mean);
                        fresh += mean * SPACE.tempo_prior[row] / MODES as f32;
                    }
                    let [drifted, gained, lost, unmoved] = sums.map(|cells| sum(&cells));
                    let ([drift, gain, loss, restart, _], staying) = (self.modes[mode], self.staying(mode));
                    let near = unmoved + drift * drifted + gain * gained + loss * lost;
                    let (kept, stayed) =
                        (staying * (1.0 - restart), (1.0 - restart) * near + restart * restarted);
                    derivatives.modes[mode] =
                        [kept * drifted, kept * gained, kept * lost, staying * (restarted - near), -stayed];
                    derivatives.ending += *mass * unturned.idle - stayed;
                }
                derivatives.modes.iter_mut().zip(masses).for_each(|(mode, mass)| mode[4] += mass * fresh);
            },
        );
        derivatives
    }

    /// A row after diffusion. `shares` come from the cell before and from the cell after.
    #[inline(always)]
    fn spread(&self, from: &Posterior, mode: usize, row: usize, shares: [f32; 2], anywhere: f32) -> Cells {
        let ([below, here, above], other) = (neighbours(from, mode, row), &from.modes[1 - mode][row]);
        let (earlier, later) = (rotated(here, 1), rotated(here, CELLS - 1));
        let [drift, _, _, restart, _] = self.modes[mode];
        let kept = self.staying(mode) * (1.0 - restart);
        let still = kept * (1.0 - 2.0 * drift - shares[0] - shares[1]);
        let (drift, from_earlier, from_later) = (kept * drift, kept * shares[0], kept * shares[1]);
        let mut out = [0.0; CELLS];
        for cell in 0..CELLS {
            out[cell] = still * here[cell]
                + drift * (below[cell] + above[cell])
                + (from_earlier * earlier[cell] + from_later * later[cell])
                + (self.mode_change * other[cell] + anywhere);
        }
        out
    }
}

#[inline(always)]
fn neighbours(from: &Posterior, mode: usize, row: usize) -> [&Cells; 3] {
    let plane = &from.modes[mode];
    [&plane[row.saturating_sub(1)], &plane[row], &plane[(row + 1).min(ROWS - 1)]]
}

/// `cells` moved on by at most a beat. What passes the end comes round.
#[inline(always)]
fn rotated(cells: &Cells, by: usize) -> Cells {
    let mut out = [0.0; CELLS];
    out.copy_from_slice(&[*cells; 2].as_flattened()[CELLS - by..][..CELLS]);
    out
}

/// As [`rotated`], by the few cells of one step. A constant shift stays in registers, where a variable one has
/// to wait for its own stores.
#[inline(always)]
fn advance_into(out: &mut Cells, cells: &Cells, by: usize) {
    match by {
        0 => shift::<0>(out, cells),
        1 => shift::<1>(out, cells),
        2 => shift::<2>(out, cells),
        3 => shift::<3>(out, cells),
        4 => shift::<4>(out, cells),
        5 => shift::<5>(out, cells),
        _ => *out = rotated(cells, by),
    }
}

/// The inverse of [`advance_into`].
#[inline(always)]
fn retreat_into(out: &mut Cells, cells: &Cells, by: usize) {
    match by {
        0 => shift::<0>(out, cells),
        1 => shift::<{ CELLS - 1 }>(out, cells),
        2 => shift::<{ CELLS - 2 }>(out, cells),
        3 => shift::<{ CELLS - 3 }>(out, cells),
        4 => shift::<{ CELLS - 4 }>(out, cells),
        5 => shift::<{ CELLS - 5 }>(out, cells),
        _ => *out = rotated(cells, CELLS - by),
    }
}

#[inline(always)]
fn shift<const BY: usize>(out: &mut Cells, cells: &Cells) {
    out[BY..].copy_from_slice(&cells[..CELLS - BY]);
    out[..BY].copy_from_slice(&cells[CELLS - BY..]);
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
