//! Carries sound from one device's clock to another's, with a delay that cannot creep.

use ringbuf::HeapCons;
use ringbuf::traits::{Consumer, Observer};

/// What is kept in hand at first, in seconds. Each time that it runs out, half as much again is.
const RESERVE: f64 = 0.012;
const MOST_RESERVE: f64 = 0.08;
/// The most by which the speed is trimmed to hold the reserve: five cents.
const MOST_TRIM: f64 = 0.003;

pub struct Bridge {
    ring: HeapCons<f32>,
    source_rate: f64,
    /// Source samples for each that is played.
    ratio: f64,
    /// In source samples.
    reserve: f64,
    /// The excess over it, averaged over many blocks.
    excess: f64,
    is_playing: bool,
    /// The last two source samples, and how far it is from one to the other.
    pair: [f32; 2],
    phase: f64,
}

impl Bridge {
    pub fn new(ring: HeapCons<f32>, source_rate: u32, own_rate: u32) -> Self {
        let source_rate = f64::from(source_rate);
        let (ratio, reserve) = (source_rate / f64::from(own_rate), RESERVE * source_rate);
        Self { ring, source_rate, ratio, reserve, excess: 0.0, is_playing: false, pair: [0.0; 2], phase: 0.0 }
    }

    /// `frames` samples, or none while it waits for its reserve.
    pub fn pull(&mut self, frames: usize) -> impl Iterator<Item = f32> {
        let spare = self.ring.occupied_len() as f64 - frames as f64 * self.ratio * (1.0 + MOST_TRIM) - 1.0;
        if self.is_playing && spare < 0.0 {
            self.reserve = (1.5 * self.reserve).min(MOST_RESERVE * self.source_rate);
        }
        self.is_playing = spare >= if self.is_playing { 0.0 } else { self.reserve };
        if spare > 3.0 * self.reserve {
            self.ring.skip((spare - self.reserve) as usize);
        } else if self.is_playing {
            self.excess += 0.01 * (spare - self.reserve - self.excess);
        }
        let step = self.ratio * (1.0 + MOST_TRIM * (2.0 * self.excess / self.reserve).clamp(-1.0, 1.0));
        (0..if self.is_playing { frames } else { 0 }).map(move |_| {
            self.phase += step;
            while self.phase >= 1.0 {
                (self.pair, self.phase) =
                    ([self.pair[1], self.ring.try_pop().unwrap_or(0.0)], self.phase - 1.0);
            }
            self.pair[0] + (self.pair[1] - self.pair[0]) * self.phase as f32
        })
    }
}

#[cfg(test)]
mod tests {
    use ringbuf::HeapRb;
    use ringbuf::traits::{Producer, Split};

    use super::*;

    #[test]
    fn clocks_that_differ_cause_neither_gaps_nor_a_growing_delay() {
        for error in [-0.001, 0.001] {
            let (mut source, ring) = HeapRb::new(48_000).split();
            let (mut bridge, mut owed, mut gaps) = (Bridge::new(ring, 48_000, 44_100), 0.0, 0);
            for block in 0..20_000 {
                owed += 256.0 * 48_000.0 / 44_100.0 * (1.0 + error);
                while owed >= 480.0 {
                    owed -= source.push_slice(&[0.5; 480]) as f64;
                }
                gaps += usize::from(
                    bridge.pull(256).filter(|&sample| sample == 0.5).count() < 256 && block > 200,
                );
                assert!(source.occupied_len() < 1_500, "{} samples behind", source.occupied_len());
            }
            assert_eq!(gaps, 0);
        }
    }
}
