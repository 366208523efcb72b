//! Clips with a speech model's features, and examples cut from both at once.

use std::ops::Range;

use tactus_engine::frontend::FRAME_SECONDS;
use tactus_engine::network::{STEP_FRAMES, STEP_SECONDS};

use crate::augment;
use crate::corpus::{CENTRE_SECONDS, Clip};
use crate::example::{Example, Playback};
use crate::random::{Draw, Rng};

/// Features are held as bytes, in steps of this size.
const QUANTUM: f32 = 1.0 / 16.0;
/// The share of features left out of a lesson, so that songs are not learnt by heart.
const DROPOUT: f32 = 0.25;

pub struct Lesson {
    /// The example. A released field cannot be renamed.
    pub scene: Example,
    /// A row of features for each step.
    pub speech: Vec<f32>,
}

pub struct SpeechClip {
    pub clip: Clip,
    /// For each step, a row of features from each of `layers`.
    pub codes: Vec<u8>,
    pub layers: usize,
    pub width: usize,
}

impl SpeechClip {
    pub fn encode(feature: f32) -> u8 {
        (feature / QUANTUM + 128.5) as u8
    }

    /// The whole clip as it was recorded.
    pub fn plain(&self, layer: usize) -> Lesson {
        let (scene, mut layers) = self.plain_layers(layer..layer + 1);
        Lesson { scene, speech: layers.remove(0) }
    }

    /// The same, with the features of each of `layers`.
    pub(super) fn plain_layers(&self, layers: Range<usize>) -> (Example, Vec<Vec<f32>>) {
        self.play(layers, &Playback::new(&self.clip, 0.0, usize::MAX, |_| 1.0), &vec![1.0; self.width])
    }

    /// Only the log-mel frames get another pitch, room and microphone.
    pub(super) fn varied(
        &self,
        layers: Range<usize>,
        playback: &Playback,
        rng: &mut Rng,
    ) -> (Example, Vec<Vec<f32>>) {
        let gains: Vec<f32> =
            (0..self.width).map(|_| f32::from(!rng.chance(DROPOUT)) / (1.0 - DROPOUT)).collect();
        let (mut example, layers) = self.play(layers, playback, &gains);
        augment::shift_pitch(&mut example.power, rng.between(-4.0..4.0));
        if rng.chance(0.3) {
            augment::room(&mut example.power, rng);
        }
        augment::microphone(&mut example.power, rng);
        (example, layers)
    }

    fn play(&self, layers: Range<usize>, playback: &Playback, gains: &[f32]) -> (Example, Vec<Vec<f32>>) {
        (Example::play(&self.clip, playback), layers.map(|layer| self.rows(layer, playback, gains)).collect())
    }

    fn rows(&self, layer: usize, playback: &Playback, gains: &[f32]) -> Vec<f32> {
        let last = self.codes.len() / (self.layers * self.width) - 1;
        let row = |frame: usize| &self.codes[(frame.min(last) * self.layers + layer) * self.width..];
        let mut speech = Vec::new();
        for times in playback.times().collect::<Vec<_>>().chunks_exact(STEP_FRAMES) {
            let time = times.iter().sum::<f64>() / STEP_FRAMES as f64 + CENTRE_SECONDS;
            let frame = ((time - 1.5 * FRAME_SECONDS) / STEP_SECONDS).max(0.0);
            let (codes, share) =
                (row(frame as usize).iter().zip(row(frame as usize + 1)), frame.fract() as f32);
            speech.extend(codes.zip(gains).map(|((&now, &next), gain)| {
                gain * QUANTUM * ((1.0 - share) * f32::from(now) + share * f32::from(next) - 128.0)
            }));
        }
        speech
    }
}
