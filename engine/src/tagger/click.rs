//! The posterior of a song that was sung to a click.
//!
//! The HMM lets tempo and phase wander, so it slides onto the off-beats wherever a phrase suggests them. A click has
//! one tempo and one phase for the whole song, and the log-likelihood of each pair is a Fourier transform of the
//! network's evidence. The song may leave the click at either end, as for a free introduction or a ritardando.
//!
//! A click has to be likelier than two rivals: the HMM, and a phase of its own for each phrase.

use std::f64::consts::TAU;
use std::ops::Range;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use crate::Timing;
use crate::hmm::observation::{BASIS, MODE_CHANNELS, band_coefficients};
use crate::hmm::{CELLS, Cells, Space};
use crate::math::{argmax, max, weighted_sum};
use crate::network::{EVIDENCE, HARMONICS, Outputs, STEP_SECONDS};
use crate::params::Params;

/// The fraction by which the click's tempo may differ from the HMM's median.
const TEMPO_REACH: f64 = 0.04;
/// Steps that are added up before the transform. Within that reach their phases hardly differ.
const BLOCK_STEPS: usize = 4;
/// Tempos that are tried for each beat that the song could gain.
const OVERSAMPLING: usize = 32;
/// About a phrase: six seconds.
const PHRASE_STEPS: usize = 150;
/// About two beats.
const LEAVING_STEPS: usize = 25;
/// What it costs to leave the click in the last phrase, in nats.
const RITARDANDO_COST: f32 = 2.0;
/// The network's outputs are kept in steps of this size, for the memory of a long take.
const QUANTUM: f32 = 0.25;

/// What one step says for a click, and for the HMM.
#[derive(Clone, Copy)]
pub struct Support {
    /// The network's channels for the steady mode.
    channels: [i8; MODE_CHANNELS],
    /// The log-likelihood under the HMM, given the steps before.
    pub rival: f32,
}

impl Support {
    pub fn new(outputs: &Outputs) -> Self {
        let channels = std::array::from_fn(|index| (outputs[EVIDENCE + index] / QUANTUM).round() as i8);
        Self { channels, rival: 0.0 }
    }
}

#[derive(Clone, Debug)]
pub struct Click {
    pub bpm: f64,
    /// The count at the start of the take.
    origin: f64,
    /// The steps of the take that keep to it.
    pub steps: Range<usize>,
}

/// The coefficient of each harmonic of the beat in a log-likelihood of the phase.
type Series = [Complex32; HARMONICS.len()];

impl Click {
    /// The likeliest click near `bpm` under a song's `steps`, unless `timing` is open and the song has none.
    /// `penalty` is the user's against that tempo, in nats a second.
    pub fn fit(
        support: &[Support],
        steps: Range<usize>,
        bpm: f64,
        timing: Timing,
        penalty: f32,
        params: &Params,
    ) -> Option<Self> {
        let (support, band) = (&support[steps.clone()], Space::band_of(bpm));
        let series = |own: &Support| -> Series {
            let channels = own.channels.map(|code| f32::from(code) * QUANTUM);
            band_coefficients(&channels, band).map(|[cos, sin]| Complex32::new(cos, sin))
        };
        let series: Vec<Series> = support.iter().map(series).collect();
        let (rate, middle) = best_line(&series, bpm / 60.0 * STEP_SECONDS);
        let first = middle - rate * (series.len() - 1) as f64 / 2.0;

        let on_line: Vec<Series> =
            series.iter().enumerate().map(|(index, own)| turned(own, first + rate * index as f64)).collect();
        let bias = (params.click_bias - penalty) * STEP_SECONDS as f32;
        let gains = (on_line.iter().zip(support))
            .map(|(terms, own)| terms.iter().map(|term| term.re).sum::<f32>() - own.rival + bias);
        let is_told = timing == Timing::Click;
        let (kept, over_hmm) = match is_told {
            true => (0..on_line.len(), f32::INFINITY),
            false => best_stretch(gains, 2.0 * params.click_cost),
        };
        // The first beats of a ritardando are still near the line.
        let end = if kept.end < on_line.len() { kept.end.saturating_sub(LEAVING_STEPS) } else { kept.end };
        let kept = kept.start..end.max(kept.start);
        // Where the evidence is weak, the HMM loses even if the tempo moves, since it pays for each move.
        let phrases =
            on_line[kept.clone()].chunks(PHRASE_STEPS).map(|own| by_phase(&total(own.iter().copied())));
        let over_phrases: f32 = phrases.map(|logs| logs[0] - params.click_phrase_share * max(&logs)).sum();
        (is_told || over_hmm.min(over_phrases) > params.click_cost).then(|| Self {
            bpm: rate * 60.0 / STEP_SECONDS,
            origin: first - rate * (steps.start + 1) as f64,
            steps: steps.start + kept.start..steps.start + kept.end,
        })
    }

    /// The fraction of a beat since the last one, at `time` in seconds.
    pub fn phase_at(&self, time: f64) -> f64 {
        (self.origin + time * self.bpm / 60.0).rem_euclid(1.0)
    }
}

