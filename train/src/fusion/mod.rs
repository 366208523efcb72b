//! Trains a fusion: in front of a frozen take network, which is quick, or together with it.

mod backward;
mod lessons;
mod whole;

use tactus_engine::network::{Pass, Weights};
use tactus_offline::fusion::{Fusion, FusionTrace, Method};

use self::backward::Run;
pub use self::lessons::{Lesson, SpeechClip};
#[doc(hidden)]
pub use self::whole::FusedTrainer;
use crate::learner::Learner;
use crate::loss::LossStats;
use crate::optimiser::Optimiser;
use crate::random::{Draw, Rng, by_duration};
use crate::sampler::Sampler;

const LESSON_FRAMES: usize = 1000;
const LESSONS_PER_STEP: usize = 4;
const WARM_UP_STEPS: f32 = 20.0;
const WEIGHT_DECAY: f32 = 1.0;

/// A fusion that starts out near to the log-mel branch alone.
pub fn untrained(method: Method, features: usize, width: usize, rng: &mut Rng) -> Fusion {
    let mut fusion = Fusion::zeros(method, features, width);
    let entry_gain = if method.is_late() { 1.0 } else { 0.0 };
    let gains =
        [(fusion.entry, entry_gain), (fusion.convolve, 0.3), (fusion.factorise, 1.0), (fusion.key, 1.0)];
    for (layer, gain) in gains {
        fusion.values[layer.matrix()].fill_with(|| gain * rng.normal() / (layer.inputs as f32).sqrt());
    }
    fusion.values[fusion.join.matrix()].iter_mut().step_by(width + 1).take(width).for_each(|one| *one = 1.0);
    fusion.values[fusion.share] = 0.9;
    fusion.values[fusion.share + 1..].fill_with(|| 0.3 * rng.normal());
    fusion
}

pub struct FusionLearner<'a> {
    weights: &'a Weights,
    learner: Learner,
    trace: FusionTrace,
}

impl<'a> FusionLearner<'a> {
    pub fn new(weights: &'a Weights, learner: Learner) -> Self {
        Self { weights, learner, trace: FusionTrace::default() }
    }

    /// With no fusion, scores the log-mel branch alone.
    pub fn score(&mut self, fusion: Option<&Fusion>, lesson: &Lesson) -> LossStats {
        let (Self { weights, learner, trace }, frames) = (self, lesson.scene.log_mel());
        let front = |pass: &mut Pass| match fusion {
            Some(fusion) => fusion.front(weights, &frames, &lesson.speech, pass, trace),
            None => pass.front(weights, &frames),
        };
        learner.score_after(front, weights, &lesson.scene, None)
    }

    /// Takes `steps` steps at a `rate` that falls to nothing, on lessons that `draw` gives.
    pub fn train(&mut self, fusion: &mut Fusion, steps: u32, rate: f32, mut draw: impl FnMut() -> Lesson) {
        let mut optimiser = Optimiser::new(fusion.values.len());
        let mut unused = vec![0.0; self.weights.values.len()];
        for step in 0..steps {
            let mut gradient = vec![0.0; fusion.values.len()];
            for lesson in std::iter::repeat_with(&mut draw).take(LESSONS_PER_STEP) {
                self.score(Some(fusion), &lesson);
                self.learner.run_backwards(self.weights, &lesson.scene, None, &mut unused);
                self.backward(fusion, &lesson, &mut gradient);
            }
            let rate = rate * ((step + 1) as f32 / WARM_UP_STEPS).min(1.0 - step as f32 / steps as f32);
            descend(fusion, &mut optimiser, &gradient, rate);
        }
    }

    fn backward(&self, fusion: &Fusion, lesson: &Lesson, gradient: &mut [f32]) {
        let (frames, precision) = (&lesson.scene.log_mel(), self.learner.pass.precision);
        let run = Run { fusion, frames, speech: &lesson.speech, trace: &self.trace, precision };
        run.backward(self.weights, &self.learner.backward, gradient);
    }
}

