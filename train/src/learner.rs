//! One example's loss, and its gradient through the HMM and the network.

use tactus_engine::hmm::{SPACE, Space};
use tactus_engine::math::sum;
use tactus_engine::network::{OUTPUTS, Outputs, Pass, Weights};

use crate::backward::Backward;
use crate::example::Example;
use crate::filter_loss::FilterLoss;
use crate::head_loss;
use crate::loss::LossStats;
use crate::smoother_loss::SmootherLoss;

/// An example whose gradient is longer than this, per step, counts for less: one lost song must not undo a batch.
const MAX_GRADIENT: f32 = 40.0;

pub struct Learner {
    pub(crate) pass: Pass,
    pub(crate) backward: Backward,
    filter: FilterLoss,
    /// Takes the filter's place for a network that looks ahead.
    smoother: SmootherLoss,
    at_outputs: Vec<Outputs>,
}

impl Default for Learner {
    fn default() -> Self {
        let (filter, smoother) = (FilterLoss::new(Self::space()), SmootherLoss::default());
        Self {
            pass: Pass::default(),
            backward: Backward::default(),
            filter,
            smoother,
            at_outputs: Vec::new(),
        }
    }
}

impl Learner {
    /// A learner that gives up a little exactness for speed.
    pub fn rough() -> Self {
        let mut learner = Self::default();
        learner.pass.precision = tactus_offline::ROUGH;
        learner
    }

    /// The space that training tracks in.
    pub fn space() -> Space {
        SPACE.clone()
    }

    pub fn score(&mut self, weights: &Weights, example: &Example, gains: Option<&[f32]>) -> LossStats {
        self.score_after(|pass| pass.front(weights, &example.log_mel()), weights, example, gains)
    }

    /// As [`Self::score`], with another `front` to the network.
    pub(crate) fn score_after(
        &mut self,
        front: impl FnOnce(&mut Pass),
        weights: &Weights,
        example: &Example,
        gains: Option<&[f32]>,
    ) -> LossStats {
        front(&mut self.pass);
        let outputs = self.pass.finish(weights, gains);
        if weights.future() > 0 {
            return self.smoother.forward(outputs, &example.truth, example.is_free());
        }
        outputs.clone_into(&mut self.filter.coefficients);
        self.filter.forward(&example.truth, example.is_free())
    }

    /// Scores the example and adds its gradient to `gradient`.
    pub fn learn(
        &mut self,
        weights: &Weights,
        example: &Example,
        gains: Option<&[f32]>,
        gradient: &mut [f32],
    ) -> LossStats {
        let stats = self.score(weights, example, gains);
        self.run_backwards(weights, example, gains, gradient);
        stats
    }

    /// Adds the gradient of the example that was scored last.
    pub(crate) fn run_backwards(
        &mut self,
        weights: &Weights,
        example: &Example,
        gains: Option<&[f32]>,
        gradient: &mut [f32],
    ) {
        let (steps, is_free) = (self.pass.outputs.len(), example.is_free());
        self.differentiate_hmm(weights, example);

        let squares: f32 = self.at_outputs.iter().map(|step| sum(&step.map(|value| value * value))).sum();
        let length = (squares / steps as f32).sqrt();
        if length > MAX_GRADIENT {
            self.at_outputs.as_flattened_mut().iter_mut().for_each(|value| *value *= MAX_GRADIENT / length);
        }
        head_loss::add_gradient(&self.pass.outputs, example, is_free, &mut self.at_outputs);
        self.backward.run(weights, &self.pass, gains, &self.at_outputs, gradient);
    }

