//! A speech model's features for audio of any length, taken in overlapping windows.

use std::fmt::Debug;

use tactus_engine::frontend::{HOP, WINDOW};
use tactus_engine::network::STEP_FRAMES;

/// The samples that one frame of a speech model spans. Its frames are [`HOP`] apart, like ours.
const SPAN: usize = 400;
/// Frames kept from each window, and frames heard on either side of them.
const BODY_FRAMES: usize = 450;
const MARGIN_FRAMES: usize = 25;

pub trait SpeechModel: Debug + Send + Sync {
    /// Values in a frame.
    fn width(&self) -> usize;
    /// A frame for each whole span of 16 kHz `samples`, with a mean of 0 and a variance of 1.
    fn features(&self, samples: &[f32]) -> Vec<f32>;
}

/// The features of several `layers`, added up.
pub fn weighted_sum(layers: &[Vec<f32>], weights: &[f32]) -> Vec<f32> {
    let mut sum = vec![0.0; layers.first().map_or(0, Vec::len)];
    layers
        .iter()
        .zip(weights)
        .for_each(|(layer, &weight)| tactus_engine::math::add_scaled(&mut sum, layer, weight));
    sum
}

/// Row `n` of `features` is the mean over step `n`, whose frames are centred as the log-mel frames are.
pub struct SpeechStream {
    samples: Vec<f32>,
    pub features: Vec<f32>,
}

impl Default for SpeechStream {
    fn default() -> Self {
        let lead = MARGIN_FRAMES * HOP + SPAN / 2 + WINDOW / 2 - HOP;
        Self { samples: vec![0.0; lead], features: Vec::new() }
    }
}

impl SpeechStream {
    pub fn feed(&mut self, model: &dyn SpeechModel, samples: &[f32]) {
        self.samples.extend(samples.iter().map(|&sample| tactus_engine::frontend::tame(sample)));
        while self.samples.len() >= samples_for(BODY_FRAMES) {
            self.run(model, BODY_FRAMES);
        }
    }

    /// Gives the rest of the audio its frames.
    pub fn finish(&mut self, model: &dyn SpeechModel) {
        let frames = (self.samples.len() / HOP - MARGIN_FRAMES).next_multiple_of(STEP_FRAMES);
        self.samples.resize(samples_for(frames), 0.0);
        self.run(model, frames);
    }

    fn run(&mut self, model: &dyn SpeechModel, frames: usize) {
        let features = model.features(&self.samples[..samples_for(frames)]);
        let width = model.width();
        for step in features[MARGIN_FRAMES * width..][..frames * width].chunks_exact(STEP_FRAMES * width) {
            let mean =
                |channel: usize| step[channel..].iter().step_by(width).sum::<f32>() / STEP_FRAMES as f32;
            self.features.extend((0..width).map(mean));
        }
        self.samples.drain(..frames * HOP);
    }
}

fn samples_for(frames: usize) -> usize {
    (frames + 2 * MARGIN_FRAMES - 1) * HOP + SPAN
}

#[cfg(test)]
mod tests {
    use super::*;
    use tactus_engine::frontend::log_mel;

    /// Gives the sample at the centre of each span.
    #[derive(Debug)]
    struct Centres;

    impl SpeechModel for Centres {
        fn width(&self) -> usize {
            1
        }

        fn features(&self, samples: &[f32]) -> Vec<f32> {
            samples.windows(SPAN).step_by(HOP).map(|span| span[SPAN / 2]).collect()
        }
    }

    #[test]
    fn frames_line_up_with_log_mel_frames_across_windows() {
        let ramp: Vec<f32> = (0..400_123).map(|index| index as f32 / 65_536.0).collect();
        let mut stream = SpeechStream::default();
        ramp.chunks(7_001).for_each(|block| stream.feed(&Centres, block));
        stream.finish(&Centres);

        let steps = log_mel(&ramp).len() / STEP_FRAMES;
        assert!((steps..=steps + 1).contains(&stream.features.len()));
        for step in 1..steps {
            assert_eq!(stream.features[step], ramp[(4 * step + 3) * HOP / 2 - WINDOW / 2]);
        }
    }
}
