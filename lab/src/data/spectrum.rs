//! Short-time spectra for analysis that may look ahead.

use std::f32::consts::PI;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

pub struct Spectrum {
    pub window: Vec<f32>,
    pub bins: Vec<Complex32>,
    frame: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

impl Spectrum {
    /// A Hann window of `width` samples, padded to `size`.
    pub fn new(width: usize, size: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self {
            window: (0..width).map(|index| (PI * index as f32 / width as f32).sin().powi(2)).collect(),
            bins: vec![Complex32::default(); size / 2 + 1],
            frame: vec![0.0; size],
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
        }
    }

    /// Fills `bins` from the audio around sample `centre`, with silence beyond its ends.
    pub fn analyse(&mut self, audio: &[f32], centre: usize) -> &mut [Complex32] {
        let half = self.window.len() / 2;
        self.frame.fill(0.0);
        let frame = self.frame.iter_mut().zip(&self.window).skip(half.saturating_sub(centre));
        for ((slot, weight), sample) in frame.zip(audio.iter().skip(centre.saturating_sub(half))) {
            *slot = weight * sample;
        }
        self.forward.process(&mut self.frame, &mut self.bins).expect("the buffers fit the plan");
        &mut self.bins
    }

    /// Turns `bins` back into samples, scaled by the transform's size.
    pub fn invert(&mut self) -> &[f32] {
        self.inverse.process(&mut self.bins, &mut self.frame).expect("the end bins are real");
        &self.frame
    }
}

/// The mean of each value and up to `reach` neighbours on either side.
pub fn smoothed(values: &[f32], reach: usize) -> Vec<f32> {
    let mean = |index: usize| {
        let near = &values[index.saturating_sub(reach)..(index + reach + 1).min(values.len())];
        near.iter().sum::<f32>() / near.len() as f32
    };
    (0..values.len()).map(mean).collect()
}
