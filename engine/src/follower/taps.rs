//! Taps on a foot switch, read as a tempo.

use super::tempo_fit::Line;

/// Taps that make a count-in.
pub const COUNT_IN: usize = 4;
/// No more than this many are averaged, so that tapping on can change the tempo.
const REMEMBERED: usize = 8;
/// The gaps of 40 and 300 beats per minute.
const GAP_SECONDS: std::ops::RangeInclusive<f64> = 0.2..=1.5;
/// A gap that differs from the last by more than this ratio starts a new run.
const UNEVEN: f64 = 1.35;

/// The latest run of evenly spaced taps.
#[derive(Default)]
pub struct Taps {
    times: Vec<f64>,
}

impl Taps {
    /// Adds a tap and returns how many the run has, up to a limit.
    pub fn tap(&mut self, time: f64) -> usize {
        let keep = match self.times[..] {
            // A switch that bounces must not end the run.
            [.., last] if time - last < *GAP_SECONDS.start() => return 0,
            [.., last] if !GAP_SECONDS.contains(&(time - last)) => 0,
            [.., before, last] if ((time - last) / (last - before)).ln().abs() > UNEVEN.ln() => 1,
            _ => REMEMBERED - 1,
        };
        self.times.drain(..self.times.len().saturating_sub(keep));
        self.times.push(time);
        self.times.len()
    }

    /// The run's tempo and the time of its last beat, with the foot's scatter averaged out.
    pub fn beat(&self) -> (f64, f64) {
        let line = Line::through(&self.times);
        (60.0 / line.slope, line.last)
    }

    /// The deviation that the foot's scatter leaves in that tempo, as a fraction of it.
    pub fn tempo_error(&self) -> f64 {
        let (line, count) = (Line::through(&self.times), self.times.len() as f64);
        line.scatter / line.slope * (12.0 / (count - 2.0) / (count * count - 1.0)).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stray_and_bouncing_taps_are_left_out_of_a_count_in() {
        let mut taps = Taps::default();
        let runs = [0.0, 3.0, 4.0, 4.5, 4.52, 5.0, 5.5].map(|time| taps.tap(time));
        assert_eq!(runs, [1, 1, 2, 2, 0, 3, 4]);
        assert_eq!(taps.beat(), (120.0, 5.5));
    }
}
