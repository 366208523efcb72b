//! Sharp onsets, timed to the millisecond.
//!
//! The network hears in frames of 20 ms, and may sit a few milliseconds off a click or a drum. These trim that away.

use std::collections::VecDeque;

use crate::SAMPLE_RATE;
use crate::math::{dot, sum};

const BLOCK: usize = SAMPLE_RATE as usize / 1000;
/// An attack is a block with this many times the mean treble power of the [`BEFORE`] blocks before it.
const LEAP: f32 = 12.0;
const BEFORE: usize = 16;
/// Codecs smear an attack back in time. So it is timed by the first of this many blocks to near their peak.
const RISE: usize = 8;
const NEAR_PEAK: f32 = 0.3;
/// An attack is found within this many seconds.
pub const DELAY: f64 = RISE as f64 / 1000.0;
/// Far below the quietest input that is followed.
const FAINTEST: f32 = 1e-12;
/// An attack further than this from a beat, in seconds, is not that beat's.
pub const REACH: f64 = 0.025;

#[derive(Default)]
pub struct OnsetDetector {
    last_sample: f32,
    /// The start of the next block.
    pending: Vec<f32>,
    recent: [f32; BEFORE],
    blocks: u64,
    latest: u64,
    /// The times of those that have not been taken, in seconds.
    pub found: VecDeque<f64>,
}

impl OnsetDetector {
    pub fn feed(&mut self, samples: &[f32]) {
        let (first, later) = samples.split_at(samples.len().min(BLOCK - self.pending.len()));
        self.pending.extend_from_slice(first);
        let Some(&first) = self.pending.first_chunk() else { return };
        let (blocks, rest) = later.as_chunks();
        [&first].into_iter().chain(blocks).for_each(|block| self.push(block));
        rest.clone_into(&mut self.pending);
    }

    fn push(&mut self, block: &[f32; BLOCK]) {
        let before = |at: usize| at.checked_sub(1).map_or(self.last_sample, |at| block[at]);
        let differences: [f32; BLOCK] = std::array::from_fn(|at| block[at] - before(at));
        let power = dot(&differences, &differences);
        self.last_sample = block[BLOCK - 1];
        let usual = sum(&self.recent) / BEFORE as f32 + FAINTEST;
        if power > LEAP * usual && self.blocks > self.latest + BEFORE as u64 {
            self.latest = self.blocks;
        }
        self.recent[self.blocks as usize % BEFORE] = power;
        self.blocks += 1;
        if self.latest > 0 && self.blocks == self.latest + RISE as u64 {
            let rise = (self.latest..self.blocks).map(|block| (block, self.recent[block as usize % BEFORE]));
            let peak = rise.clone().map(|(_, power)| power).fold(0.0, f32::max);
            let start = rise.clone().find(|&(_, power)| power >= NEAR_PEAK * peak);
            self.found.extend(start.map(|(block, _)| (block as f64 + 0.5) / 1000.0));
        }
    }
}

/// The seconds by which attacks have lately trailed the beats that they belong to.
#[derive(Clone, Copy, Default)]
pub struct Trim {
    pub seconds: f64,
    heard: f64,
}

impl Trim {
    /// Takes an attack that came `lateness` seconds after the nearest beat.
    pub fn push(&mut self, lateness: f64) {
        if lateness.abs() < REACH {
            self.heard = (self.heard + 1.0).min(8.0);
            self.seconds += (lateness - self.seconds) / (self.heard + 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use tactus_synth::{Grid, clicks, room_noise};

    use super::*;

    #[test]
    fn each_click_is_one_attack_and_noise_is_none() {
        let take = clicks(&Grid::steady(113.0, 10.0).delayed(0.2137), SAMPLE_RATE);
        let take = take.over(&room_noise(11.0, SAMPLE_RATE, 0));
        let mut attacks = OnsetDetector::default();
        take.samples.chunks(37).for_each(|block| attacks.feed(block));
        assert_eq!(attacks.found.len(), take.beats.len());
        assert!(attacks.found.iter().zip(&take.beats).all(|(time, beat)| (time - beat.time).abs() < 0.0015));
    }
}
