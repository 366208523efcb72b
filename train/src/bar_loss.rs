//! The loss of the bar's HMM, run at the beats that the filter found, as in the product.

use tactus_engine::hmm::Readout;
use tactus_engine::hmm::bars::{self, SLIP_GATE, SLOTS, Slots};
use tactus_engine::math::{exp, wrap};
use tactus_engine::network::{BAR, BAR_SLIP, Outputs};

use crate::hmm_gradient::add_bar_gradient;
use crate::loss::{BAR_FLOOR, BAR_WEIGHT, LossStats};
use crate::truth::Truth;

struct Record {
    readout: Readout,
    /// The last posterior, moved on to this step's beat.
    advanced: Slots,
    slip: f32,
    likelihood: Slots,
    posterior: Slots,
    normaliser: f32,
    /// The right slot, if the labels have one and the filter was near their beat.
    target: Option<usize>,
}

#[derive(Default)]
pub struct BarLoss {
    records: Vec<Record>,
}

impl BarLoss {
    pub fn clear(&mut self) {
        self.records.clear();
    }

    pub fn forward(&mut self, outputs: &Outputs, readout: &Readout, truth: Truth) -> LossStats {
        let prior = bars::prior(None);
        let mut advanced = self.records.last().map_or(prior, |last| last.posterior);
        bars::advance(&mut advanced, readout.advance.into());
        let (slip, peak) = (bars::slip(outputs, readout.changed_tempo), readout.peak);
        let likelihood = bars::log_likelihood(&outputs[BAR..], peak.phase, peak.bpm).map(exp);
        let mut posterior = advanced;
        let normaliser = bars::filter(&mut posterior, &prior, slip, &likelihood);
        let target = target(readout, truth).filter(|&slot| prior[slot] > 0.0);
        self.records.push(Record {
            readout: *readout,
            advanced,
            slip,
            likelihood,
            posterior,
            normaliser,
            target,
        });
        let scored = |slot: usize| LossStats {
            bar_steps: 1.0,
            bar_loss: -(posterior[slot] + BAR_FLOOR).ln(),
            ..LossStats::default()
        };
        target.map(scored).unwrap_or_default()
    }

    pub fn backward(&self, fade: f32, gradients: &mut [Outputs]) {
        let (prior, mut beta) = (bars::prior(None), [0.0; SLOTS]);
        for (record, gradient) in self.records.iter().zip(gradients).rev() {
            if let Some(slot) = record.target {
                let derivative = -BAR_WEIGHT / (record.posterior[slot] + BAR_FLOOR);
                beta[slot] += derivative;
                beta = beta.map(|beta| beta - derivative * record.posterior[slot]);
            }
            let at_slots = std::array::from_fn(|slot| beta[slot] * record.posterior[slot]);
            add_bar_gradient(&at_slots, record.readout.peak.phase, record.readout.peak.bpm, gradient);
            beta =
                std::array::from_fn(|slot| beta[slot] * (fade * record.likelihood[slot] / record.normaliser));
            if !record.readout.changed_tempo {
                let slipped = bars::slipped(&record.advanced, &prior);
                let change: f32 =
                    (0..SLOTS).map(|slot| beta[slot] * (slipped[slot] - record.advanced[slot])).sum();
                gradient[BAR_SLIP] += SLIP_GATE.derivative(record.slip) * change;
            }
            let slipped = bars::slipped_backward(&beta, &prior);
            beta = std::array::from_fn(|slot| beta[slot] + record.slip * (slipped[slot] - beta[slot]));
            bars::advance(&mut beta, (-record.readout.advance).into());
        }
    }
}

fn target(readout: &Readout, truth: Truth) -> Option<usize> {
    let (pulse, peak) = (truth.pulse()?, readout.peak);
    let bar = pulse.bar.filter(|bar| tactus_engine::Settings::METERS.contains(&bar.meter))?;
    let is_near = wrap(peak.phase - pulse.phase, 1.0).abs() < 0.25 && (peak.bpm / pulse.bpm).ln().abs() < 0.2;
    let beat = (f64::from(bar.beat) + pulse.phase - peak.phase).round().rem_euclid(bar.meter.into());
    is_near.then(|| bars::ring(bar.meter).start + beat as usize)
}
