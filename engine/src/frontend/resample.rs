//! Any sample rate to the analysis rate.
//!
//! A polyphase windowed-sinc filter whose position is counted in integers. Unlike a resampler that
//! works in chunks, it holds back a millisecond or two at every rate, and which input completes an
//! output is plain arithmetic. Estimates are stamped with input sample counts, so both matter.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use pulp::{Simd, WithSimd};

use crate::{Error, SAMPLE_RATE};

/// Zero crossings on each side of the sinc. With this window: flat to 7 kHz, 70 dB down from 9 kHz.
const CROSSINGS: f64 = 20.0;
const KAISER_BETA: f64 = 7.0;
/// Enough for every standard rate. At others, an output is up to 1/640 of an input sample early.
const MAX_PHASES: u32 = 640;
/// A filter's length is a multiple of this: a whole number of any processor's vectors.
const LANES: usize = 16;
/// Outputs that share one load of their filter.
const ROUNDS: usize = 4;
/// Input is taken this many samples at a time, so that it stays in cache.
const PIECE: usize = 4096;

/// Aligned, so that no load of weights spans two cache lines.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Taps([f32; LANES]);

/// Streams mono audio to [`SAMPLE_RATE`]. Output `n` lies at `n / 16000` seconds, whatever the block sizes.
#[derive(Clone, Debug)]
pub struct Resampler {
    input_rate: u32,
    phases: u32,
    taps: usize,
    /// A row of `taps` weights for each phase.
    filters: Vec<Taps>,
    /// The input from the first tap of the next output onwards.
    pending: Vec<f32>,
    /// How far the next output lies after an input sample, in 16,000ths of one.
    fraction: u32,
}

impl Resampler {
    /// The supported input rates, in hertz.
    pub const RATES: RangeInclusive<u32> = crate::SAMPLE_RATES;

    pub fn new(input_rate: u32) -> Result<Self, Error> {
        if !Self::RATES.contains(&input_rate) {
            return Err(Error::SampleRate(input_rate));
        }
        let bandwidth = (f64::from(SAMPLE_RATE) / f64::from(input_rate)).min(1.0);
        let taps = ((2.0 * CROSSINGS / bandwidth).ceil() as usize).next_multiple_of(LANES);
        let phases = (1..MAX_PHASES)
            .find(|count| (count * input_rate).is_multiple_of(SAMPLE_RATE))
            .unwrap_or(MAX_PHASES);
        let before = taps / 2 - 1;
        let filters = (0..phases)
            .flat_map(|phase| {
                let centre = before as f64 + f64::from(phase) / f64::from(phases);
                (0..taps).step_by(LANES).map(move |first| {
                    Taps(std::array::from_fn(|lane| weight((first + lane) as f64 - centre, bandwidth)))
                })
            })
            .collect();
        Ok(Self { input_rate, phases, taps, filters, pending: vec![0.0; before], fraction: 0 })
    }

    /// Appends to `out` every output that `mono` completes. Samples that are not audio count as silence.
    pub fn feed(&mut self, mono: &[f32], out: &mut Vec<f32>) {
        crate::math::ARCH.dispatch(Feed { resampler: self, mono, out });
    }

    /// Appends the outputs that were held back, up to the end of the input. Call it once, last.
    pub fn finish(&mut self, out: &mut Vec<f32>) {
        self.feed(&vec![0.0; self.taps / 2], out);
    }

    /// The number of input samples after which `output_samples` outputs have first been given.
    pub fn input_needed(&self, output_samples: u64) -> u64 {
        output_samples.checked_sub(1).map_or(0, |last| {
            last * u64::from(self.input_rate) / u64::from(SAMPLE_RATE) + self.taps as u64 / 2 + 1
        })
    }
}

struct Feed<'a> {
    resampler: &'a mut Resampler,
    mono: &'a [f32],
    out: &'a mut Vec<f32>,
}

impl WithSimd for Feed<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Resampler { input_rate, phases, taps, ref filters, ref mut pending, mut fraction } =
            *self.resampler;

        let (stride, surplus) = ((input_rate / SAMPLE_RATE) as usize, input_rate % SAMPLE_RATE);
        let count = taps / LANES;
        // Gives the next output's filter and the start of its window.
        let mut next = |start: &mut usize| {
            let own = (&filters[(fraction * phases / SAMPLE_RATE) as usize * count..][..count], *start);
            let carries = fraction + surplus >= SAMPLE_RATE;
            fraction = fraction + surplus - u32::from(carries) * SAMPLE_RATE;
            *start += stride + usize::from(carries);
            own
        };

        // At standard rates the filters come round after `phases` outputs, so each is loaded once for several rounds.
        let (round, span) = (phases as usize, (phases * input_rate / SAMPLE_RATE) as usize);
        let repeats = (phases * input_rate).is_multiple_of(SAMPLE_RATE);
        let mut start = 0;
        for piece in self.mono.chunks(PIECE) {
            pending.drain(..std::mem::take(&mut start));
            pending.extend(piece.iter().map(|&sample| audible(sample)));
            let batches = if repeats { pending.len().saturating_sub(taps) / (ROUNDS * span) } else { 0 };
            let given = self.out.len();
            self.out.resize(given + batches * ROUNDS * round, 0.0);
            for out in self.out[given..].chunks_exact_mut(ROUNDS * round) {
                for index in 0..round {
                    let (filter, first) = next(&mut start);
                    let outputs = convolve::<S, ROUNDS>(simd, &pending[first..], span, filter);
                    for (turn, output) in outputs.into_iter().enumerate() {
                        out[turn * round + index] = output;
                    }
                }
                start += (ROUNDS - 1) * span;
            }
        }
        while start + taps <= pending.len() {
            let (filter, first) = next(&mut start);
            self.out.extend(convolve::<S, 1>(simd, &pending[first..], 0, filter));
        }
        pending.drain(..start);
        self.resampler.fraction = fraction;
    }
}

