//! Keeps the count where a count-in put it.
//!
//! The tracker finds the beat that the voice implies. A singer may sit steadily behind the one that was tapped,
//! or ahead, or on its off-beats. That gap is measured over her first phrases, and then left as it is.

use super::corrections::Count;
use crate::math::wrap;
use crate::tracker::STEP_SECONDS;

/// The deviations of a singer's lag, and of the tracker's error in each second, in seconds.
const LAG_SECONDS: f64 = 0.1;
const ERROR_SECONDS: f64 = 0.06;
/// The least deviation of the tapped tempo from the sung one, and how far that wanders in a second.
const TEMPO_ERROR: f64 = 0.001;
const WANDER: f64 = 0.0005;
/// The fraction by which the tempo may leave the tapped one.
const LEEWAY: f64 = 0.015;
/// The singing that the tracker needs before its phase is more than the taps' own.
const SETTLING_SECONDS: f64 = 3.0;

/// A Kalman filter over the lag, and over how far and how fast the true beat has left the tapped one.
pub struct Anchor {
    tapped: Count,
    /// The tempos that agree with the taps lie within this fraction of theirs.
    leeway: f64,
    /// In seconds, seconds, and seconds a second.
    state: [f64; 3],
    covariance: [[f64; 3]; 3],
    sung: f64,
}

impl Anchor {
    /// `tempo_error` is the deviation that the taps' scatter leaves in their tempo, as a fraction.
    pub fn new(tapped: Count, tempo_error: f64) -> Self {
        let deviations = [LAG_SECONDS, 0.01, tempo_error.hypot(TEMPO_ERROR)];
        let covariance = std::array::from_fn(|row| {
            std::array::from_fn(|column| if row == column { deviations[row].powi(2) } else { 0.0 })
        });
        Self { tapped, leeway: LEEWAY + 2.0 * tempo_error, state: [0.0; 3], covariance, sung: 0.0 }
    }

    /// Whether `bpm` is still the tapped tempo. Once the singer leaves that, a gap can no longer be told from drift.
    pub fn holds_at(&self, bpm: f64) -> bool {
        (bpm / self.tapped.bpm).ln().abs() < self.leeway
    }

    /// The beats by which the tracker's phase is ahead of the count.
    pub fn lead(&self) -> f64 {
        self.state[0] * self.tapped.bpm / 60.0
    }

    /// The tracker has moved by `beats` to another peak, and the count is to stay.
    pub fn absorb(&mut self, beats: f64) {
        self.state[0] += beats * 60.0 / self.tapped.bpm;
    }

    /// Takes a step to `time`, with the tracker's `phase` unless there is a rest.
    pub fn step(&mut self, time: f64, phase: Option<f64>) {
        let carry = |[lag, gap, rate]: [f64; 3]| [lag, gap + STEP_SECONDS * rate, rate];
        let rows = self.covariance.map(carry);
        self.covariance = std::array::from_fn(|column| carry(rows.map(|row| row[column])));
        self.covariance[2][2] += WANDER.powi(2) * STEP_SECONDS;
        self.state = carry(self.state);
        let Some(phase) = phase else { return };

        self.sung += STEP_SECONDS;
        let period = 60.0 / self.tapped.bpm;
        let surprise =
            wrap((phase - self.tapped.at(time).beats) * period - self.state[0] - self.state[1], period);
        let noise = ERROR_SECONDS.powi(2) / STEP_SECONDS / (self.sung / SETTLING_SECONDS).min(1.0).powi(2);
        let shared = self.covariance.map(|row| row[0] + row[1]);
        let total = shared[0] + shared[1] + noise;
        for (row, share) in shared.iter().enumerate() {
            self.state[row] += share / total * surprise;
            self.covariance[row]
                .iter_mut()
                .zip(shared)
                .for_each(|(cell, other)| *cell -= share * other / total);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lead_after(phase: impl Fn(f64) -> f64) -> f64 {
        let mut anchor =
            Anchor::new(Count { time: 0.0, beats: 0.0, bpm: 120.0, downbeat: 0.0, meter: 4 }, 0.0);
        (1..600)
            .map(|step| f64::from(step) * STEP_SECONDS)
            .for_each(|time| anchor.step(time, Some(phase(time))));
        anchor.lead()
    }

    #[test]
    fn a_steady_lag_is_taken_up_and_a_later_change_of_tempo_is_not() {
        assert!((lead_after(|time| 2.0 * time - 0.2) + 0.2).abs() < 0.04);
        assert!(lead_after(|time| 2.0 * time + 0.0002 * (time - 20.0).max(0.0).powi(2)).abs() < 0.02);
    }
}
