//! 16 kHz audio to causal log-mel frames that do not depend on the input's level.

use std::sync::Arc;

use realfft::num_complex::Complex;
use realfft::{RealFftPlanner, RealToComplex};

use crate::SAMPLE_RATE;

pub const BANDS: usize = 81;
/// Samples between frames. Frame `n` ends at sample `(n + 1) * HOP`.
pub const HOP: usize = 320;
pub const FRAME_SECONDS: f64 = HOP as f64 / SAMPLE_RATE as f64;
/// 48 ms: long enough to part the harmonics of a low voice, whose notes often change with no attack.
pub const WINDOW: usize = 768;

const LOWEST_HZ: f32 = 30.0;
const HIGHEST_HZ: f32 = 7_800.0;
/// Louder samples are clipped, so that one wild value cannot deafen the gain control for minutes.
const MAX_SAMPLE: f32 = 16.0;
/// A filter's weights are padded to a multiple of this, and summed as vectors.
const LANES: usize = 4;

pub type Frame = [f32; BANDS];

/// The frequency at the centre of a band, which may be fractional.
pub fn band_hz(band: f32) -> f32 {
    let (low, high) = (mel(LOWEST_HZ), mel(HIGHEST_HZ));
    700.0 * (low + (high - low) * (band + 1.0) / (BANDS + 1) as f32).exp_m1()
}

/// The inverse of [`band_hz`].
pub fn band_at(hz: f32) -> f32 {
    let (low, high) = (mel(LOWEST_HZ), mel(HIGHEST_HZ));
    (mel(hz) - low) / (high - low) * (BANDS + 1) as f32 - 1.0
}

fn mel(hz: f32) -> f32 {
    (hz / 700.0).ln_1p()
}

pub fn tame(sample: f32) -> f32 {
    if sample.is_finite() { sample.clamp(-MAX_SAMPLE, MAX_SAMPLE) } else { 0.0 }
}

/// Audio to power in mel bands. The bands of a frame add up to its mean square.
pub struct MelAnalyser {
    hop: usize,
    fft: Arc<dyn RealToComplex<f32>>,
    taper: Vec<f32>,
    /// For each band, its first bin and the weights from there on.
    filters: Vec<(usize, Vec<[f32; LANES]>)>,
    /// The samples of the next window so far.
    recent: Vec<f32>,
    tapered: Vec<f32>,
    spectrum: Vec<Complex<f32>>,
    scratch: Vec<Complex<f32>>,
}

impl MelAnalyser {
    /// An analyser with a frame every `hop` samples: [`HOP`], except where training wants finer steps.
    pub fn new(hop: usize) -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(WINDOW);
        let taper: Vec<f32> = (0..WINDOW)
            .map(|index| (std::f32::consts::PI * (index as f32 + 0.5) / WINDOW as f32).sin().powi(2))
            .collect();
        let scale = 2.0 / (WINDOW as f32 * taper.iter().map(|value| value * value).sum::<f32>());
        let bin_hz = SAMPLE_RATE as f32 / WINDOW as f32;
        let filters = (0..BANDS)
            .map(|band| {
                let edge = |side: f32| (band_hz(band as f32 + side) / bin_hz).ceil() as usize;
                let weight = |bin: usize| 1.0 - (band_at(bin as f32 * bin_hz) - band as f32).abs();
                let run = |first: usize| std::array::from_fn(|lane| scale * weight(first + lane).max(0.0));
                (edge(-1.0), (edge(-1.0)..edge(1.0)).step_by(LANES).map(run).collect())
            })
            .collect();
        Self {
            hop,
            taper,
            filters,
            recent: vec![0.0; WINDOW - hop],
            tapered: fft.make_input_vec(),
            spectrum: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            fft,
        }
    }

    pub fn feed(&mut self, mut samples: &[f32], mut on_frame: impl FnMut(&Frame)) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(WINDOW - self.recent.len()));
            self.recent.extend(now.iter().map(|&sample| tame(sample)));
            samples = later;
            if self.recent.len() == WINDOW {
                on_frame(&self.analyse());
                self.recent.drain(..self.hop);
            }
        }
    }

    fn analyse(&mut self) -> Frame {
        for ((tapered, sample), taper) in self.tapered.iter_mut().zip(&self.recent).zip(&self.taper) {
            *tapered = sample * taper;
        }
        self.fft
            .process_with_scratch(&mut self.tapered, &mut self.spectrum, &mut self.scratch)
            .expect("the plan made these buffers");
        // The transform has used up its input, which has room for the powers and for the filters' padding.
        let powers = &mut self.tapered;
        powers.iter_mut().zip(&self.spectrum).for_each(|(power, bin)| *power = bin.norm_sqr());
        std::array::from_fn(|band| {
            let (first, weights) = &self.filters[band];
            let mut sums = [0.0; LANES];
            for (weights, powers) in weights.iter().zip(powers[*first..].as_chunks::<LANES>().0) {
                (0..LANES).for_each(|lane| sums[lane] += weights[lane] * powers[lane]);
            }
            sums.iter().sum()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frontend::log_mel;
    use crate::math::sum;

    fn tone(hz: f32, amplitude: f32) -> Vec<f32> {
        (0..3200).map(|n| amplitude * (std::f32::consts::TAU * hz * n as f32 / 16_000.0).sin()).collect()
    }

    #[test]
    fn a_tone_lands_in_its_band_with_its_power() {
        let mut last = [0.0; BANDS];
        MelAnalyser::new(HOP).feed(&tone(band_hz(40.0), 0.5), |power| last = *power);
        assert!(last.iter().all(|&power| power <= last[40]));
        assert!((sum(&last) - 0.125).abs() < 1e-3);
    }

    #[test]
    fn level_does_not_change_the_frames() {
        let (loud, faint) = (log_mel(&tone(440.0, 1.0)), log_mel(&tone(440.0, 0.01)));
        assert_eq!(loud.len(), 10);
        assert!(loud.as_flattened().iter().zip(faint.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-3));
    }
}
