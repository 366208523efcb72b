//! A second, small network that reads a voice on a grid of tatums, four to a beat, and says where in the bar each is.
//!
//! The beat network finds a singer's tempo and subdivisions, but often takes her off-beats for beats. On the grid,
//! a rhythm is one pattern at every tempo, and a few taps span several bars, so that is far easier to learn here.

mod cues;
pub(crate) mod grid;
mod grid_hmm;
mod gridder;
pub(crate) mod shifts;

use std::sync::{Arc, LazyLock};

pub use self::cues::{CUES, Cue, CueReader};
pub use self::gridder::{DELAY_STEPS, FEATURES, Features, Gridder};
use crate::Error;
pub use crate::accents::{Timbre, timbre};
use crate::hmm::bars;
use crate::network::{PackedKernel, PackedWeights, Pass, Weights};

/// Tatums in a beat.
pub const TATUMS: usize = 4;
/// The bar's slots that it tells apart: those of meters 2, 3 and 4.
pub const SLOTS: usize = 9;
/// A logit for each tatum of each slot, and padding.
pub const LOGITS: usize = (SLOTS * TATUMS).next_multiple_of(crate::math::COLUMN_MULTIPLE);

static SHIPPED: LazyLock<Result<TatumNetwork, Error>> =
    LazyLock::new(|| TatumNetwork::from_onnx(include_bytes!("../../../models/tatum.onnx")));

#[derive(Clone, Debug)]
pub struct TatumNetwork(Arc<(Weights, PackedWeights)>);

impl TatumNetwork {
    pub fn shipped() -> Result<Self, Error> {
        SHIPPED.clone()
    }

    pub fn from_onnx(bytes: &[u8]) -> Result<Self, Error> {
        let weights = Weights::read_onnx(bytes, |shape| Weights::zeros_over(shape, FEATURES, LOGITS))?;
        let packed = PackedWeights::new(weights.layers(), &weights.values);
        Ok(Self(Arc::new((weights, packed))))
    }

    /// Reads the `cues` of each step, at which a grid of about `bpm` is at so many `beats`.
    pub(crate) fn read(&self, cues: &[Cue], beats: &[f64], bpm: f32) -> Vec<Tatum> {
        let (mut gridder, mut features, mut ends) = (Gridder::default(), Vec::new(), Vec::new());
        for (step, (cue, &beats)) in cues.iter().skip(DELAY_STEPS).zip(beats).enumerate() {
            gridder.push(cue, beats, bpm, |number, own| {
                features.push(own);
                ends.push((number, step));
            });
        }
        let (weights, packed) = &*self.0;
        let kernel = &mut PackedKernel { packed, scratch: &mut Vec::new() };
        let logits = Pass::infer_over(kernel, weights, features.as_flattened());
        let tatum =
            |((number, step), logits)| Tatum { number, step, position: Position::from_logits(logits) };
        ends.into_iter().zip(logits.as_chunks().0).map(tatum).collect()
    }
}

/// A tatum of a grid, as the network read it.
pub(crate) struct Tatum {
    /// From the grid's zero.
    number: i64,
    /// The first step that ends half a tatum after it.
    pub step: usize,
    pub position: Position,
}

impl Tatum {
    /// The last of `tatums` to have ended by `step`, or else the first.
    pub fn latest(tatums: &[Self], step: usize) -> Option<&Self> {
        tatums.get(tatums.partition_point(|tatum| tatum.step <= step).saturating_sub(1))
    }

    /// The probability of the beat being each number of tatums ahead of the grid.
    pub fn shifts(&self) -> shifts::Shifts {
        let heard = self.position.tatums();
        std::array::from_fn(|shift| heard[self.in_beat(shift)])
    }

    /// Which tatum of its beat it is, if the beat is `shift` tatums ahead of the grid.
    pub fn in_beat(&self, shift: usize) -> usize {
        (self.number + shift as i64).rem_euclid(TATUMS as i64) as usize
    }
}

/// For each slot of the bar and each tatum of its beat, the probability that a tatum of the grid is that one.
#[derive(Clone, Copy, Debug)]
pub struct Position(pub [[f32; TATUMS]; SLOTS]);

impl Position {
    pub fn from_logits(logits: &[f32; LOGITS]) -> Self {
        let logits = &logits[..SLOTS * TATUMS];
        let most = logits.iter().copied().fold(f32::MIN, f32::max);
        let mut odds = [[0.0; TATUMS]; SLOTS];
        for (odds, logit) in odds.as_flattened_mut().iter_mut().zip(logits) {
            *odds = crate::math::exp((logit - most).max(-30.0));
        }
        let total: f32 = odds.as_flattened().iter().sum();
        Self(odds.map(|odds| odds.map(|odds| odds / total)))
    }

    /// The probability of each tatum of the beat, in any slot.
    pub fn tatums(&self) -> [f32; TATUMS] {
        std::array::from_fn(|tatum| self.0.iter().map(|slot| slot[tatum]).sum())
    }

    /// The probability of each slot, given the `tatum` of the beat.
    pub fn slots(&self, tatum: usize) -> [f32; SLOTS] {
        let total = self.tatums()[tatum];
        self.0.map(|slot| slot[tatum] / total)
    }
}

/// The logarithm of the probability of a place in the bar, given those of its `slots`. Six is two bars of three, and
/// five and seven get what a guess would.
pub(crate) fn place_log_likelihood(slots: &[f32; SLOTS], meter: u8, beat: u8) -> f32 {
    const FLOOR: f32 = 0.02;
    const GUESS: f32 = 0.2;
    crate::math::ln(FLOOR + slot(meter, beat).map_or(GUESS, |slot| slots[slot]))
}

/// The same for all the slots of the bar's HMM.
pub fn bar_log_likelihood(slots: &[f32; SLOTS]) -> bars::Slots {
    let mut logs = [0.0; bars::SLOTS];
    for (log, (meter, beat)) in logs.iter_mut().zip(bars::places()) {
        *log = place_log_likelihood(slots, meter, beat);
    }
    logs
}

/// The network's slot for a place in the bar, if it has one.
pub fn slot(meter: u8, beat: u8) -> Option<usize> {
    let meter = if meter == 6 { 3 } else { meter };
    (2..=4).contains(&meter).then(|| bars::ring(meter).start + usize::from(beat % meter))
}
