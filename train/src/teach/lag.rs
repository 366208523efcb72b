//! How far behind the beat, or ahead of it, a singer is heard.

use std::f64::consts::TAU;

use tactus_engine::network::{OUTPUTS, Pass, Weights};
use tactus_engine::rhythm::{Interpreter, VERDICT_SIZE};
use tactus_engine::tracker::{Evidence, STEP_FRAMES, Space, TEMPO_BANDS, WAVE_CHANNELS, WAVES};

use crate::corpus::Clip;
use crate::scene::{Playback, Scene};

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
    let space = Space::new(1, None);
    let (evidence, mut pass, mut steps) = (Evidence::new(&space), Pass::default(), Vec::new());
    for clip in clips {
        let scene = Scene::play(clip, &Playback::new(clip, 0.0, usize::MAX, |_| 1.0));
        for (frames, truth) in scene.log_mel().chunks(WINDOW).zip(scene.truth.chunks(WINDOW)) {
            Interpreter::default().hear(weights, pass.run(weights, frames, None), &mut steps);
            for (step, truth) in steps.iter().zip(truth.chunks_exact(STEP_FRAMES)) {
                let Some(pulse) = truth[STEP_FRAMES - 1].pulse() else { continue };
                let band = (space.row_of(pulse.bpm).round() as usize).min(TEMPO_BANDS - 1);
                for wave in evidence.beat.waves.clone() {
                    let [cosine, sine] =
                        [0, 1].map(|part| f64::from(step[(2 * wave + part) * TEMPO_BANDS + band]));
                    for (support, lag) in support.iter_mut().zip(&lags) {
                        let (sin, cos) =
                            (TAU * WAVES[wave] * (pulse.phase - lag * pulse.bpm / 60.0)).sin_cos();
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

/// Makes every beat that `weights` hears come earlier by `beats`, by turning each wave of its evidence.
pub fn remove(weights: &mut Weights, beats: f64) {
    for (layer, outputs, channels) in
        [(weights.heads, OUTPUTS, WAVE_CHANNELS), (weights.rhythm[2], VERDICT_SIZE, 2)]
    {
        for row in weights.values[layer.matrix().start..layer.bias().end].chunks_exact_mut(outputs) {
            for (wave, cycles) in row.chunks_exact_mut(channels).zip(WAVES) {
                let (sin, cos) = ((TAU * cycles * beats) as f32).sin_cos();
                for pair in wave.as_chunks_mut().0 {
                    let [cosine, sine] = *pair;
                    *pair = [cosine * cos - sine * sin, cosine * sin + sine * cos];
                }
            }
        }
    }
}
