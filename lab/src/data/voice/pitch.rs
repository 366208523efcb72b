//! The pitch of a recorded voice, and the place of each of its periods.

use std::ops::Range;

use super::HOP;
use crate::data::clip::RATE;
use crate::data::spectrum::Spectrum;

/// Periods in samples, from 800 down to 75 Hz.
const LAGS: Range<usize> = 20..214;
/// The correlation from which a frame is more likely voiced than not.
const VOICED: f32 = 0.5;
/// What the best path pays to jump an octave, and to start or stop the voice.
const OCTAVE_COST: f32 = 1.5;
const SWITCH_COST: f32 = 0.4;

#[derive(Clone, Copy)]
struct Candidate {
    /// Zero when unvoiced.
    period: f32,
    /// The score of the best path that ends here.
    score: f32,
    previous: usize,
}

/// Each frame's period in samples, or zero where the voice is not sounding: the best path through the
/// peaks of the autocorrelation.
pub fn periods(audio: &[f32], audible: &[bool]) -> Vec<f32> {
    let mut spectrum = Spectrum::new(640, 1024);
    let taper = autocorrelation(&mut spectrum, &[1.0; 640], 320, 0);
    let unvoiced = Candidate { period: 0.0, score: VOICED, previous: 0 };
    let mut lattice = vec![vec![unvoiced]];
    for (frame, &audible) in audible.iter().enumerate() {
        let mut candidates = Vec::new();
        if audible {
            let mut correlation = autocorrelation(&mut spectrum, audio, frame * HOP, 5);
            correlation.iter_mut().zip(&taper).for_each(|(value, taper)| *value /= taper);
            for lag in LAGS {
                let [before, at, after] = [lag - 1, lag, lag + 1].map(|lag| correlation[lag]);
                if at > 0.3 && at > before && at >= after {
                    let shift = vertex(before, at, after);
                    // Every multiple of the period correlates too, so the shortest is favoured.
                    let score =
                        (at + 0.25 * (after - before) * shift).min(1.0) - 0.04 * (lag as f32 / 64.0).log2();
                    candidates.push(Candidate { period: lag as f32 + shift, score, previous: 0 });
                }
            }
            candidates.sort_by(|a, b| b.score.total_cmp(&a.score));
            candidates.truncate(4);
        }
        candidates.push(unvoiced);
        for candidate in &mut candidates {
            let scores =
                lattice[frame].iter().map(|from| from.score - jump_cost(from.period, candidate.period));
            let (previous, score) = highest(scores);
            (candidate.previous, candidate.score) = (previous, score + candidate.score - VOICED);
        }
        lattice.push(candidates);
    }
    let mut index = highest(lattice[audible.len()].iter().map(|candidate| candidate.score)).0;
    let mut periods = vec![0.0; audible.len()];
    for (period, candidates) in periods.iter_mut().zip(&lattice[1..]).rev() {
        (*period, index) = (candidates[index].period, candidates[index].previous);
    }
    periods
}

/// Normalised, and without the rumble in the lowest `cut` bins.
fn autocorrelation(spectrum: &mut Spectrum, audio: &[f32], centre: usize, cut: usize) -> Vec<f32> {
    let bins = spectrum.analyse(audio, centre);
    bins.iter_mut().for_each(|bin| *bin = bin.norm_sqr().into());
    bins[..cut].fill(0.0.into());
    // Above 3 kHz there is more breath than voice.
    bins[192..].fill(0.0.into());
    let lags = &spectrum.invert()[..=LAGS.end];
    lags.iter().map(|value| value / (lags[0] + 1e-12)).collect()
}

fn jump_cost(from: f32, to: f32) -> f32 {
    match (from > 0.0, to > 0.0) {
        (true, true) => OCTAVE_COST * (from / to).log2().abs(),
        (false, false) => 0.0,
        _ => SWITCH_COST,
    }
}

/// The index and value of the highest of some values.
pub fn highest(values: impl Iterator<Item = f32>) -> (usize, f32) {
    values.enumerate().fold((0, f32::MIN), |best, next| if next.1 > best.1 { next } else { best })
}

/// Where a parabola through three even points peaks, from the middle one.
fn vertex(before: f32, at: f32, after: f32) -> f32 {
    (0.5 * (after - before) / (2.0 * at - before - after).max(1e-12)).clamp(-0.5, 0.5)
}

pub fn midi_pitch(period: f32) -> f32 {
    69.0 + 12.0 * (RATE as f32 / period / 440.0).log2()
}

/// The sample position of the same point in every voiced period, near its burst of energy.
pub fn pitch_marks(audio: &[f32], periods: &[f32]) -> Vec<f64> {
    let mut marks = Vec::new();
    let mut mark = 2.0 * LAGS.end as f64;
    let mut in_run = false;
    while (mark as usize) + 3 * LAGS.end < audio.len() {
        let period = periods[(mark / HOP as f64).round() as usize];
        if period == 0.0 {
            (mark, in_run) = (mark + HOP as f64 / 2.0, false);
            continue;
        }
        let (width, first) = (period as usize, mark as usize - period as usize / 2);
        let cycle = &audio[first..first + width];
        let burst = highest(cycle.windows(2).map(|pair| (pair[1] - 0.9 * pair[0]).abs())).0;
        // A gentle pull, because a mark that jumped about would make the voice rough.
        let pull = (first + burst) as f64 - mark;
        let centred = mark + if in_run { (0.02 * pull).clamp(-0.15, 0.15) } else { pull };
        if marks.last().is_none_or(|&last| centred > last) {
            marks.push(centred);
        }
        let likeness = |lag: usize| {
            let next = &audio[first + lag..];
            let (dot, power) =
                cycle.iter().zip(next).fold((0.0, 1e-12f32), |sum, (a, b)| (sum.0 + a * b, sum.1 + b * b));
            dot / power.sqrt()
        };
        let shortest = width - width / 16 - 1;
        let lag = shortest + highest((shortest..=width + width / 16 + 2).map(likeness)).0;
        mark = centred + lag as f64 + f64::from(vertex(likeness(lag - 1), likeness(lag), likeness(lag + 1)));
        in_run = true;
    }
    marks
}
