//! A fusion run backwards, from the deltas that the network hands down.

use tactus_engine::frontend::{BANDS, Frame};
use tactus_engine::math::{Precision, add_scaled};
use tactus_engine::network::{Layer, STEP_FRAMES, Weights};
use tactus_offline::fusion::{FACTORS, Fusion, FusionTrace, KEY_SIZE, Method, SPEECH_TAPS};

use crate::backward::{Backward, learn, pull_back};

/// What a fusion read and worked out.
pub struct Run<'a> {
    pub fusion: &'a Fusion,
    pub frames: &'a [Frame],
    pub speech: &'a [f32],
    pub trace: &'a FusionTrace,
    pub precision: Precision,
}

impl Run<'_> {
    /// Adds to `gradient`, which is laid out as the fusion's values. Gives the deltas at the entry layer's output.
    pub fn backward(&self, weights: &Weights, network: &Backward, gradient: &mut [f32]) -> Vec<f32> {
        let Self { fusion, trace, .. } = *self;
        let at_entry = match fusion.method {
            Method::InputConcatenation => network.at_first_block().to_vec(),
            Method::InputWeighted => {
                let (mut at_entry, width) = (vec![0.0; trace.entered.len()], fusion.entry.outputs);
                for (frame, at_blend) in network.at_frames(weights).iter().enumerate() {
                    let row = frame / STEP_FRAMES * width;
                    let at_speech =
                        self.unblend(&self.frames[frame], &trace.entered[row..][..BANDS], at_blend, gradient);
                    add_scaled(&mut at_entry[row..], &at_speech, 1.0);
                }
                at_entry
            }
            _ => {
                let at_speech = self.unjoin(network.at_first_block(), gradient);
                self.unconvolve(&at_speech, gradient)
            }
        };
        learn(self.precision, fusion.entry, self.speech, &at_entry, gradient);
        at_entry
    }

    /// Learns an affine layer, and gives the deltas at its input.
    fn through(&self, layer: Layer, input: &[f32], deltas: &[f32], gradient: &mut [f32]) -> Vec<f32> {
        let mut at_input = Vec::new();
        learn(self.precision, layer, input, deltas, gradient);
        pull_back(self.precision, &self.fusion.values, layer, deltas, &mut Vec::new(), &mut at_input);
        at_input
    }

    /// As [`Self::through`], for a layer over two rows side by side: gives the deltas at the second.
    fn through_pairs(&self, layer: Layer, input: &[f32], deltas: &[f32], gradient: &mut [f32]) -> Vec<f32> {
        let at_pairs = self.through(layer, input, deltas, gradient);
        at_pairs.chunks_exact(self.fusion.width()).skip(1).step_by(2).flatten().copied().collect()
    }

    fn unblend(&self, mel: &[f32], speech: &[f32], deltas: &[f32], gradient: &mut [f32]) -> Vec<f32> {
        gradient[self.fusion.share] += dot(mel, deltas) - dot(speech, deltas);
        deltas.iter().map(|delta| (1.0 - self.fusion.values[self.fusion.share]) * delta).collect()
    }

    /// From the first block's input to the speech branch's output.
    fn unjoin(&self, deltas: &[f32], gradient: &mut [f32]) -> Vec<f32> {
        let Self { fusion, trace, .. } = *self;
        match fusion.method {
            Method::LateConcatenation => self.through_pairs(fusion.join, &trace.joined, deltas, gradient),
            Method::LateWeighted => self.unblend(&trace.mel, &trace.speech, deltas, gradient),
            Method::Attention => {
                let at_pooled = self.through_pairs(fusion.join, &trace.joined, deltas, gradient);
                let at_factors = self.unattend(&at_pooled, gradient);
                self.through(fusion.factorise, &trace.speech, &at_factors, gradient)
            }
            _ => deltas.to_vec(),
        }
    }

    fn unattend(&self, at_pooled: &[f32], gradient: &mut [f32]) -> Vec<f32> {
        let (Self { fusion, trace, .. }, width) = (self, self.fusion.width());
        let (mut at_factors, mut at_keys) = (Vec::new(), Vec::new());
        for (frame, (deltas, attention)) in at_pooled.chunks_exact(width).zip(&trace.attention).enumerate() {
            let row = |factor: usize| frame * FACTORS + factor;
            let at_shares: [f32; FACTORS] =
                std::array::from_fn(|factor| dot(deltas, &trace.factors[row(factor) * width..]));
            for (factor, share) in attention.iter().enumerate() {
                at_factors.extend(deltas.iter().map(|delta| share * delta));
                let at_score = share * (at_shares[factor] - dot(attention, &at_shares));
                let key = &trace.keys[row(factor) * KEY_SIZE..][..KEY_SIZE];
                add_scaled(&mut gradient[fusion.share + 1..], key, at_score);
                at_keys.extend(
                    key.iter().zip(fusion.scorer()).map(|(key, by)| at_score * by * (1.0 - key * key)),
                );
            }
        }
        add_scaled(&mut at_factors, &self.through_pairs(fusion.key, &trace.paired, &at_keys, gradient), 1.0);
        at_factors
    }

    fn unconvolve(&self, at_speech: &[f32], gradient: &mut [f32]) -> Vec<f32> {
        let (Self { fusion, trace, .. }, width) = (self, self.fusion.width());
        let at_taps = self.through(fusion.convolve, &trace.tapped, at_speech, gradient);
        let mut padded = vec![0.0; trace.entered.len() + (SPEECH_TAPS - 1) * width];
        for (frame, deltas) in at_taps.chunks_exact(SPEECH_TAPS * width).enumerate() {
            add_scaled(&mut padded[frame * width..], deltas, 1.0);
        }
        let rectified = trace.entered.iter().zip(&padded[SPEECH_TAPS / 2 * width..]);
        rectified.map(|(&value, &delta)| if value > 0.0 { delta } else { 0.0 }).collect()
    }
}

pub fn dot(one: &[f32], other: &[f32]) -> f32 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}
