//! A click mixed into the audio, to hear at once whether the beats are right.

use tactus_takes::{CLICK_SECONDS, click};

use super::block::Block;

/// One click. The default has ended, and touches nothing.
#[derive(Default)]
pub struct Click {
    start: u64,
    next: u64,
    end: u64,
    is_downbeat: bool,
    gain: f32,
}

impl Click {
    pub fn new(is_downbeat: bool, gain: f32, start: u64, sample_rate: f64) -> Self {
        let end = start + (CLICK_SECONDS * sample_rate) as u64;
        Self { start, next: start, end, is_downbeat, gain }
    }

    pub fn mix_until(&mut self, sample: u64, block: &mut Block) {
        for at in self.next.max(block.start)..sample.min(self.end) {
            let value = self.gain * click((at - self.start) as f64 / block.sample_rate, self.is_downbeat);
            for channel in block.channels.iter_mut() {
                channel[(at - block.start) as usize] += value;
            }
        }
        self.next = self.next.max(sample);
    }
}
