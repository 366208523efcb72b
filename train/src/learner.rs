//! One scene's loss, and its gradient through filter and network.

use tactus_engine::math::{Precision, add_scaled, sigmoid, wrap};
use tactus_engine::network::{
    ACTIVATION_DELAY, BEAT, DOWNBEAT, NOTE, NOTE_DELAY, OUTPUTS, Outputs, Pass, VOICE, Weights,
};
use tactus_engine::rhythm::Interpreter;
use tactus_engine::tracker::{COEFFICIENTS, Motion, STEP_FRAMES, Space};

use crate::backward::Backward;
use crate::credit::Tally;
use crate::filter_loss::FilterLoss;
use crate::rhythm::RhythmBackward;
use crate::scene::{Scene, nearness};

/// Rows to a tempo band. The product uses more; scenes are stretched to suit these.
const FINENESS: usize = 2;
/// A scene whose slopes are steeper than this, per frame, counts for less: one lost song must not undo a batch.
const MAX_SLOPE: f32 = 12.0;
const ACTIVATION_WEIGHT: f32 = 3.0;
const NOTE_WEIGHT: f32 = 6.0;
const VOICE_WEIGHT: f32 = 1.0;
/// A rhythm verdict that stands alone counts as much as this many would in the filter.
const LONE_VERDICT_GAIN: f32 = 6.0;

pub struct Learner {
    pub(crate) pass: Pass,
    pub(crate) backward: Backward,
    interpreter: Interpreter,
    rhythm: RhythmBackward,
    filter: FilterLoss,
    slopes: Vec<Outputs>,
}

impl Default for Learner {
    fn default() -> Self {
        let filter = FilterLoss::new(Self::space());
        Self {
            pass: Pass::default(),
            backward: Backward::default(),
            interpreter: Interpreter::default(),
            rhythm: RhythmBackward::default(),
            filter,
            slopes: Vec::new(),
        }
    }
}

impl Learner {
    /// A learner that gives up a little exactness for speed.
    pub fn rough() -> Self {
        let mut learner = Self::default();
        (learner.pass.precision, learner.interpreter.precision) = (Precision::Rough, Precision::Rough);
        learner
    }

    /// The space that training tracks in.
    pub fn space() -> Space {
        Space::new(FINENESS, None)
    }

    pub fn score(&mut self, weights: &Weights, scene: &Scene, gains: Option<&[f32]>) -> Tally {
        self.score_after(|pass| pass.front(weights, &scene.log_mel()), weights, scene, gains)
    }

    /// As [`Self::score`], with another `front` to the network.
    pub(crate) fn score_after(
        &mut self,
        front: impl FnOnce(&mut Pass),
        weights: &Weights,
        scene: &Scene,
        gains: Option<&[f32]>,
    ) -> Tally {
        front(&mut self.pass);
        self.interpreter.forget();
        self.interpreter.hear(weights, self.pass.finish(weights, gains), &mut self.filter.coefficients);
        self.filter.forward(&scene.truth, motion(scene))
    }

    /// Scores the scene and adds its gradient to `gradient`.
    pub fn learn(
        &mut self,
        weights: &Weights,
        scene: &Scene,
        gains: Option<&[f32]>,
        gradient: &mut [f32],
    ) -> Tally {
        let tally = self.score(weights, scene, gains);
        self.run_backwards(weights, scene, gains, gradient);
        tally
    }

    /// Adds the gradient of the scene that was scored last.
    pub(crate) fn run_backwards(
        &mut self,
        weights: &Weights,
        scene: &Scene,
        gains: Option<&[f32]>,
        gradient: &mut [f32],
    ) {
        self.slopes.clear();
        self.slopes.resize(scene.frames(), [0.0; OUTPUTS]);
        self.filter.backward(&scene.truth, motion(scene), &mut self.slopes);

        let squares: f32 =
            self.slopes.iter().map(|frame| tactus_engine::math::sum(&frame.map(|slope| slope * slope))).sum();
        let steepness = (squares / scene.frames() as f32).sqrt();
        if steepness > MAX_SLOPE {
            let slopes =
                self.slopes.as_flattened_mut().iter_mut().chain(self.filter.coefficients.as_flattened_mut());
            slopes.for_each(|slope| *slope *= MAX_SLOPE / steepness);
        }
        self.add_onset_slopes(scene);
        self.rhythm.run(weights, &self.interpreter, &self.filter.coefficients, &mut self.slopes, gradient);
        add_head_slopes(&self.pass.outputs, scene, &mut self.slopes);
        self.backward.run(weights, &self.pass, gains, &self.slopes, gradient);
    }

