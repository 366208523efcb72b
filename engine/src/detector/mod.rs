//! Tells singing, talk and instruments apart, a frame at a time: Hou's gated CRNN, made causal and small.

mod network;

pub use network::{CONVOLUTIONS, Convolution, GateTrace, HEADS, MEMORY, Network, Trace, logistic};

use crate::Error;
use crate::frontend::Frame;

const MODEL: &[u8] = include_bytes!("../../../models/detector.onnx");
/// Few enough that their patches stay in cache.
const BATCH_FRAMES: usize = 24;

/// The chance that each kind of sound is heard now. More than one may be.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Presence {
    pub singing: f32,
    pub speech: f32,
    /// Instruments that are really playing, rather than leaking faintly into a singer's microphone.
    pub band: f32,
}

pub struct Detector {
    network: Network,
    trace: Trace,
}

impl Detector {
    /// The shipped detector.
    pub fn new() -> Result<Self, Error> {
        Network::from_onnx(MODEL).map(Self::with_network)
    }

    pub fn with_network(network: Network) -> Self {
        Self { network, trace: Trace::default() }
    }

    /// One entry for each frame.
    pub fn run(&mut self, frames: &[Frame]) -> Vec<Presence> {
        let mut heard = Vec::with_capacity(frames.len());
        for batch in frames.chunks(BATCH_FRAMES) {
            self.network.run(batch, &mut self.trace);
            heard.extend(self.trace.logits.chunks_exact(HEADS).map(|logits| {
                let [singing, speech, band] = std::array::from_fn(|head| logistic(logits[head]));
                Presence { singing, speech, band }
            }));
        }
        heard
    }
}
