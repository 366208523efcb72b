//! Holds a take's steps back from the smoother until its path through a song is known, and adds that as evidence.

use std::sync::Arc;

use super::smoother::Smoother;
use super::step::Sound;
use crate::frontend::melody::MelodyStream;
use crate::hmm::observation::add_phase;
use crate::network::{Outputs, STEP_SECONDS};
use crate::params::Params;
use crate::song::{Path, Reference};

pub struct Rehearsed {
    reference: Arc<Reference>,
    melody: MelodyStream,
    outputs: Vec<Outputs>,
    sounds: Vec<Sound>,
}

impl Rehearsed {
    pub fn new(reference: Arc<Reference>) -> Self {
        Self { reference, melody: MelodyStream::default(), outputs: Vec::new(), sounds: Vec::new() }
    }

    pub fn feed(&mut self, samples: &[f32]) {
        self.melody.feed(samples);
    }

    pub fn push(&mut self, outputs: &Outputs, sound: Sound) {
        self.outputs.push(*outputs);
        self.sounds.push(sound);
    }

    /// Gives all the steps to the `smoother`.
    pub fn finish(mut self, smoother: &mut Smoother, params: &Params) -> Option<Path> {
        self.melody.steps.truncate(self.outputs.len());
        let path = Path::find(&self.reference, &self.melody.steps, Some(&self.outputs), params);
        for (step, (mut outputs, sound)) in (1..).zip(self.outputs.into_iter().zip(self.sounds)) {
            if let Some(path) = path.as_ref().filter(|_| sound.is_present)
                && let Some(beats) = path.beats_at(f64::from(step) * STEP_SECONDS)
            {
                add_phase(&mut outputs, beats, path.bpm, params.path_phase_weight);
            }
            smoother.push(&outputs, sound);
        }
        path
    }
}
