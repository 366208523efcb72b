//! The interval between tonight's key and the rehearsal's. She starts in any key, and drifts.
//!
//! Each block of the song has a posterior of its own, given that she is there. With one for all, a wrong place and a
//! wrong key would keep each other up.

use super::Sung;
use super::reference::{BINS, BLOCK, Reference, bin};
use crate::math::{add_scaled, dot, gaussian, sum, vectorized};
use crate::params::Params;

/// The probability of any other key in a step.
const CHANGE: f32 = 1e-5;
/// The share of steps whose pitch says nothing.
const STRAYS: f32 = 0.2;
/// A block has keys of its own once it is as likely as so many steps of jumps would make it.
const LEAST_JUMPS: f32 = 100.0;
const ANY: Bins = [1.0 / BINS as f32; BINS];

pub type Bins = [f32; BINS];

/// The likelihood of a sung pitch, against that of any, for each sum of a rehearsed pitch and a key.
pub struct Fit([f32; 2 * BINS]);

impl Fit {
    /// To the power of `weight`.
    pub fn new(sung: &Sung, weight: f32, params: &Params) -> Self {
        let near: Bins =
            std::array::from_fn(|bin| gaussian(bin.min(BINS - bin) as f32 / params.pitch_scatter));
        let by_miss = near.map(|own| (STRAYS + (1.0 - STRAYS) * BINS as f32 * own / sum(&near)).powf(weight));
        Self(std::array::from_fn(|total| by_miss[(total + BINS - bin(sung.pitch)) % BINS]))
    }

    /// For each key.
    #[inline(always)]
    pub fn of(&self, rehearsed: u8) -> &Bins {
        self.0[usize::from(rehearsed)..].first_chunk().unwrap_or(&ANY)
    }
}

/// The shares of the posterior that move in a step.
pub struct Moves {
    /// To the next block.
    pub advance: f32,
    /// To a block within [`Keys::REACH`].
    pub leap: f32,
    /// To any block.
    pub jump: f32,
}

pub struct Keys {
    /// A block that is too unlikely to have had evidence of its own has the marginal.
    by_block: Vec<Option<Bins>>,
    /// Wherever she is.
    pub marginal: Bins,
}

impl Keys {
    pub const REACH: usize = 3;

    pub fn new(blocks: usize) -> Self {
        Self { by_block: vec![None; blocks], marginal: ANY }
    }

    fn of(&self, block: usize) -> &Bins {
        self.by_block[block].as_ref().unwrap_or(&self.marginal)
    }

    /// A `share` of the probability of a `block` is new, and in any key.
    pub fn open(&mut self, block: usize, share: f32) {
        self.by_block[block] = Some(self.of(block).map(|own| own + share * (ANY[0] - own)));
    }

    /// Moves the keys along with the probability of the `cells`.
    pub fn predict(&mut self, cells: &[f32], moves: &Moves, params: &Params) {
        let masses: Vec<f32> = cells.as_chunks::<BLOCK>().0.iter().map(|own| own.iter().sum()).collect();
        let (count, least) = (masses.len(), LEAST_JUMPS * params.align_jump / masses.len() as f32);
        vectorized(
            #[inline(always)]
            || {
                let (mut marginal, mut changed) = ([1e-25; BINS], Vec::new());
                for (block, &mass) in masses.iter().enumerate().filter(|(_, mass)| **mass > least) {
                    add_scaled(&mut marginal, self.of(block), mass);
                }
                for block in 0..count {
                    let near = block.saturating_sub(Self::REACH)..count.min(block + Self::REACH + 1);
                    let before = block.saturating_sub(1);
                    let (stay, advance) =
                        ((1.0 - moves.advance) * masses[block], moves.advance * masses[before]);
                    let leap = moves.leap / (2 * Self::REACH + 1) as f32;
                    if stay + advance + leap * masses[near.clone()].iter().sum::<f32>() < least {
                        continue;
                    }
                    let mut own = marginal.map(|own| moves.jump * own / count as f32);
                    add_scaled(&mut own, self.of(block), stay);
                    add_scaled(&mut own, self.of(before), advance);
                    for other in near {
                        add_scaled(&mut own, self.of(other), leap * masses[other]);
                    }
                    changed.push((block, drifted(&own, params)));
                }
                self.by_block.iter_mut().for_each(|keys| *keys = None);
                changed.into_iter().for_each(|(block, keys)| self.by_block[block] = Some(keys));
                self.marginal = drifted(&marginal, params);
            },
        );
    }

    /// Multiplies each cell's `likelihoods` by that of the pitch, which the keys then take in.
    pub fn correct(&mut self, reference: &Reference, fit: &Fit, cells: &[f32], likelihoods: &mut [f32]) {
        vectorized(
            #[inline(always)]
            || {
                let by_pitch: Bins = std::array::from_fn(|pitch| dot(&self.marginal, fit.of(pitch as u8)));
                for (block, keys) in self.by_block.iter_mut().enumerate() {
                    let (mut by_key, mut unvoiced) = ([0.0; BINS], 1e-30);
                    for cell in (block * BLOCK..(block + 1) * BLOCK).step_by(2) {
                        let (pitch, voicing) = (reference.pitches[cell], reference.voicings[cell]);
                        let mut voiced = by_pitch[usize::from(pitch)];
                        if let Some(keys) = keys {
                            voiced = dot(keys, fit.of(pitch));
                            add_scaled(&mut by_key, fit.of(pitch), cells[cell] * voicing);
                            unvoiced += cells[cell] * (1.0 - voicing).max(0.0);
                        }
                        let own = 1.0 + voicing * (voiced - 1.0);
                        likelihoods[cell..cell + 2].iter_mut().for_each(|likelihood| *likelihood *= own);
                    }
                    if let Some(keys) = keys {
                        let scale = (dot(keys, &by_key) + unvoiced).recip();
                        keys.iter_mut().zip(by_key).for_each(|(own, fit)| *own *= scale * (fit + unvoiced));
                    }
                }
            },
        );
    }

    /// The likelihood of a pitch, given the probability of the `cells`.
    pub fn likelihood(&self, reference: &Reference, fit: &Fit, cells: &[f32]) -> f32 {
        let likely = cells.iter().enumerate().filter(|(_, own)| **own > 1e-5);
        let gain = |(cell, own): (usize, &f32)| {
            own * reference.voicings[cell]
                * (dot(self.of(cell / BLOCK), fit.of(reference.pitches[cell])) - 1.0)
        };
        1.0 + likely.map(gain).sum::<f32>()
    }
}

/// The posterior a step later, from one that need not add up to 1.
#[inline(always)]
fn drifted(keys: &Bins, params: &Params) -> Bins {
    let (scale, mut ring) = (sum(keys).recip(), [0.0; BINS + 2]);
    ring[1..=BINS].copy_from_slice(keys);
    (ring[0], ring[BINS + 1]) = (keys[BINS - 1], keys[0]);
    let mut drifted = [CHANGE * ANY[0]; BINS];
    for key in 0..BINS {
        drifted[key] +=
            scale * (keys[key] + params.key_drift * (ring[key] + ring[key + 2] - 2.0 * keys[key]));
    }
    drifted
}