/// One filter on `N` windows of `input` that start `span` apart. Each output's sum runs in the same order for any `N`.
#[inline(always)]
fn convolve<S: Simd, const N: usize>(simd: S, input: &[f32], span: usize, filter: &[Taps]) -> [f32; N] {
    let mut windows = [&[[0.0; LANES]][..]; N];
    for (index, window) in windows.iter_mut().enumerate() {
        *window = &input[index * span..].as_chunks().0[..filter.len()];
    }
    // A sum for each vector of the lanes, so that they need not wait for each other.
    let mut sums = [[0.0; LANES]; N];
    for (at, Taps(weights)) in filter.iter().enumerate() {
        for (sums, window) in sums.iter_mut().zip(windows) {
            let terms = S::as_simd_f32s(&window[at]).0.iter().zip(S::as_simd_f32s(weights).0);
            for (sum, (&samples, &weights)) in S::as_mut_simd_f32s(sums).0.iter_mut().zip(terms) {
                *sum = simd.mul_add_e_f32s(samples, weights, *sum);
            }
        }
    }
    let mut outputs = [0.0; N];
    for (output, sums) in outputs.iter_mut().zip(&sums) {
        let vectors = S::as_simd_f32s(sums).0;
        let total = vectors[1..].iter().fold(vectors[0], |total, &sum| simd.add_f32s(total, sum));
        *output = simd.reduce_sum_f32s(total);
    }
    outputs
}

/// Silences NaN, and sizes whose squares would overflow or be denormal.
#[inline(always)]
pub(crate) fn audible(sample: f32) -> f32 {
    if (1e-12..1e10).contains(&sample.abs()) { sample } else { 0.0 }
}

/// The low-pass filter at `distance` input samples from its centre.
fn weight(distance: f64, bandwidth: f64) -> f32 {
    let crossings = distance * bandwidth;
    if crossings == 0.0 {
        return bandwidth as f32;
    }
    if crossings.abs() >= CROSSINGS || crossings.fract() == 0.0 {
        return 0.0;
    }
    let window = bessel(KAISER_BETA * (1.0 - (crossings / CROSSINGS).powi(2)).sqrt()) / bessel(KAISER_BETA);
    (bandwidth * window * (PI * crossings).sin() / (PI * crossings)) as f32
}

/// The modified Bessel function of order zero, by its power series.
fn bessel(x: f64) -> f64 {
    (1..16).rev().fold(1.0, |tail, k| 1.0 + tail * (x * x / f64::from(4 * k * k)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATES: [u32; 10] = [8_000, 8_001, 11_025, 16_000, 22_050, 44_100, 44_101, 48_000, 192_000, 384_000];

    fn tone(hertz: f64, rate: u32) -> Vec<f32> {
        (0..rate / 5).map(|n| (2.0 * PI * hertz * f64::from(n) / f64::from(rate)).sin() as f32).collect()
    }

    fn resample(input: &[f32], rate: u32, block: usize) -> Vec<f32> {
        let (mut resampler, mut out) = (Resampler::new(rate).unwrap(), Vec::new());
        input.chunks(block).for_each(|block| resampler.feed(block, &mut out));
        resampler.finish(&mut out);
        out
    }

    #[test]
    fn a_tone_keeps_its_level_phase_and_length() {
        let expected = tone(2_900.0, SAMPLE_RATE);
        for rate in RATES {
            let out = resample(&tone(2_900.0, rate), rate, 512);
            assert_eq!(out.len(), expected.len(), "{rate} Hz");
            let error = (100..3_100).map(|n| (out[n] - expected[n]).abs()).fold(0.0, f32::max);
            assert!(error < 0.005, "{rate} Hz: {error}");
        }
    }

    #[test]
    fn high_tones_do_not_alias() {
        for hertz in [9_000.0, 12_345.0, 21_000.0] {
            let out = resample(&tone(hertz, 44_100), 44_100, 512);
            assert!(out[100..3_100].iter().all(|sample| sample.abs() < 3.2e-4), "{hertz} Hz");
        }
    }

    #[test]
    fn the_analysis_rate_passes_unchanged() {
        let input: Vec<f32> = tone(7_900.0, SAMPLE_RATE).into_iter().map(audible).collect();
        assert_eq!(resample(&input, SAMPLE_RATE, 100), input);
    }

    #[test]
    fn block_size_changes_nothing() {
        for rate in RATES {
            let input = tone(440.0, rate);
            assert_eq!(resample(&input, rate, 1), resample(&input, rate, 4_097), "{rate} Hz");
        }
    }

    #[test]
    fn outputs_arrive_exactly_when_promised() {
        for rate in RATES {
            let (mut resampler, mut out) = (Resampler::new(rate).unwrap(), Vec::new());
            for fed in 1..5_000 {
                resampler.feed(&[0.5], &mut out);
                let given = out.len() as u64;
                assert!(resampler.input_needed(given) <= fed && fed < resampler.input_needed(given + 1));
            }
            assert!(resampler.input_needed(1) < u64::from(rate) / 250, "{rate} Hz holds back over 4 ms");
        }
    }

    #[test]
    fn samples_that_are_not_audio_become_silence() {
        let input = [f32::NAN, f32::INFINITY, f32::MIN, 1e-40].repeat(100);
        assert_eq!(resample(&input, 32_000, 64), [0.0; 200]);
    }

    #[test]
    fn impossible_rates_are_refused() {
        for rate in [0, 7_999, 384_001, u32::MAX] {
            assert_eq!(Resampler::new(rate).unwrap_err(), Error::SampleRate(rate));
        }
    }
}
