//! How far behind the beat, or ahead of it, a singer is heard.

use std::f64::consts::TAU;

use tactus_engine::hmm::Space;
use tactus_engine::hmm::observation::coefficients;
use tactus_engine::network::{
    BAR, EVIDENCE, HARMONIC_CHANNELS, HARMONICS, MODES, OUTPUTS, Pass, STEP_FRAMES, Weights,
};

use crate::corpus::Clip;
use crate::example::Example;

/// Lags beyond this are another beat's, or an off-beat's.
const MOST_MILLISECONDS: i32 = 120;
/// What singers' lags are before any is heard: their mean and deviation, in seconds.
const USUAL_LAG: (f64, f64) = (0.01, 0.035);
/// A singer's timing wanders from phrase to phrase, so evidence from a few counts for less than it claims.
const TRUST: f64 = 0.3;
/// Frames that are heard at a time.
const WINDOW: usize = 3_000;

/// The seconds by which the beats that `weights` hears trail those of `clips`.
pub fn measure(weights: &Weights, clips: &[Clip]) -> f64 {
    let lags: Vec<f64> =
        (-MOST_MILLISECONDS..=MOST_MILLISECONDS).step_by(5).map(|ms| f64::from(ms) / 1e3).collect();
    let mut support: Vec<f64> =
        lags.iter().map(|lag| -0.5 * ((lag - USUAL_LAG.0) / USUAL_LAG.1).powi(2)).collect();
    let mut pass = Pass::default();
    for example in clips.iter().map(Example::plain) {
        for (frames, truth) in example.log_mel().chunks(WINDOW).zip(example.truth.chunks(WINDOW)) {
            for (outputs, truth) in
                pass.run(weights, frames, None).iter().zip(truth.chunks_exact(STEP_FRAMES))
            {
                let Some(pulse) = truth[STEP_FRAMES - 1].pulse() else { continue };
                let band = Space::band_of(pulse.bpm);
                let modes = coefficients(outputs);
                for (index, harmonic) in HARMONICS.into_iter().enumerate() {
                    let mean = |part: usize| {
                        modes.iter().map(|mode| f64::from(mode[2 * index + part][band])).sum::<f64>()
                            / MODES as f64
                    };
                    let (cosine, sine) = (mean(0), mean(1));
                    for (support, lag) in support.iter_mut().zip(&lags) {
                        let (sin, cos) =
                            (TAU * f64::from(harmonic) * (pulse.phase - lag * pulse.bpm / 60.0)).sin_cos();
                        *support += TRUST * (cosine * cos + sine * sin);
                    }
                }
            }
        }
    }
    let most = support.iter().copied().fold(f64::MIN, f64::max);
    let chances = support.iter().map(|support| (support - most).exp());
    chances.clone().zip(&lags).map(|(chance, lag)| chance * lag).sum::<f64>() / chances.sum::<f64>()
}

/// Makes every beat that `weights` finds come earlier by `beats`, by rotating each harmonic of its evidence.
pub fn remove(weights: &mut Weights, beats: f64) {
    for row in
        weights.values[weights.heads.matrix().start..weights.heads.bias().end].chunks_exact_mut(OUTPUTS)
    {
        for (channels, &harmonic) in
            row[EVIDENCE..BAR].chunks_exact_mut(HARMONIC_CHANNELS).zip(HARMONICS.iter().cycle())
        {
            let (sin, cos) = ((TAU * f64::from(harmonic) * beats) as f32).sin_cos();
            for pair in channels.as_chunks_mut().0 {
                let [cosine, sine] = *pair;
                *pair = [cosine * cos - sine * sin, cosine * sin + sine * cos];
            }
        }
    }
}
