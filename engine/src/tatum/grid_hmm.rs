//! A small HMM over tempo and phase, in which only the tempo moves, and by little.

use std::f64::consts::TAU;

use crate::math::{add_scaled, dot, from_bfloat16, sum, to_bfloat16, wrap};

/// Tempos around the song's.
const ROWS: usize = 33;
/// A Hann window, over which the phase's posterior is averaged from block to block.
const SMOOTHING: [f32; 7] = [0.15, 0.5, 0.85, 1.0, 0.85, 0.5, 0.15];
/// Keeps the arithmetic clear of denormal numbers.
const FLOOR: f32 = 1e-20;
/// Likewise for the product of both passes. Denormal numbers would make it ten times slower on Intel's processors.
const SCALE: f32 = 1e25;

/// A value for each tempo, and each of `N` phases.
type Plane<const N: usize> = [[f32; N]; ROWS];

#[derive(Clone, Copy)]
pub struct GridHmm {
    /// At the song's tempo.
    pub cells_per_block: f64,
    /// The fraction of that tempo from one row to the next.
    pub spacing: f32,
    /// The probability, in each block, of moving to each neighbouring row.
    pub drift: f32,
    /// Likewise of starting again at any phase.
    pub restart: f32,
}

impl GridHmm {
    /// Given the likelihood of each phase at the end of each block.
    pub fn log_likelihood<const N: usize>(&self, likelihoods: &[[f32; N]]) -> f32 {
        self.forward(likelihoods, |_| {})
    }

    /// The mean position after each block by forward-backward, in cells that do not wrap.
    pub fn positions<const N: usize>(&self, likelihoods: &[[f32; N]]) -> Vec<f64> {
        // A bfloat16 is exact enough, and halves the memory of a long song.
        let mut alphas: Vec<[[u16; N]; ROWS]> = Vec::with_capacity(likelihoods.len());
        self.forward(likelihoods, |plane| alphas.push(plane.map(|cells| cells.map(to_bfloat16))));
        let circle: [_; N] = std::array::from_fn(|cell| ((TAU * cell as f64 / N as f64) as f32).sin_cos());
        let (sines, cosines) = (circle.map(|point| point.0), circle.map(|point| point.1));
        let (mut beta, mut means) = ([[1.0; N]; ROWS], vec![Mean::default(); alphas.len()]);
        for (block, (alpha, likelihood)) in alphas.iter().zip(likelihoods).enumerate().rev() {
            let mean = &mut means[block];
            for (row, (alpha, beta)) in alpha.iter().zip(&mut beta).enumerate() {
                let cells: [f32; N] =
                    std::array::from_fn(|cell| SCALE * from_bfloat16(alpha[cell]) * beta[cell]);
                let carry = self.travelled(row, block + 1).fract() - 0.5;
                let (mass, phase) = (sum(&cells), [dot(&cells, &cosines), dot(&cells, &sines)]);
                add_scaled(&mut mean.phase, &turned(phase, carry / N as f64), 1.0);
                mean.advance += f64::from(mass) * self.travelled(row, 1);
                mean.mass += mass;
                let observed = std::array::from_fn(|cell| beta[cell] * likelihood[cell]);
                *beta = rotated(&observed, N - self.advance(row, block) % N);
            }
            beta = self.diffused(&beta);
            normalise(&mut beta);
        }
        unwrapped(&means, N as f64)
    }

    /// Shows the posterior after each block, and returns the log-likelihood.
    fn forward<const N: usize>(&self, likelihoods: &[[f32; N]], mut show: impl FnMut(&Plane<N>)) -> f32 {
        let (mut alpha, mut total) = ([[1.0; N]; ROWS], 0.0);
        for (block, likelihood) in likelihoods.iter().enumerate() {
            alpha = self.diffused(&alpha);
            for (row, cells) in alpha.iter_mut().enumerate() {
                let moved = rotated(cells, self.advance(row, block));
                *cells = std::array::from_fn(|cell| moved[cell] * likelihood[cell]);
            }
            total += normalise(&mut alpha).ln();
            show(&alpha);
        }
        total
    }

    /// The transitions besides each row's advance. They are symmetric, and so serve both passes.
    fn diffused<const N: usize>(&self, plane: &Plane<N>) -> Plane<N> {
        std::array::from_fn(|row| {
            let [below, here, above] =
                [row.saturating_sub(1), row, (row + 1).min(ROWS - 1)].map(|row| &plane[row]);
            let anywhere = self.restart * sum(here) / N as f32 + FLOOR;
            std::array::from_fn(|cell| {
                (1.0 - 2.0 * self.drift) * here[cell] + self.drift * (below[cell] + above[cell]) + anywhere
            })
        })
    }

    /// Cells that a row has travelled after so many blocks. The fraction is carried, as in the main HMM.
    fn travelled(&self, row: usize, blocks: usize) -> f64 {
        let speed = 1.0 + f64::from(self.spacing) * (row as f64 - (ROWS / 2) as f64);
        self.cells_per_block * speed * blocks as f64
    }

    fn advance(&self, row: usize, block: usize) -> usize {
        (self.travelled(row, block + 1) as usize) - self.travelled(row, block) as usize
    }
}

/// Sums over one block's posterior, which adds up to `mass`.
#[derive(Clone, Copy, Default)]
struct Mean {
    mass: f32,
    /// In cells.
    advance: f64,
    /// As a point in the unit circle.
    phase: [f32; 2],
}

/// Adds up the advances, and corrects that by the phases, in a cycle of so many `cells`.
fn unwrapped(means: &[Mean], cells: f64) -> Vec<f64> {
    let mut position = 0.0;
    let reckon = |mean: &Mean| {
        position += mean.advance / f64::from(mean.mass);
        (position, turned(mean.phase.map(|part| part / mean.mass), -position / cells))
    };
    let (positions, errors): (Vec<f64>, Vec<[f32; 2]>) = means.iter().map(reckon).unzip();
    let mut turns = 0.0;
    let correct = |(block, position): (usize, f64)| {
        let mut error = [0.0; 2];
        for (near, weight) in (block..).zip(SMOOTHING) {
            if let Some(own) = near.checked_sub(SMOOTHING.len() / 2).and_then(|near| errors.get(near)) {
                add_scaled(&mut error, own, weight);
            }
        }
        turns += wrap(f64::from(error[1].atan2(error[0])) / TAU - turns, 1.0);
        position + turns * cells
    };
    positions.into_iter().enumerate().map(correct).collect()
}

fn turned([x, y]: [f32; 2], turns: f64) -> [f32; 2] {
    let (sin, cos) = ((TAU * turns.fract()) as f32).sin_cos();
    [x * cos - y * sin, x * sin + y * cos]
}

/// Returns what it added up to.
fn normalise<const N: usize>(plane: &mut Plane<N>) -> f32 {
    let total = sum(plane.as_flattened());
    plane.as_flattened_mut().iter_mut().for_each(|cell| *cell *= total.recip());
    total
}

/// `cells` moved on. What passes the end comes round.
pub fn rotated<const N: usize>(cells: &[f32; N], by: usize) -> [f32; N] {
    let (twice, start) = ([*cells; 2], N - by % N);
    std::array::from_fn(|cell| twice.as_flattened()[start + cell])
}