fn descend(fusion: &mut Fusion, optimiser: &mut Optimiser, gradient: &[f32], rate: f32) {
    optimiser.adam(&mut fusion.values, gradient, rate);
    fusion.values[fusion.entry.matrix()].iter_mut().for_each(|value| *value *= 1.0 - WEIGHT_DECAY * rate);
    fusion.values[fusion.share] = fusion.values[fusion.share].clamp(0.0, 1.0);
}

/// A lesson from one of `clips`, each with the same chance for every second that it lasts.
pub fn draw(clips: &[&SpeechClip], layer: usize, sampler: &Sampler, rng: &mut Rng) -> Lesson {
    let clip = by_duration(clips, |clip| clip.clip.seconds(), rng);
    let playback = sampler.playback(&clip.clip, rng, LESSON_FRAMES);
    let (scene, mut layers) = clip.varied(layer..layer + 1, &playback, rng);
    Lesson { scene, speech: layers.remove(0) }
}

#[cfg(test)]
mod tests {
    use tactus_engine::network::{OUTPUTS, Shape};

    use super::*;
    use crate::example::Example;
    use crate::optimiser::initial_weights;
    use crate::truth::Truth;

    #[test]
    fn every_method_has_the_gradient_that_finite_differences_give() {
        (0..6).for_each(|seed| check_gradients(&mut Rng::with_seed(seed)));
    }

    fn check_gradients(rng: &mut Rng) {
        let mut weights = initial_weights(&Shape { width: 16, hidden: 16, taps: vec![vec![0, -1, 1]] }, rng);
        // Each of the first filters is always on or always off, since a finite difference is wrong across a kink.
        let biases = weights.patch.bias();
        weights.values[biases]
            .iter_mut()
            .zip([8.0, -8.0].into_iter().cycle())
            .for_each(|(bias, far)| *bias = far);
        let mut example = Example::silence(30, Truth::NoBeat);
        example.power.as_flattened_mut().fill_with(|| rng.decibels(-50.0..0.0));
        let lesson = Lesson { scene: example, speech: (0..15 * 32).map(|_| rng.normal()).collect() };
        let deltas: Vec<[f32; OUTPUTS]> = (0..15).map(|_| std::array::from_fn(|_| rng.normal())).collect();
        let mut learner = FusionLearner::new(&weights, Learner::default());

        for method in Method::ALL {
            let mut fusion = untrained(method, 32, 16, rng);
            fusion.values.iter_mut().for_each(|value| *value += 0.1 * rng.normal());
            let mut gradient = vec![0.0; fusion.values.len()];
            learner.score(Some(&fusion), &lesson);
            let Learner { pass, backward, .. } = &mut learner.learner;
            backward.run(&weights, pass, None, &deltas, &mut vec![0.0; weights.values.len()]);
            learner.backward(&fusion, &lesson, &mut gradient);

            // The gradient of the one scalar may be so near zero that rounding outweighs it.
            let noise = 1e-3 * gradient.iter().map(|delta| delta * delta).sum::<f32>().sqrt();
            let layers = [fusion.entry, fusion.convolve, fusion.factorise, fusion.key, fusion.join];
            let loose = [fusion.share..fusion.share + 1, fusion.share + 1..fusion.values.len()];
            for range in layers.iter().map(|layer| layer.matrix()).chain(loose) {
                let norm = gradient[range.clone()].iter().map(|delta| delta * delta).sum::<f32>().sqrt();
                let mut loss_after = |step: f32| {
                    let mut moved = fusion.clone();
                    let direction = |index: usize| if norm > 0.0 { gradient[index] / norm } else { 1.0 };
                    range.clone().for_each(|index| moved.values[index] += step * direction(index));
                    learner.score(Some(&moved), &lesson);
                    let outputs = learner.learner.pass.outputs.as_flattened().iter();
                    outputs.zip(deltas.as_flattened()).map(|(a, b)| f64::from(a * b)).sum::<f64>()
                };
                let measured = ((loss_after(0.001) - loss_after(-0.001)) / 0.002) as f32;
                assert!(
                    (measured - norm).abs() <= (0.05 * norm).max(noise),
                    "{method:?} {range:?}: {measured}, not {norm}"
                );
            }
        }
    }
}
