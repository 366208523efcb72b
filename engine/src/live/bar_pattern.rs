//! Looks for an accent pattern in the sounds on the latest beats.

use super::count::Count;
use crate::accents::{self, Timbre};
use crate::params::Params;

/// Four bars of seven.
const REMEMBERED: usize = 28;

#[derive(Default)]
pub struct BarPattern {
    beats: Vec<Timbre>,
    /// The number of the beat that comes after those.
    next: f64,
    gathered: Option<Timbre>,
    /// The meter, and the number of an accented beat.
    found: Option<(u8, Option<f64>)>,
}

impl BarPattern {
    /// Takes the `timbre` of the step that ends at `count`.
    pub fn step(&mut self, count: Count, timbre: &Timbre, params: &Params) {
        let number = (count.beats - accents::WINDOW.start * count.bpm / 60.0).floor();
        if (count.beats - number) * 60.0 / count.bpm < accents::WINDOW.end {
            crate::math::add_scaled(self.gathered.get_or_insert_default(), timbre, 1.0);
            return;
        }
        let Some(gathered) = self.gathered.take() else { return };
        let kept = if number == self.next { REMEMBERED - 1 } else { 0 };
        self.beats.drain(..self.beats.len().saturating_sub(kept));
        self.beats.push(gathered);
        self.next = number + 1.0;
        if self.beats.len() >= accents::FEWEST_BEATS {
            let ratio = if self.found.is_some() { params.lost_pattern_ratio } else { params.pattern_ratio };
            let first = self.next - self.beats.len() as f64;
            let pattern = accents::find(&self.beats, ratio);
            self.found =
                pattern.map(|pattern| (pattern.meter, pattern.accent.map(|index| first + index as f64)));
        }
    }

    /// The meter, and the number of an accented beat.
    pub fn found(&self) -> Option<(u8, Option<f64>)> {
        self.found
    }
}
