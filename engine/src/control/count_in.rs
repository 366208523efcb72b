//! Taps on a foot switch, read as a count-in.

use crate::math::Line;
use crate::network::STEP_SECONDS;
use crate::params::Params;
use crate::tracker::CountIn;

/// No more than this many taps are averaged, so that tapping on can change the tempo.
const REMEMBERED: usize = 8;
/// The gaps of 300 and 37.5 beats per minute.
const GAP_SECONDS: std::ops::RangeInclusive<f64> = 0.2..=1.6;
/// A gap that differs from the last by more than this ratio starts a new run.
const UNEVEN: f64 = 1.5;

/// What a tap amounts to.
#[derive(Debug)]
pub enum Tapped {
    /// The switch bounced.
    Bounce,
    /// A beat, but too few in a row to give a tempo.
    Beat,
    CountIn(CountIn),
}

/// The latest run of evenly spaced taps, whose first is a downbeat.
#[derive(Default)]
pub struct Taps {
    times: Vec<f64>,
    /// How many there were before those.
    earlier: usize,
    /// The tempo of the last count-in, followed as it drifts.
    tempo: Option<f64>,
}

impl Taps {
    /// Adds a tap at `time`, when the last step ended at `now`.
    ///
    /// Four make a count-in; three do where the `meter` is fixed at three, since the singer comes in after a bar.
    pub fn tap(&mut self, time: f64, now: f64, meter: Option<u8>) -> Tapped {
        let kept = match self.times[..] {
            [.., last] if time - last < *GAP_SECONDS.start() => return Tapped::Bounce,
            [.., last] if !GAP_SECONDS.contains(&(time - last)) => Some(0),
            [.., before, last] if ((time - last) / (last - before)).ln().abs() > UNEVEN.ln() => Some(1),
            _ => None,
        };
        let dropped =
            self.times.drain(..self.times.len().saturating_sub(kept.unwrap_or(REMEMBERED - 1))).len();
        self.earlier = if kept.is_some() { 0 } else { self.earlier + dropped };
        self.times.push(time);
        if self.times.len() < if meter == Some(3) { 3 } else { 4 } {
            return Tapped::Beat;
        }

        let (line, count) = (Line::through(&self.times), self.times.len() as f64);
        self.tempo = Some(60.0 / line.slope);
        // Every meter divides this, so the place is right in whichever the music turns out to have.
        const COMMON_MULTIPLE: usize = 420;
        Tapped::CountIn(CountIn {
            bpm: 60.0 / line.slope,
            tempo_error: line.scatter / line.slope * (12.0 / (count - 2.0) / (count * count - 1.0)).sqrt(),
            age: now - line.last,
            beats_since_downbeat: ((self.earlier + self.times.len() - 1) % COMMON_MULTIPLE) as u16,
            meter: meter.unwrap_or(4),
        })
    }

    pub fn tempo(&self) -> Option<f64> {
        self.tempo
    }

    /// Lets the tapped tempo drift with the tracker's, while that is near it.
    pub fn follow(&mut self, bpm: f64, params: &Params) {
        if let Some(tempo) = &mut self.tempo
            && (bpm / *tempo).ln().abs() < 2.0 * f64::from(params.tapped_tempo_span)
        {
            *tempo += STEP_SECONDS / f64::from(params.tapped_tempo_memory) * (bpm - *tempo);
        }
    }

    pub fn forget_tempo(&mut self) {
        self.tempo = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stray_and_bouncing_taps_are_left_out_of_a_count_in() {
        let mut taps = Taps::default();
        let [early @ .., last] = [0.0, 3.0, 4.0, 4.5, 4.52, 5.0, 5.5].map(|time| taps.tap(time, 5.5, None));
        assert!(!early.iter().any(|tapped| matches!(tapped, Tapped::CountIn(_))));
        assert!(matches!(
            last,
            Tapped::CountIn(CountIn { bpm: 120.0, age: 0.0, beats_since_downbeat: 3, .. })
        ));
    }
}
