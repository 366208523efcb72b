//! One tempo and phase from a posterior with many peaks.

use super::space::BAND_ROWS;
use super::{CELLS, Plane, ROWS, SPACE, Space, TEMPO_BANDS};
use crate::math::{Matrix, argmax, dot, gaussian, multiply_add, row_sums, vectorized, weighted_sum, wrap};
use crate::network::STEP_SECONDS;

/// A beat this near to the true one is right.
pub const RIGHT_WITHIN_SECONDS: f32 = 0.07;
/// The deviations of the window that gathers a peak: in seconds, and as a fraction of its tempo.
pub const PEAK_SECONDS: f32 = 0.06;
const PEAK_TEMPO: f64 = 0.05;

/// A peak of the posterior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    pub bpm: f64,
    /// The fraction of a beat since the last one.
    pub phase: f64,
    /// The probability that it is right.
    pub probability: f32,
}

/// The peak that is followed, and how it came there from the last step's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Readout {
    pub peak: Peak,
    /// Beats begun since the last step: -1 if the phase has moved back over one.
    pub advance: i8,
    /// Whether this is another peak than the last step's.
    pub jumped: bool,
    /// Whether it is at another tempo too.
    pub changed_tempo: bool,
}

impl Readout {
    /// Follows the `last` peak, and leaves it only for one that is `hysteresis` times as likely: the first
    /// factor at its own tempo, and the second at another.
    pub fn next(view: &View, last: Option<Peak>, hysteresis: [f32; 2]) -> Self {
        let rival = view.climb(view.highest());
        let Some(last) = last else {
            return Self { peak: rival, advance: 0, jumped: true, changed_tempo: true };
        };
        let carried = last.phase + last.bpm / 60.0 * STEP_SECONDS;
        let own = view.climb(Peak { phase: carried.fract(), ..last });
        let is_other_tempo = (rival.bpm / own.bpm).ln().abs() > 2.0 * PEAK_TEMPO;
        let needed = hysteresis[usize::from(is_other_tempo)];
        let is_other_peak = is_other_tempo || wrap(rival.phase - own.phase, 1.0).abs() > 0.02;
        let jumped = is_other_peak && rival.probability > needed * own.probability;
        let peak = if jumped { rival } else { own };
        let changed_tempo = (peak.bpm / last.bpm).ln().abs() > 0.2;
        Self { peak, advance: (carried - peak.phase).round() as i8, jumped, changed_tempo }
    }
}

/// The marginal over tempo and phase after a step.
pub struct View<'a> {
    pub plane: &'a Plane,
    pub step: u64,
}

impl View<'_> {
    /// Roughly where most probability lies within one window.
    pub fn highest(&self) -> Peak {
        const POOLING: [f32; 3] = [0.6, 1.0, 0.6];
        let mut bands = [[0.0; CELLS]; TEMPO_BANDS + 2];
        for (band, rows) in bands[1..].iter_mut().zip(self.plane.as_chunks::<BAND_ROWS>().0) {
            *band = weighted_sum(rows.iter().map(|row| (1.0, row)));
        }
        let totals = row_sums(&bands);
        let masses: [f32; TEMPO_BANDS] =
            std::array::from_fn(|band| (0..3).map(|at| POOLING[at] * totals[band + at]).sum());
        // No window holds more than its band, so the heaviest band rules out most of the others.
        let heaviest = argmax(&masses);
        let (mut best, mut at) = (-1.0, (0, 0));
        for band in [heaviest].into_iter().chain((0..TEMPO_BANDS).filter(|&band| band != heaviest)) {
            if masses[band] <= best {
                continue;
            }
            let thrice = [weighted_sum(POOLING.into_iter().zip(&bands[band..])); 3];
            let cells =
                f64::from(RIGHT_WITHIN_SECONDS) * SPACE.tempos[band * BAND_ROWS] / 60.0 * CELLS as f64;
            let shifts = thrice.as_flattened()[CELLS - cells as usize..].array_windows::<CELLS>();
            let windows = weighted_sum(shifts.take(2 * cells as usize + 1).map(|shifted| (1.0, shifted)));
            for (cell, window) in windows.into_iter().enumerate() {
                if window > best {
                    (best, at) = (window, (band, cell));
                }
            }
        }
        Peak { bpm: Space::band_tempo(at.0), phase: at.1 as f64 / CELLS as f64, probability: best }
    }

    /// Moves a guess to the centre of the probability around it, by mean shift.
    pub fn climb(&self, mut peak: Peak) -> Peak {
        // For each phase: the probability, and its products with the tempo and with the carried fraction of a cell.
        let (mut sums, mut factors) = ([[0.0; CELLS]; 4], [[0.0; 4]; ROWS]);
        let (space, mut rows) = (&*SPACE, ROWS..ROWS);
        for (row, near) in Space::rows_near(peak.bpm, PEAK_TEMPO) {
            factors[row] =
                [near, near * space.tempos[row] as f32, near * space.carry(row, self.step) as f32, 1.0];
            rows = rows.start.min(row)..row + 1;
        }
        let left = Matrix::new(factors[rows.clone()].as_flattened(), 4).transposed();
        let right = Matrix::new(self.plane[rows.clone()].as_flattened(), CELLS);
        multiply_add(sums.as_flattened_mut(), CELLS, left, right, [4, rows.len(), CELLS]);
        let [weighted, tempos, carries, plain] = &sums;
        vectorized(
            #[inline(always)]
            || {
                for _ in 0..3 {
                    let (period, centre) = ((60.0 / peak.bpm) as f32, peak.phase as f32);
                    let [mut window, mut moment, mut right] = [[0.0; CELLS]; 3];
                    for cell in 0..CELLS {
                        let offset = cell as f32 / CELLS as f32 - centre;
                        let offset = offset - offset.round_ties_even();
                        window[cell] = gaussian(offset * (period / PEAK_SECONDS));
                        moment[cell] = window[cell] * offset;
                        right[cell] = ((RIGHT_WITHIN_SECONDS / period - offset.abs()) * CELLS as f32 + 0.5)
                            .clamp(0.0, 1.0);
                    }
                    let total = dot(&window, weighted);
                    if total <= 1e-30 {
                        return Peak { probability: 0.0, ..peak };
                    }
                    let ahead = (dot(&moment, weighted) + dot(&window, carries) / CELLS as f32) / total;
                    peak = Peak {
                        bpm: (dot(&window, tempos) / total).into(),
                        phase: (peak.phase + 1.0 + f64::from(ahead)).fract(),
                        probability: dot(&right, plain).min(1.0),
                    };
                }
                peak
            },
        )
    }
}
