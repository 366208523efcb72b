//! One step of training after another.

use tactus_engine::math::add_scaled;
use tactus_engine::network::Weights;

use crate::checkpoint::Checkpoint;
use crate::credit::Tally;
use crate::learner::Learner;
use crate::random::{Draw, Rng};
use crate::sampler::Sampler;
use crate::scene::Scene;

/// 26 s: long enough for the filter to lock, lose the beat in a rest and find it again.
const SCENE_FRAMES: usize = 1300;
const WARM_UP_STEPS: f32 = 100.0;
/// The last part of a run, over which the rate falls to nothing.
const COOL_DOWN: f32 = 0.8;
const AVERAGE_STEPS: f32 = 200.0;
const STEEPEST: f32 = 2.5;

#[derive(Clone, Debug)]
pub struct Plan {
    pub seed: u64,
    pub steps: u32,
    /// At least this many frames go into each step.
    pub batch_frames: usize,
    pub rate: f32,
    pub weight_decay: f32,
    /// The share of hidden channels left out of each scene.
    pub dropout: f32,
}

pub struct Trainer {
    pub state: Checkpoint,
    plan: Plan,
    learner: Learner,
}

impl Trainer {
    pub fn new(state: Checkpoint, plan: Plan) -> Self {
        Self { state, plan, learner: Learner::rough() }
    }

    pub fn steps_taken(&self) -> u32 {
        self.state.optimiser.steps
    }

    pub fn step(&mut self, sampler: &Sampler) -> Tally {
        let step = self.steps_taken();
        let Self { state: Checkpoint { weights, average, optimiser }, plan, learner } = self;
        // Seeded afresh each step, so that a resumed run draws the same scenes.
        let rng = &mut Rng::with_seed(plan.seed << 32 | u64::from(step)).fork();
        let (mut gradients, mut tally, mut frames) = (Vec::new(), Tally::default(), 0);
        while frames < plan.batch_frames {
            let scene = sampler.scene(rng, SCENE_FRAMES.min(plan.batch_frames));
            let gains = dropout_gains(weights, plan.dropout, rng);
            tally += learner.learn(
                weights,
                &scene,
                Some(&gains),
                gradients.push_mut(vec![0.0; weights.values.len()]),
            );
            frames += scene.frames().max(1);
        }

        let left = 1.0 - step as f32 / plan.steps as f32;
        let rate = plan.rate * ((step + 1) as f32 / WARM_UP_STEPS).min(left / COOL_DOWN).min(1.0);
        optimiser.step(weights, &sum_without_outliers(weights, &gradients), rate, plan.weight_decay);
        let share = (1.0 + 0.1 * step as f32).min(AVERAGE_STEPS).recip();
        average.values.iter_mut().for_each(|value| *value *= 1.0 - share);
        add_scaled(&mut average.values, &weights.values, share);
        tally
    }

    /// Scores the weights that would be exported.
    pub fn validate(&mut self, scenes: &[Scene]) -> Tally {
        let mut tally = Tally::default();
        scenes.iter().for_each(|scene| tally += self.learner.score(&self.state.average, scene, None));
        tally
    }
}

/// Adds up the scenes' gradients, each cut in every layer to a few times the length of the median one.
///
/// A few scenes, such as an odd noise that a head mistakes throughout, are ten times as steep as the rest,
/// and a run of them can wreck the network.
fn sum_without_outliers(weights: &Weights, gradients: &[Vec<f32>]) -> Vec<f32> {
    let mut total = vec![0.0; weights.values.len()];
    for (_, layer) in weights.layers() {
        let part = layer.matrix().start..layer.bias().end;
        let length = |gradient: &Vec<f32>| {
            gradient[part.clone()].iter().map(|slope| slope * slope).sum::<f32>().sqrt()
        };
        let mut scenes: Vec<_> = gradients.iter().map(|gradient| (length(gradient), gradient)).collect();
        scenes.retain(|(length, _)| length.is_normal());
        scenes.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (length, gradient) in &scenes {
            let gain = (STEEPEST * scenes[(scenes.len() - 1) / 2].0 / length).min(1.0);
            add_scaled(&mut total[part.clone()], &gradient[part.clone()], gain);
        }
    }
    total
}

fn dropout_gains(weights: &Weights, dropout: f32, rng: &mut Rng) -> Vec<f32> {
    let channels = weights.blocks.iter().map(|block| block.project.inputs).sum();
    (0..channels).map(|_| if rng.chance(dropout) { 0.0 } else { (1.0 - dropout).recip() }).collect()
}
