//! A take model that also hears a speech model's features.

use std::sync::Arc;

use tactus_engine::frontend::Frame;
use tactus_engine::network::{Branch, BranchStream, Pass, Weights};
use tactus_engine::{Error, Model};

use crate::fusion::{Fusion, FusionTrace};
use crate::speech::{SpeechModel, SpeechStream};

#[derive(Clone, Debug)]
struct Fused {
    speech: Arc<dyn SpeechModel>,
    fusion: Arc<Fusion>,
}

pub fn fuse(take: &Model, speech: Arc<dyn SpeechModel>, fusion: Arc<Fusion>) -> Result<Model, Error> {
    if fusion.width() != take.weights().width() || fusion.entry.inputs != speech.width() {
        return Err(Error::Model("the fusion was trained for a network of another size".to_owned()));
    }
    Ok(take.with_branch(Arc::new(Fused { speech, fusion })))
}

impl Branch for Fused {
    fn stream(&self) -> Box<dyn BranchStream> {
        Box::new(FusedStream { fused: self.clone(), stream: SpeechStream::default() })
    }
}

struct FusedStream {
    fused: Fused,
    stream: SpeechStream,
}

impl BranchStream for FusedStream {
    fn feed(&mut self, samples: &[f32]) {
        self.stream.feed(&*self.fused.speech, samples);
    }

    fn finish(&mut self) {
        self.stream.finish(&*self.fused.speech);
    }

    fn steps(&self) -> usize {
        self.stream.features.len() / self.fused.speech.width()
    }

    fn front(&self, weights: &Weights, frames: &[Frame], pass: &mut Pass) {
        let steps = frames.len() / tactus_engine::network::STEP_FRAMES;
        let features = &self.stream.features[..steps * self.fused.speech.width()];
        self.fused.fusion.front(weights, frames, features, pass, &mut FusionTrace::default());
    }

    fn discard(&mut self, steps: usize) {
        self.stream.features.drain(..steps * self.fused.speech.width());
    }
}
