//! A click mixed into the audio, to hear at once whether the beats are right.

use std::f64::consts::TAU;

use nice_plug::util::db_to_gain;

use super::block::Block;

const SECONDS: f64 = 0.04;
const BEAT_HZ: f64 = 1320.0;
const DOWNBEAT_HZ: f64 = 1980.0;

/// One click. The default has ended, and touches nothing.
#[derive(Default)]
pub struct Click {
    start: u64,
    next: u64,
    end: u64,
    radians_per_sample: f64,
    gain: f64,
}

impl Click {
    pub fn new(is_downbeat: bool, decibels: f32, start: u64, sample_rate: f64) -> Self {
        Self {
            start,
            next: start,
            end: start + (SECONDS * sample_rate) as u64,
            radians_per_sample: TAU * if is_downbeat { DOWNBEAT_HZ } else { BEAT_HZ } / sample_rate,
            gain: db_to_gain(decibels).into(),
        }
    }

    pub fn mix_until(&mut self, sample: u64, block: &mut Block) {
        for at in self.next.max(block.start)..sample.min(self.end) {
            let left = (self.end - at) as f64 / (self.end - self.start) as f64;
            let value = self.gain * left.powi(4) * ((at - self.start) as f64 * self.radians_per_sample).sin();
            for channel in block.channels.iter_mut() {
                channel[(at - block.start) as usize] += value as f32;
            }
        }
        self.next = self.next.max(sample);
    }
}
