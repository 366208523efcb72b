//! Tells singing, talk, instruments and applause apart, a frame at a time: Hou's gated CRNN, made causal and small.

mod activity;
mod network;

pub use activity::{ActivityGate, Presence};
pub use network::{CONVOLUTIONS, Convolution, GateTrace, HEADS, MEMORY, Network, Trace, logistic};

use crate::Error;
use crate::frontend::Frame;
use crate::network::{PackedKernel, PackedWeights};

const MODEL: &[u8] = include_bytes!("../../../models/detector.onnx");
/// Few enough that their patches stay in cache.
const BATCH_FRAMES: usize = 24;

pub struct Detector {
    network: Network,
    packed: PackedWeights,
    rounded: Vec<i16>,
    trace: Trace,
}

impl Detector {
    /// The shipped detector.
    pub fn new() -> Result<Self, Error> {
        let network = Network::from_onnx(MODEL)?;
        Ok(Self {
            packed: PackedWeights::new(network.layers(), &network.values),
            ..Self::with_network(network)
        })
    }

    /// A detector that runs on floats alone.
    pub fn with_network(network: Network) -> Self {
        Self { network, packed: PackedWeights::default(), rounded: Vec::new(), trace: Trace::default() }
    }

    /// One entry for each frame.
    pub fn run(&mut self, frames: &[Frame]) -> Vec<Presence> {
        let mut heard = Vec::with_capacity(frames.len());
        let kernel = &mut PackedKernel { packed: &self.packed, scratch: &mut self.rounded };
        for batch in frames.chunks(BATCH_FRAMES) {
            self.network.run_on(kernel, batch, &mut self.trace);
            heard.extend(self.trace.logits.chunks_exact(HEADS).map(|logits| {
                let [singing, speech, band, applause] = std::array::from_fn(|head| logistic(logits[head]));
                Presence { singing, speech, band, applause }
            }));
        }
        heard
    }
}

#[cfg(test)]
mod tests {
    use tactus_synth::{Grid, sung_take};

    use super::*;

    #[test]
    fn sixteen_bit_weights_hear_what_floats_do() {
        let frames = crate::frontend::log_mel(&sung_take(&Grid::steady(100.0, 10.0), 16_000, 3).samples);
        let exact = Detector::with_network(Network::from_onnx(MODEL).unwrap()).run(&frames);
        assert!(exact.iter().any(|presence| presence.singing > 0.9));
        for (own, exact) in Detector::new().unwrap().run(&frames).iter().zip(exact) {
            let errors = [own.singing - exact.singing, own.speech - exact.speech, own.band - exact.band];
            assert!(errors.iter().all(|error| error.abs() < 0.01), "{own:?} for {exact:?}");
        }
    }
}