    /// Has each verdict of the rhythm network find the beat on its own. The filter is right or wrong about a whole
    /// song at once, which teaches little; this way every note is a lesson.
    fn add_onset_slopes(&mut self, scene: &Scene) {
        for (index, onset) in self.interpreter.onsets.iter().enumerate() {
            let mut evidence = [0.0; COEFFICIENTS];
            self.interpreter.add_verdict(index, &mut evidence);
            let truth = scene.truth[(onset.step + 1) * STEP_FRAMES - 1];
            self.filter.alone(&mut evidence, LONE_VERDICT_GAIN, truth);
            add_scaled(&mut self.filter.coefficients[onset.step], &evidence, 1.0);
        }
    }
}

fn motion(scene: &Scene) -> Motion {
    if scene.has_free_tempo() { Motion::FREE } else { Motion::STEADY }
}

/// Cross-entropy for the beat, downbeat, voice and note heads, whose dense targets speed early learning.
fn add_head_slopes(outputs: &[Outputs], scene: &Scene, slopes: &mut [Outputs]) {
    for (frame, (outputs, slopes)) in outputs.iter().zip(slopes).enumerate().skip(ACTIVATION_DELAY) {
        let mut pull = |head: usize, target: f32, weight: f32| {
            slopes[head] += weight * (sigmoid(outputs[head]) - target)
        };
        if let Some(sung) = scene.sung[frame] {
            pull(VOICE, f32::from(sung), VOICE_WEIGHT);
        }
        if let Some(targets) = frame.checked_sub(NOTE_DELAY).and_then(|frame| scene.notes[frame]) {
            (NOTE..).zip(targets).for_each(|(head, target)| pull(head, target, NOTE_WEIGHT));
        }
        let truth = scene.truth[frame - ACTIVATION_DELAY];
        if let Some(pulse) = truth.pulse() {
            let nearness = |beats: f64| nearness(beats * 60.0 / pulse.bpm);
            pull(BEAT, nearness(wrap(pulse.phase, 1.0)), ACTIVATION_WEIGHT);
            if let Some(bar) = pulse.bar {
                pull(
                    DOWNBEAT,
                    nearness(wrap(f64::from(bar.beat) + pulse.phase, bar.meter.into())),
                    ACTIVATION_WEIGHT,
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tactus_engine::network::Shape;

    use super::*;
    use crate::optimiser::initial_weights;
    use crate::random::{Draw, Rng};
    use crate::truth::{Bar, Pulse, Truth};

    #[test]
    fn the_gradient_matches_finite_differences_in_every_layer() {
        let rng = &mut Rng::with_seed(1);
        let mut weights =
            initial_weights(&Shape { width: 16, hidden: 16, taps: vec![vec![0, -1], vec![0, -3, 2]] }, rng);
        weights.values.iter_mut().for_each(|value| *value += 0.05 * rng.normal());
        let mut scene = Scene::silence(60, Truth::NoBeat);
        scene.power.as_flattened_mut().fill_with(|| rng.decibels(-50.0..0.0));
        for (frame, truth) in scene.truth.iter_mut().enumerate().skip(15) {
            let position = frame as f64 * 0.04;
            let bar = Some(Bar { beat: position as u8, meter: 3 });
            *truth = Truth::Pulse(Pulse { phase: position.fract(), bpm: 120.0, bar });
        }
        let gains: Vec<f32> = (0..32).map(|_| rng.between(0.5..1.5)).collect();

        let mut learner = Learner::default();
        learner.filter.fade = 1.0;
        let (mut slopes, mut gradient) = (vec![[0.0; OUTPUTS]; 60], vec![0.0; weights.values.len()]);
        learner.score(&weights, &scene, Some(&gains));
        learner.filter.backward(&scene.truth, motion(&scene), &mut slopes);
        learner.rhythm.run(
            &weights,
            &learner.interpreter,
            &learner.filter.coefficients,
            &mut slopes,
            &mut gradient,
        );
        assert!(learner.interpreter.onsets.len() > 3);
        learner.backward.run(&weights, &learner.pass, Some(&gains), &slopes, &mut gradient);

        for (name, layer) in weights.layers() {
            for range in [layer.matrix(), layer.bias()] {
                let norm = gradient[range.clone()].iter().map(|slope| slope * slope).sum::<f32>().sqrt();
                let step = 0.02 / norm.max(1.0);
                let mut loss_after = |step: f32| {
                    let mut moved = weights.clone();
                    range.clone().for_each(|index| moved.values[index] += step * gradient[index] / norm);
                    learner.score(&moved, &scene, Some(&gains)).loss()
                };
                let measured = (loss_after(step) - loss_after(-step)) / (2.0 * step);
                assert!(
                    (measured / norm - 1.0).abs() < 0.03,
                    "{name}: measured {measured}, worked out {norm}"
                );
            }
        }
    }
}
