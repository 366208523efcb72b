//! Tells a sound that never changes, such as hum, buzz, a fan, a drone or dither, from music.

use super::mel::{BANDS, Frame};

/// Bands and frames are pooled, since noise flickers in each, and overtones beat against the frame rate.
const GROUP_BANDS: usize = 9;
const GROUPS: usize = BANDS / GROUP_BANDS;
const BLOCK_FRAMES: usize = 10;
/// Blocks that are compared: 2.4 s, which holds a beat and a half of the slowest music.
const BLOCKS: usize = 12;
/// A sound is stationary while its groups' powers range, on average, by less than this many decibels.
const STATIONARY_DECIBELS: f32 = 2.6;
/// Groups this far below the loudest hold only rounding noise.
const FLOOR: f32 = 1e-5;

#[derive(Clone, Default)]
pub struct Stationarity {
    blocks: [[f32; GROUPS]; BLOCKS],
    sums: [f32; GROUPS],
    frames: usize,
    is_stationary: bool,
    has_dipped: bool,
}

impl Stationarity {
    /// The frames that it judges.
    pub const FRAMES: usize = (BLOCKS + 1) * BLOCK_FRAMES;

    /// Takes a frame of mel power, and says whether the sound has been stationary.
    pub fn push(&mut self, power: &Frame) -> bool {
        for (sum, bands) in self.sums.iter_mut().zip(power.as_chunks::<GROUP_BANDS>().0) {
            *sum += bands.iter().sum::<f32>();
        }
        self.frames += 1;
        if self.frames.is_multiple_of(BLOCK_FRAMES) {
            let count = self.frames / BLOCK_FRAMES;
            self.blocks[(count - 1) % BLOCKS] = std::mem::take(&mut self.sums);
            self.is_stationary = count > BLOCKS && self.mean_ratio(range) < STATIONARY_DECIBELS;
            self.has_dipped = self.mean_ratio(dip) >= STATIONARY_DECIBELS;
        }
        self.is_stationary
    }

    /// Whether the level has lately fallen and risen again, as it does between any two notes. A steady sound that is
    /// switched on, even with a click, does not.
    pub fn has_dipped(&self) -> bool {
        self.has_dipped
    }

    /// The mean in decibels, over the audible groups, of a `ratio` among each one's powers, oldest first.
    fn mean_ratio(&self, ratio: fn([f32; BLOCKS]) -> f32) -> f32 {
        let floor = FLOOR * self.blocks.as_flattened().iter().fold(1e-20, |most, &own| own.max(most));
        let (oldest, mut total, mut audible) = (self.frames / BLOCK_FRAMES, 0.0, 0.0);
        for group in 0..GROUPS {
            let powers = std::array::from_fn(|block| self.blocks[(oldest + block) % BLOCKS][group] + floor);
            if powers.iter().any(|&power| power > 2.0 * floor) {
                (total, audible) = (total + 10.0 * ratio(powers).log10(), audible + 1.0);
            }
        }
        total / f32::max(audible, 1.0)
    }
}

fn range(powers: [f32; BLOCKS]) -> f32 {
    powers.into_iter().fold(0.0, f32::max) / powers.into_iter().fold(f32::MAX, f32::min)
}

/// The greatest ratio by which a power lies below both an earlier and a later one.
fn dip(powers: [f32; BLOCKS]) -> f32 {
    let (mut earlier, mut later) = (powers, powers);
    for at in 1..BLOCKS {
        earlier[at] = earlier[at].max(earlier[at - 1]);
        later[BLOCKS - 1 - at] = later[BLOCKS - 1 - at].max(later[BLOCKS - at]);
    }
    (0..BLOCKS).map(|at| earlier[at].min(later[at]) / powers[at]).fold(1.0, f32::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it ever reports a dip, in a sound with these powers for 0.2 s each.
    fn dips(powers: &[f32]) -> bool {
        let mut stationarity = Stationarity::default();
        powers.iter().flat_map(|&power| [[power; BANDS]; BLOCK_FRAMES]).any(|frame| {
            stationarity.push(&frame);
            stationarity.has_dipped()
        })
    }

    #[test]
    fn two_notes_make_a_dip_and_a_hum_that_starts_with_a_click_does_not() {
        assert!(dips(&[0.0, 1.0, 0.3, 1.0]));
        assert!(!dips(&[0.0, 30.0, 1.0, 1.1, 1.0, 0.9, 1.0, 0.0]));
    }
}
