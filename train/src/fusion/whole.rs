//! Trains a take network, a fusion and a weighted sum of the speech model's layers together.
//!
//! A speech model is slow, so only some hours of audio have features. Each batch also has ordinary examples without
//! any, so that the network forgets nothing and still works alone.

use tactus_engine::math::add_scaled;
use tactus_engine::network::Pass;
use tactus_offline::fusion::{Fusion, FusionTrace};
use tactus_offline::speech::weighted_sum;

use super::backward::{Run, dot};
use super::lessons::SpeechClip;
use crate::backward::pull_back;
use crate::example::Example;
use crate::learner::Learner;
use crate::loss::LossStats;
use crate::optimiser::Optimiser;
use crate::random::by_duration;
use crate::sampler::Sampler;
use crate::trainer::{EXAMPLE_FRAMES, Trainer, dropout_gains};
use crate::warp::Warp;

/// Added to each of the trainer's own batches.
const FUSED_FRAMES: usize = 3000;

pub struct FusedTrainer {
    pub trainer: Trainer,
    pub fusion: Fusion,
    /// For each of the clips' layers. They add up to 1.
    pub layer_weights: Vec<f32>,
    fusion_optimiser: Optimiser,
    layer_optimiser: Optimiser,
    learner: Learner,
}

/// Of one example, each laid out as the values that it is for.
struct Gradients {
    network: Vec<f32>,
    fusion: Vec<f32>,
    layer_weights: Vec<f32>,
}

impl FusedTrainer {
    pub fn new(trainer: Trainer, fusion: Fusion, layer_weights: Vec<f32>) -> Self {
        Self {
            fusion_optimiser: Optimiser::new(fusion.values.len()),
            layer_optimiser: Optimiser::new(layer_weights.len()),
            learner: Learner::rough(),
            trainer,
            fusion,
            layer_weights,
        }
    }

    /// Gives the loss of the examples that had features.
    pub fn step(&mut self, sampler: &Sampler, clips: &[&SpeechClip]) -> LossStats {
        let step = self.trainer.steps_taken();
        let rng = &mut self.trainer.plan.rng(step);
        let (_, mut at_network) = self.trainer.learn(sampler, rng);
        let (mut at_fusion, mut at_layers) =
            (vec![0.0; self.fusion.values.len()], vec![0.0; self.layer_weights.len()]);
        let (mut stats, mut frames) = (LossStats::default(), 0);
        while frames < FUSED_FRAMES {
            let clip = by_duration(clips, |clip| clip.clip.seconds(), rng);
            let playback = Warp::VOICE.playback(&clip.clip, &[], rng, EXAMPLE_FRAMES);
            let (example, layers) = clip.varied(0..clip.layers, &playback, rng);
            let gains = dropout_gains(&self.trainer.state.weights, self.trainer.plan.dropout, rng);
            let (own, gradients) = self.learn(&example, &layers, &gains);
            at_network.push(gradients.network);
            add_scaled(&mut at_fusion, &gradients.fusion, 1.0);
            add_scaled(&mut at_layers, &gradients.layer_weights, 1.0);
            stats += own;
            frames += example.frames().max(1);
        }

        let rate = self.trainer.plan.rate_at(step);
        self.trainer.descend(&at_network);
        super::descend(&mut self.fusion, &mut self.fusion_optimiser, &at_fusion, rate);
        // Without its mean, the gradient says which layer to prefer, and not how loud all should be.
        let mean = dot(&at_layers, &self.layer_weights);
        at_layers.iter_mut().for_each(|derivative| *derivative -= mean);
        self.layer_optimiser.adam(&mut self.layer_weights, &at_layers, rate);
        let total: f32 = self.layer_weights.iter().map(|weight| weight.max(0.0)).sum();
        self.layer_weights.iter_mut().for_each(|weight| *weight = weight.max(0.0) / total);
        stats
    }

    /// Scores the weights that would be exported: alone, and then fused.
    pub fn validate(&mut self, clips: &[&SpeechClip]) -> [LossStats; 2] {
        let (weights, mut stats) = (&self.trainer.state.average, [LossStats::default(); 2]);
        for clip in clips {
            let (example, layers) = clip.plain_layers(0..clip.layers);
            let (frames, speech) = (example.log_mel(), weighted_sum(&layers, &self.layer_weights));
            let front = |pass: &mut Pass| {
                self.fusion.front(weights, &frames, &speech, pass, &mut FusionTrace::default())
            };
            stats[0] += self.learner.score(weights, &example, None);
            stats[1] += self.learner.score_after(front, weights, &example, None);
        }
        stats
    }

