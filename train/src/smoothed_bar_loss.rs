//! The loss of the place in the bar, given the labelled beats and the evidence on both sides of each step.

use tactus_engine::Settings;
use tactus_engine::hmm::bars::{self, SLOTS, Slots};
use tactus_engine::math::add_scaled;
use tactus_engine::network::{BAR, Outputs, STEP_FRAMES};

use crate::hmm_gradient::add_bar_gradient;
use crate::loss::{BAR_FLOOR, BAR_WEIGHT, LossStats};
use crate::truth::{Pulse, Truth};

/// The share of the evidence that reaches one step further: about four seconds count on each side.
const MEMORY: f32 = 0.99;
/// Keeps the sum of those as small as what the filter gathers.
const GAIN: f32 = 0.3;

#[derive(Default)]
pub(crate) struct SmoothedBarLoss {
    pulses: Vec<Option<Pulse>>,
    /// The derivatives by each step's gathered log-likelihoods.
    derivatives: Vec<Slots>,
}

impl SmoothedBarLoss {
    pub fn forward(&mut self, outputs: &[Outputs], truth: &[Truth]) -> LossStats {
        self.pulses = (1..=outputs.len()).map(|step| truth[step * STEP_FRAMES - 1].pulse()).collect();
        let own = |(outputs, pulse): (&Outputs, &Option<Pulse>)| {
            pulse.map_or([0.0; SLOTS], |pulse| bars::log_likelihood(&outputs[BAR..], pulse.phase, pulse.bpm))
        };
        self.derivatives = self.gather(&outputs.iter().zip(&self.pulses).map(own).collect::<Vec<_>>());

        let (prior, mut stats) = (bars::prior(None), LossStats::default());
        for (slots, pulse) in self.derivatives.iter_mut().zip(&self.pulses) {
            let bar = pulse.and_then(|pulse| pulse.bar).filter(|bar| Settings::METERS.contains(&bar.meter));
            let target = bar.map(|bar| bars::ring(bar.meter).start + usize::from(bar.beat));
            let Some(target) = target.filter(|&slot| prior[slot] > 0.0) else {
                *slots = [0.0; SLOTS];
                continue;
            };
            let logs: Slots = std::array::from_fn(|slot| slots[slot] + prior[slot].ln());
            let most = logs.into_iter().fold(f32::MIN, f32::max);
            let odds = logs.map(|log| (log - most).exp());
            let total: f32 = odds.iter().sum();
            let right = odds[target] / total;
            stats.bar_steps += 1.0;
            stats.bar_loss -= (right + BAR_FLOOR).ln();
            let gain = BAR_WEIGHT * right / (right + BAR_FLOOR);
            *slots = std::array::from_fn(|slot| gain * (odds[slot] / total - f32::from(slot == target)));
        }
        stats
    }

    pub fn backward(&self, gradients: &mut [Outputs]) {
        let steps = self.gather(&self.derivatives).into_iter().zip(&self.pulses);
        for ((at_slots, pulse), gradient) in steps.zip(gradients) {
            pulse.iter().for_each(|pulse| add_bar_gradient(&at_slots, pulse.phase, pulse.bpm, gradient));
        }
    }

    /// For each step, the fading sum of the `values` around it, each moved on or back to its beat. This is its own
    /// transpose.
    fn gather(&self, values: &[Slots]) -> Vec<Slots> {
        // The beats begun between each step and the one before; `None` if either has no beat.
        let advance = |step: usize| {
            let (before, now) = (self.pulses[step.checked_sub(1)?]?, self.pulses[step]?);
            Some(i8::from(now.phase < before.phase))
        };
        let carry = |sum: &mut Slots, beats: Option<i8>| {
            *sum = sum.map(|sum| if beats.is_some() { MEMORY * sum } else { 0.0 });
            bars::advance(sum, beats.unwrap_or(0).into());
        };
        let (mut sums, mut earlier, mut later) = (Vec::new(), [0.0; SLOTS], [0.0; SLOTS]);
        for (step, values) in values.iter().enumerate() {
            carry(&mut earlier, advance(step));
            add_scaled(&mut earlier, values, GAIN);
            sums.push(earlier);
        }
        for (step, values) in values.iter().enumerate().rev() {
            add_scaled(&mut sums[step], &later, 1.0);
            add_scaled(&mut later, values, GAIN);
            carry(&mut later, advance(step).map(|beats| -beats));
        }
        sums
    }
}
