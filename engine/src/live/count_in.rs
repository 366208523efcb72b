//! Taps on a foot switch, read as a count-in.

use super::count::Count;
use crate::math::Line;

/// No more than this many taps are averaged, so that tapping on can change the tempo.
const REMEMBERED: usize = 8;
/// The gaps of 300 and 37.5 beats per minute.
const GAP_SECONDS: std::ops::RangeInclusive<f64> = 0.2..=1.6;
/// A gap that differs from the last by more than this ratio starts a new run.
const UNEVEN: f64 = 1.5;

/// The latest run of evenly spaced taps, whose first is a downbeat.
#[derive(Default)]
pub struct Taps {
    times: Vec<f64>,
    /// How many there were before those.
    earlier: usize,
}

/// What a run of at least two taps says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tapped {
    /// At the last tap. The first was beat 0.
    pub count: Count,
    /// The deviation that their scatter leaves in its tempo, as a fraction.
    pub tempo_error: f64,
}

impl Taps {
    /// Adds a tap at `time`, and says whether it was one, and not a bounce of the switch.
    pub fn tap(&mut self, time: f64) -> bool {
        let kept = match self.times[..] {
            [.., last] if time - last < *GAP_SECONDS.start() => return false,
            [.., last] if !GAP_SECONDS.contains(&(time - last)) => Some(0),
            [.., before, last] if ((time - last) / (last - before)).ln().abs() > UNEVEN.ln() => Some(1),
            _ => None,
        };
        let dropped =
            self.times.drain(..self.times.len().saturating_sub(kept.unwrap_or(REMEMBERED - 1))).len();
        self.earlier = if kept.is_some() { 0 } else { self.earlier + dropped };
        self.times.push(time);
        true
    }

    pub fn count(&self) -> usize {
        self.earlier + self.times.len()
    }

    pub fn tapped(&self) -> Option<Tapped> {
        let (line, count) = (Line::through(self.times.get(1).map(|_| &self.times)?), self.times.len() as f64);
        let spread = (12.0 / (count - 2.0).max(1.0) / (count * count - 1.0)).sqrt();
        Some(Tapped {
            count: Count { time: line.last, beats: (self.count() - 1) as f64, bpm: 60.0 / line.slope },
            tempo_error: line.scatter / line.slope * spread,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stray_and_bouncing_taps_are_left_out_of_a_count_in() {
        let mut taps = Taps::default();
        let counts = [0.0, 3.0, 4.0, 4.5, 4.52, 5.0, 5.5].map(|time| taps.tap(time).then(|| taps.count()));
        assert_eq!(counts, [Some(1), Some(1), Some(2), Some(2), None, Some(3), Some(4)]);
        assert_eq!(taps.tapped().unwrap().count, Count { time: 5.5, beats: 3.0, bpm: 120.0 });
    }
}