    fn learn(&mut self, example: &Example, layers: &[Vec<f32>], gains: &[f32]) -> (LossStats, Gradients) {
        let (weights, fusion) = (&self.trainer.state.weights, &self.fusion);
        let (frames, speech) = (&example.log_mel(), &weighted_sum(layers, &self.layer_weights));
        let mut trace = FusionTrace::default();
        let front = |pass: &mut Pass| fusion.front(weights, frames, speech, pass, &mut trace);
        let stats = self.learner.score_after(front, weights, example, Some(gains));

        let (mut network, mut at_fusion) = (vec![0.0; weights.values.len()], vec![0.0; fusion.values.len()]);
        self.learner.run_backwards(weights, example, Some(gains), &mut network);
        // That pass skips the fusion on its way to the log-mel branch, so the ordinary examples alone train that.
        for layer in [weights.patch, weights.embed] {
            network[layer.matrix().start..layer.bias().end].fill(0.0);
        }
        let precision = self.learner.pass.precision;
        let run = Run { fusion, frames, speech, trace: &trace, precision };
        let (at_entry, mut at_speech) =
            (run.backward(weights, &self.learner.backward, &mut at_fusion), Vec::new());
        pull_back(precision, &fusion.values, fusion.entry, &at_entry, &mut Vec::new(), &mut at_speech);
        let layer_weights = layers.iter().map(|layer| dot(layer, &at_speech)).collect();
        (stats, Gradients { network, fusion: at_fusion, layer_weights })
    }
}

#[cfg(test)]
mod tests {
    use tactus_engine::network::{STEP_SECONDS, Shape};
    use tactus_offline::fusion::Method;
    use tactus_takes::Beat;

    use super::*;
    use crate::checkpoint::Checkpoint;
    use crate::corpus::Clip;
    use crate::fusion::untrained;
    use crate::optimiser::initial_weights;
    use crate::random::{Draw, Rng};
    use crate::sampler::{Pool, Role};
    use crate::trainer::Plan;

    const WIDTH: usize = 16;

    /// Noise with beats that only the second of two layers shows.
    fn hidden_beats(rng: &mut Rng) -> SpeechClip {
        let (period, samples) = (rng.usize(10..16), (0..64_000).map(|_| rng.normal()).collect::<Vec<_>>());
        let beat = |step: usize| Beat { time: step as f64 * STEP_SECONDS, place: None };
        let clip = Clip::from_samples("noise", &samples, (0..100).step_by(period).map(beat).collect());
        let code = |index: usize| {
            let (step, layer) = (index / (2 * WIDTH), index / WIDTH % 2);
            SpeechClip::encode(if layer == 0 { rng.normal() } else { 4.0 * f32::from(step % period == 0) })
        };
        SpeechClip { clip, codes: (0..100 * 2 * WIDTH).map(code).collect(), layers: 2, width: WIDTH }
    }

    #[test]
    fn the_layer_that_shows_the_beat_gains_weight_and_helps_the_network() {
        let rng = &mut Rng::with_seed(1);
        let clips: Vec<SpeechClip> = (0..8).map(|_| hidden_beats(rng)).collect();
        let clips: Vec<&SpeechClip> = clips.iter().collect();
        let pools = [Pool { role: Role::Voice, share: 1.0, clips: vec![hidden_beats(rng).clip] }];
        let weights = initial_weights(&Shape { width: WIDTH, hidden: 16, taps: vec![vec![0, -1, 1]] }, rng);
        let plan = Plan { seed: 1, steps: 30, batch_frames: 100, rate: 0.1, weight_decay: 0.0, dropout: 0.0 };
        let fusion = untrained(Method::LateWeighted, WIDTH, WIDTH, rng);
        let mut trainer =
            FusedTrainer::new(Trainer::new(Checkpoint::new(weights), plan), fusion, vec![0.5; 2]);
        let space = Learner::space();
        for _ in 0..30 {
            trainer.step(&Sampler::new(&pools, &space, false), &clips[2..]);
        }
        let [alone, fused] = trainer.validate(&clips[..2]).map(|stats| stats.loss() / stats.steps);
        assert!(trainer.layer_weights[1] > 0.6, "{:?}", trainer.layer_weights);
        assert!(fused < alone - 0.5, "{fused} against {alone}");
    }
}
