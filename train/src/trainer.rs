//! One step of training after another.

use std::cell::RefCell;

use rayon::prelude::*;
use tactus_engine::math::add_scaled;
use tactus_engine::network::Weights;

use crate::checkpoint::Checkpoint;
use crate::example::Example;
use crate::learner::Learner;
use crate::loss::LossStats;
use crate::random::{Draw, Rng};
use crate::sampler::Sampler;

/// 26 s: long enough for the filter to lock, lose the beat in a rest and find it again.
pub(crate) const EXAMPLE_FRAMES: usize = 1300;
const WARM_UP_STEPS: f32 = 100.0;
/// The last part of a run, over which the rate falls to nothing.
const COOL_DOWN: f32 = 0.5;
const AVERAGE_STEPS: f32 = 300.0;
const STEEPEST: f32 = 2.5;

thread_local! {
    static LEARNER: RefCell<Learner> = RefCell::new(Learner::rough());
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub seed: u64,
    pub steps: u32,
    /// At least this many frames go into each step.
    pub batch_frames: usize,
    pub rate: f32,
    pub weight_decay: f32,
    /// The share of hidden channels left out of each example.
    pub dropout: f32,
}

impl Plan {
    /// Seeded afresh each step, so that a resumed run draws the same examples.
    pub(crate) fn rng(&self, step: u32) -> Rng {
        Rng::with_seed(self.seed << 32 | u64::from(step)).fork()
    }

    pub(crate) fn rate_at(&self, step: u32) -> f32 {
        let left = 1.0 - step as f32 / self.steps as f32;
        self.rate * ((step + 1) as f32 / WARM_UP_STEPS).min(left / COOL_DOWN).min(1.0)
    }

    /// Moves the weights, and their running average, at the rate that is due.
    pub(crate) fn descend(&self, state: &mut Checkpoint, gradient: &[f32]) {
        let Checkpoint { weights, average, optimiser } = state;
        let step = optimiser.steps;
        optimiser.step(weights, gradient, self.rate_at(step), self.weight_decay);
        let share = (1.0 + 0.1 * step as f32).min(AVERAGE_STEPS).recip();
        average.values.iter_mut().for_each(|value| *value *= 1.0 - share);
        add_scaled(&mut average.values, &weights.values, share);
    }
}

pub struct Trainer {
    pub state: Checkpoint,
    pub(crate) plan: Plan,
}

impl Trainer {
    pub fn new(state: Checkpoint, plan: Plan) -> Self {
        Self { state, plan }
    }

    pub fn steps_taken(&self) -> u32 {
        self.state.optimiser.steps
    }

    pub fn step(&mut self, sampler: &Sampler) -> LossStats {
        let (stats, gradients) = self.learn(sampler, &mut self.plan.rng(self.steps_taken()));
        self.descend(&gradients);
        stats
    }

    /// Draws a batch, and gives the gradient of each example.
    pub(crate) fn learn(&self, sampler: &Sampler, rng: &mut Rng) -> (LossStats, Vec<Vec<f32>>) {
        let (plan, weights) = (&self.plan, &self.state.weights);
        let (mut examples, mut frames) = (Vec::new(), 0);
        // Seeds are drawn in order and gradients added in order, so the number of threads changes nothing.
        while frames < plan.batch_frames {
            let length = EXAMPLE_FRAMES.min(plan.batch_frames);
            let seeds: Vec<Rng> =
                (0..(plan.batch_frames - frames).div_ceil(length).max(2)).map(|_| rng.fork()).collect();
            let drawn = seeds.into_par_iter().map(|mut rng| {
                (sampler.example(&mut rng, length), dropout_gains(weights, plan.dropout, &mut rng))
            });
            examples.par_extend(drawn);
            frames = examples.iter().map(|(example, _)| example.frames().max(1)).sum();
        }
        examples.sort_by_key(|(example, _)| std::cmp::Reverse(example.frames()));
        let learn = |(example, gains): &(Example, Vec<f32>)| {
            let mut gradient = vec![0.0; weights.values.len()];
            let stats = LEARNER
                .with_borrow_mut(|learner| learner.learn(weights, example, Some(gains), &mut gradient));
            (stats, gradient)
        };
        let (each, gradients): (Vec<LossStats>, Vec<_>) =
            examples.par_iter().with_max_len(1).map(learn).unzip();
        let mut stats = LossStats::default();
        each.into_iter().for_each(|own| stats += own);
        (stats, gradients)
    }

    pub(crate) fn descend(&mut self, gradients: &[Vec<f32>]) {
        let gradient = sum_without_outliers(&self.state.weights, gradients);
        self.plan.descend(&mut self.state, &gradient);
    }

    /// Scores the weights that would be exported.
    pub fn validate(&mut self, examples: &[Example]) -> LossStats {
        let mut stats = LossStats::default();
        let score =
            |example| LEARNER.with_borrow_mut(|learner| learner.score(&self.state.average, example, None));
        examples.par_iter().map(score).collect::<Vec<_>>().into_iter().for_each(|own| stats += own);
        stats
    }
}

/// Adds up the examples' gradients, each cut in every layer to a few times the length of the median one.
///
/// A few examples, such as an odd noise that a head mistakes throughout, are ten times as steep as the rest,
/// and a run of them can wreck the network.
fn sum_without_outliers(weights: &Weights, gradients: &[Vec<f32>]) -> Vec<f32> {
    let mut total = vec![0.0; weights.values.len()];
    for (_, layer) in weights.layers() {
        let part = layer.matrix().start..layer.bias().end;
        let length = |gradient: &Vec<f32>| {
            let mut lanes = [0.0; 16];
            for chunk in gradient[part.clone()].as_chunks::<16>().0 {
                lanes.iter_mut().zip(chunk).for_each(|(lane, value)| *lane += value * value);
            }
            lanes.iter().sum::<f32>().sqrt()
        };
        let mut examples: Vec<_> = gradients.iter().map(|gradient| (length(gradient), gradient)).collect();
        examples.retain(|(length, _)| length.is_normal());
        examples.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (length, gradient) in &examples {
            let gain = (STEEPEST * examples[(examples.len() - 1) / 2].0 / length).min(1.0);
            add_scaled(&mut total[part.clone()], &gradient[part.clone()], gain);
        }
    }
    total
}

pub(crate) fn dropout_gains(weights: &Weights, dropout: f32, rng: &mut Rng) -> Vec<f32> {
    let channels = weights.blocks.iter().map(|block| block.project.inputs).sum();
    (0..channels).map(|_| if rng.chance(dropout) { 0.0 } else { (1.0 - dropout).recip() }).collect()
}
