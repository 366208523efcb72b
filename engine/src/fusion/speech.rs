//! A speech model's features for audio of any length, taken in overlapping windows.

use std::fmt::Debug;

use crate::features::{HOP, WINDOW};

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

/// Frame `n` of `features` is centred on the same moment as log-mel frame `n`.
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
        self.samples.extend(samples.iter().map(|&sample| crate::features::tame(sample)));
        while self.samples.len() >= samples_for(BODY_FRAMES) {
            self.run(model, BODY_FRAMES);
        }
    }

    /// Gives the rest of the audio its frames.
    pub fn finish(&mut self, model: &dyn SpeechModel) {
        let frames = self.samples.len() / HOP - MARGIN_FRAMES;
        self.samples.resize(samples_for(frames), 0.0);
        self.run(model, frames);
    }

    fn run(&mut self, model: &dyn SpeechModel, frames: usize) {
        let features = model.features(&self.samples[..samples_for(frames)]);
        self.features.extend(&features[MARGIN_FRAMES * model.width()..][..frames * model.width()]);
        self.samples.drain(..frames * HOP);
    }
}

fn samples_for(frames: usize) -> usize {
    (frames + 2 * MARGIN_FRAMES - 1) * HOP + SPAN
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::log_mel;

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

        let frames = log_mel(&ramp).len();
        assert!((frames..=frames + 1).contains(&stream.features.len()));
        for frame in 1..frames {
            assert_eq!(stream.features[frame], ramp[(frame + 1) * HOP - WINDOW / 2]);
        }
    }
}
