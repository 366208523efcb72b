//! One tempo and phase from a posterior with many peaks.

use super::space::BAND_ROWS;
use super::{CELLS, Plane, SPACE, Space, TEMPO_BANDS};
use crate::math::{add_scaled, chunkwise, dot, gaussian, lerp, sum, vectorized, wrap};
use crate::network::STEP_SECONDS;
use crate::params::Params;

/// A beat this near to the true one is right.
const RIGHT_WITHIN_SECONDS: f32 = 0.07;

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
    /// Follows the `last` peak, and leaves it only for one that is `hysteresis` times as likely.
    pub fn next(view: &View, last: Option<Peak>, hysteresis: f32) -> Self {
        let rival = view.climb(view.highest());
        let Some(last) = last else {
            return Self { peak: rival, advance: 0, jumped: true, changed_tempo: true };
        };
        let carried = last.phase + last.bpm / 60.0 * STEP_SECONDS;
        let own = view.climb(Peak { phase: carried.fract(), ..last });
        let is_other_tempo = (rival.bpm / own.bpm).ln().abs() > 2.0 * view.tempo_deviation();
        let needed = hysteresis * if is_other_tempo { view.params.tempo_hysteresis } else { 1.0 };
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
    /// The probability of free timing, whose peaks are broader.
    pub freedom: f32,
    pub params: &'a Params,
}

impl View<'_> {
    fn tempo_deviation(&self) -> f64 {
        lerp(self.params.steady_peak_tempo, self.params.free_peak_tempo, self.freedom).into()
    }

    /// Roughly where most probability lies within one window.
    pub fn highest(&self) -> Peak {
        let (mut best, mut at) = (-1.0, (0, [0.0; CELLS]));
        vectorized(
            #[inline(always)]
            || {
                let mut bands = [[0.0; CELLS]; TEMPO_BANDS + 2];
                for (row, cells) in chunkwise(self.plane.iter().enumerate()) {
                    add_scaled(&mut bands[row / BAND_ROWS + 1], cells, 1.0);
                }
                for (band, [below, here, above]) in chunkwise(bands.array_windows().enumerate()) {
                    let mut pooled = *here;
                    add_scaled(&mut pooled, below, 0.6);
                    add_scaled(&mut pooled, above, 0.6);
                    if sum(&pooled) <= best {
                        continue;
                    }
                    let cells = f64::from(RIGHT_WITHIN_SECONDS) * SPACE.tempos[band * BAND_ROWS] / 60.0
                        * CELLS as f64;
                    let (reach, thrice, mut windows) = (cells as usize, [pooled; 3], [0.0; CELLS]);
                    for start in chunkwise(CELLS - reach..=CELLS + reach) {
                        add_scaled(&mut windows, &thrice.as_flattened()[start..][..CELLS], 1.0);
                    }
                    let highest = windows.iter().fold(0.0, |most, &own| if own > most { own } else { most });
                    if highest > best {
                        (best, at) = (highest, (band, windows));
                    }
                }
            },
        );
        let cell = at.1.iter().position(|&window| window == best).unwrap_or(0);
        Peak { bpm: Space::band_tempo(at.0), phase: cell as f64 / CELLS as f64, probability: best }
    }

    /// Moves a guess to the centre of the probability around it, by mean shift.
    pub fn climb(&self, mut peak: Peak) -> Peak {
        let width = lerp(self.params.steady_peak_seconds, self.params.free_peak_seconds, self.freedom);
        // For each phase: the probability, and its products with the tempo and with the carried fraction of a cell.
        let mut sums = [[0.0; CELLS]; 4];
        let rows = Space::rows_near(peak.bpm, self.tempo_deviation());
        vectorized(
            #[inline(always)]
            || {
                for (row, near) in chunkwise(rows) {
                    let factors = [
                        near,
                        near * SPACE.tempos[row] as f32,
                        near * SPACE.carry(row, self.step) as f32,
                        1.0,
                    ];
                    for (sums, factor) in sums.iter_mut().zip(factors) {
                        add_scaled(sums, &self.plane[row], factor);
                    }
                }
                let [weighted, tempos, carries, plain] = &sums;
                for _ in 0..3 {
                    let (period, centre) = ((60.0 / peak.bpm) as f32, peak.phase as f32);
                    let [mut window, mut moment, mut right] = [[0.0; CELLS]; 3];
                    for cell in 0..CELLS {
                        let offset = cell as f32 / CELLS as f32 - centre;
                        let offset = offset - offset.round_ties_even();
                        window[cell] = gaussian(offset * period / width);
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