    /// Sets `at_outputs` to the gradient of the loss that was scored last.
    fn differentiate_hmm(&mut self, weights: &Weights, example: &Example) {
        self.at_outputs.clear();
        self.at_outputs.resize(self.pass.outputs.len(), [0.0; OUTPUTS]);
        if weights.future() > 0 {
            self.smoother.backward(&mut self.at_outputs);
        } else {
            self.filter.backward(&example.truth, example.is_free(), &mut self.at_outputs);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use tactus_engine::network::{BAR, BAR_SLIP, ENDING, GATES, Shape};

    use super::*;
    use crate::optimiser::initial_weights;
    use crate::random::{Draw, Rng};
    use crate::truth::{Bar, Pulse, Truth};

    #[test]
    fn the_filters_gradient_matches_finite_differences_in_every_layer() {
        check_layers(-2);
        // No gradient passes through the choice of the beats at which the bar moves on, so it has its own check.
        check_gradient(-2, true, |weights| {
            vec![biases(weights, BAR..GATES), biases(weights, BAR_SLIP..BAR_SLIP + 1)]
        });
    }

    #[test]
    fn the_smoothers_gradient_matches_finite_differences_in_every_layer() {
        check_layers(2);
        check_gradient(2, true, |weights| vec![biases(weights, BAR..GATES), weights.heads.matrix()]);
    }

    fn check_layers(tap: isize) {
        check_gradient(tap, false, |weights| {
            // The heads' biases are checked apart, or the evidence's would hide the gates'.
            let gates =
                [GATES..GATES + 5, GATES + 5..ENDING, ENDING..BAR_SLIP].map(|heads| biases(weights, heads));
            weights
                .layers()
                .into_iter()
                .flat_map(|(_, layer)| [layer.matrix(), layer.bias()])
                .chain(gates)
                .collect()
        });
    }

    fn biases(weights: &Weights, heads: Range<usize>) -> Range<usize> {
        weights.heads.bias().start + heads.start..weights.heads.bias().start + heads.end
    }

    fn check_gradient(tap: isize, has_bars: bool, ranges: impl Fn(&Weights) -> Vec<Range<usize>>) {
        let rng = &mut Rng::with_seed(1);
        let mut weights =
            initial_weights(&Shape { width: 16, hidden: 16, taps: vec![vec![0, -1], vec![0, -3, tap]] }, rng);
        weights.values.iter_mut().for_each(|value| *value += 0.05 * rng.normal());
        let mut example = Example::silence(60, Truth::NoBeat);
        example.power.as_flattened_mut().fill_with(|| rng.decibels(-50.0..0.0));
        for (frame, truth) in example.truth.iter_mut().enumerate().skip(15) {
            let position = frame as f64 * 0.04;
            let bar = has_bars.then_some(Bar { beat: position as u8, meter: 3 });
            *truth = Truth::Pulse(Pulse { phase: position.fract(), bpm: 120.0, bar });
        }
        let biases = &mut weights.values[weights.heads.bias()];
        biases[GATES..=BAR_SLIP].fill(2.0);
        biases[BAR..GATES].fill_with(|| 2.0 * rng.normal());
        // Evidence for the true tempo, without which the bar is never scored.
        biases[9] = 20.0;
        let gains: Vec<f32> = (0..32).map(|_| rng.between(0.5..1.5)).collect();

        let mut learner = Learner::default();
        (learner.filter.fade, learner.smoother.fade) = (1.0, 1.0);
        let mut gradient = vec![0.0; weights.values.len()];
        learner.score(&weights, &example, Some(&gains));
        learner.differentiate_hmm(&weights, &example);
        learner.backward.run(&weights, &learner.pass, Some(&gains), &learner.at_outputs, &mut gradient);

        for range in ranges(&weights) {
            let norm = gradient[range.clone()].iter().map(|value| value * value).sum::<f32>().sqrt();
            let step = (0.01 / norm).min(0.3);
            let mut loss_after = |step: f32| {
                let mut moved = weights.clone();
                range.clone().for_each(|index| moved.values[index] += step * gradient[index] / norm);
                learner.score(&moved, &example, Some(&gains)).loss()
            };
            let measured = (loss_after(step) - loss_after(-step)) / (2.0 * step);
            assert!(
                (measured / norm - 1.0).abs() < 0.03,
                "{range:?}: measured {measured}, worked out {norm}"
            );
        }
    }
}