/// Of the lines near `rate` beats a step, the likeliest: its rate, and its phase in the middle of `series`.
fn best_line(series: &[Series], rate: f64) -> (f64, f64) {
    let middle = (series.len() - 1) as f64 / 2.0;
    let size = (OVERSAMPLING * series.len().div_ceil(BLOCK_STEPS)).next_power_of_two();
    let spacing = ((size * BLOCK_STEPS) as f64).recip();
    let reach = (TEMPO_REACH * rate / spacing) as isize + 1;
    let block = |(block, steps): (usize, &[Series])| {
        let at = |index: usize| rate * ((block * BLOCK_STEPS + index) as f64 - middle);
        total(steps.iter().enumerate().map(|(index, own)| turned(own, at(index))))
    };
    let blocks: Vec<Series> = series.chunks(BLOCK_STEPS).enumerate().map(block).collect();

    let (transform, mut buffer) = (FftPlanner::new().plan_fft_forward(size), Vec::new());
    let mut lines = vec![Series::default(); 2 * reach as usize + 1];
    for (index, &harmonic) in HARMONICS.iter().enumerate().skip(1) {
        buffer.clear();
        buffer.extend(blocks.iter().map(|block| block[index]));
        buffer.resize(size, Complex32::ZERO);
        transform.process(&mut buffer);
        for (offset, line) in (-reach..).zip(&mut lines) {
            line[index] = buffer[(offset * isize::from(harmonic)).rem_euclid(size as isize) as usize];
        }
    }
    // The transform counts from the middle of the first block.
    let lead = (BLOCK_STEPS - 1) as f64 / 2.0 - middle;
    let logs = |(offset, line): (isize, &Series)| by_phase(&turned(line, offset as f64 * spacing * lead));
    let table: Vec<Cells> = (-reach..).zip(&lines).map(logs).collect();

    let best = argmax(table.as_flattened());
    let (row, cell) = (best / CELLS, best % CELLS);
    let rows = [row.saturating_sub(1), row, (row + 1).min(table.len() - 1)].map(|row| table[row][cell]);
    let cells = [CELLS - 1, 0, 1].map(|shift| table[row][(cell + shift) % CELLS]);
    let offset = (row as isize - reach) as f64 + vertex(rows);
    (rate + offset * spacing, (cell as f64 + vertex(cells)) / CELLS as f64)
}

fn total(series: impl Iterator<Item = Series>) -> Series {
    series.fold(Series::default(), |sum, own| std::array::from_fn(|index| sum[index] + own[index]))
}

/// The log-likelihood of each phase, without the constant term.
fn by_phase(series: &Series) -> Cells {
    let terms = series.map(|term| [term.re, term.im]);
    weighted_sum(terms.as_flattened().iter().copied().zip(&*BASIS).skip(2))
}

/// The terms of a series at a phase of so many `beats`.
fn turned(series: &Series, beats: f64) -> Series {
    let turn = Complex32::cis((-TAU * beats.fract()) as f32);
    std::array::from_fn(|index| series[index] * turn.powu(HARMONICS[index].into()))
}

/// Where a parabola through three values peaks, from the middle one, which is the highest.
fn vertex([before, own, after]: [f32; 3]) -> f64 {
    (0.5 * (after - before) / (2.0 * own - before - after).max(1e-6)).into()
}

/// The run of `gains` with the highest sum, and that sum, if each end that lies within them costs `cost`. Many
/// songs slow down in their last phrase, so it costs little to leave there.
fn best_stretch(gains: impl ExactSizeIterator<Item = f32>, cost: f32) -> (Range<usize>, f32) {
    let (count, mut start, mut sum) = (gains.len(), 0, 0.0);
    let mut best = (0..count, f32::NEG_INFINITY);
    for (index, gain) in gains.enumerate() {
        if sum < -cost {
            (start, sum) = (index, -cost);
        }
        sum += gain;
        let total = match count - 1 - index {
            0 => sum,
            1..PHRASE_STEPS => sum - RITARDANDO_COST,
            _ => sum - cost,
        };
        if total > best.1 {
            best = (start..index + 1, total);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::wrap;

    #[test]
    fn the_line_under_noisy_evidence_is_found_to_a_hundredth_of_a_beat() {
        let rng = &mut fastrand::Rng::with_seed(0);
        let beats = |step: usize| 0.3 + 0.0683 * step as f64;
        let step = |step| {
            let mut noise = || Complex32::new(rng.f32() - 0.5, rng.f32() - 0.5);
            turned(&[Complex32::new(0.05, 0.0); HARMONICS.len()], -beats(step)).map(|term| term + noise())
        };
        let (rate, middle) = best_line(&(0..2001).map(step).collect::<Vec<_>>(), 0.067);
        for step in [0, 2000] {
            let error = wrap(middle + rate * (step as f64 - 1000.0) - beats(step), 1.0);
            assert!(error.abs() < 0.01, "{error} at step {step}");
        }
    }

    #[test]
    fn a_song_leaves_the_click_only_for_more_than_the_cost() {
        let kept = |runs: [(f32, usize); 3]| {
            let gains: Vec<f32> = runs.into_iter().flat_map(|(gain, steps)| vec![gain; steps]).collect();
            best_stretch(gains.into_iter(), 24.0).0
        };
        assert_eq!(kept([(-0.1, 200), (0.1, 900), (-0.1, 200)]), 0..1151);
        assert_eq!(kept([(-0.2, 200), (0.1, 900), (-0.4, 400)]), 200..1100);
        assert_eq!(kept([(0.1, 200), (0.1, 900), (-0.1, 50)]), 0..1100);
    }
}
