//! Tells our own drums in the microphone from a drummer's.
//!
//! Ours follow each beat that we send at one lag, to the millisecond, however our tempo moves. A drummer strays
//! further than that, and a machine that we follow does not move with us.

use std::collections::VecDeque;
use std::ops::Range;

/// The seconds from a beat within which its onset is looked for.
const WINDOW: Range<f64> = -0.025..0.08;
/// The beats that are judged together.
const BEATS: usize = 4;
/// The most by which their lags differ, in seconds: the onsets' resolution, and MIDI's jitter.
const JITTER: f64 = 0.0025;
/// The least by which their lengths have to differ, in seconds, before the onsets are seen to move with us.
const MOVEMENT: f64 = 0.005;
/// Enough to show that, and too little to hear.
const PROBE: f64 = 0.007;
/// The seconds for which the detector may report a hit, with its room.
pub const LINGERING: f64 = 2.5;

#[derive(Default)]
pub struct Echo {
    /// The times of beats and onsets that are yet to be paired.
    sent: VecDeque<f64>,
    onsets: VecDeque<f64>,
    /// The latest beats in a row that had an onset, each with its lag.
    paired: VecDeque<(f64, f64)>,
    /// Whether those have one lag, and whether they have also been seen to move with us.
    is_fixed: bool,
    is_heard: bool,
    last_sent: Option<f64>,
}

impl Echo {
    /// A beat has left at `time`, in seconds.
    pub fn send(&mut self, time: f64) {
        self.sent.push_back(time);
        self.last_sent = Some(time);
    }

    /// Whether a beat has left so lately that it may still be heard `now`.
    pub fn may_sound(&self, now: f64) -> bool {
        self.last_sent.is_some_and(|time| now < time + LINGERING)
    }

    pub fn is_heard(&self) -> bool {
        self.is_heard
    }

    /// The seconds by which to delay our beats, to see whether onsets that keep to them move too.
    pub fn probe(&self) -> f64 {
        if self.is_fixed && !self.is_heard { PROBE } else { 0.0 }
    }

    /// Takes the `onset` of the step that ends `now`.
    pub fn step(&mut self, now: f64, onset: Option<f64>) {
        self.onsets.extend(onset);
        self.onsets.retain(|&onset| onset > now - 0.3);
        while let Some(beat) = self.sent.pop_front_if(|beat| *beat + WINDOW.end < now) {
            match self.onsets.iter().map(|onset| onset - beat).find(|lag| WINDOW.contains(lag)) {
                Some(lag) => self.paired.push_back((beat, lag)),
                None => self.paired.clear(),
            }
            self.paired.drain(..self.paired.len().saturating_sub(BEATS));
            let paired = &*self.paired.make_contiguous();
            self.is_fixed = paired.len() == BEATS && range(paired.iter().map(|pair| pair.1)) <= JITTER;
            let has_moved = range(paired.array_windows().map(|[one, next]| next.0 - one.0)) >= MOVEMENT;
            self.is_heard = self.is_fixed && (self.is_heard || has_moved);
        }
        self.is_heard &= self.may_sound(now);
    }
}

fn range(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it is ever heard, given the time of each beat and of its onset.
    fn is_heard(times: impl Fn(f64) -> (f64, f64)) -> bool {
        let mut echo = Echo::default();
        (0..20).map(|number| times(number.into())).any(|(beat, onset)| {
            echo.send(beat);
            echo.step(beat + 0.1, Some(onset));
            echo.is_heard()
        })
    }

    #[test]
    fn only_onsets_that_move_with_our_beats_are_ours() {
        let wobble = |number: f64| 0.004 * (2.0 * number).sin();
        assert!(is_heard(|number| (0.5 * number + wobble(number), 0.5 * number + wobble(number) + 0.015)));
        assert!(!is_heard(|number| (0.5 * number + wobble(number), 0.5 * number + 0.015)), "a machine");
        assert!(!is_heard(|number| (0.5 * number, 0.5 * number + 0.015)), "a machine, followed exactly");
        assert!(
            !is_heard(|number| (0.5 * number + wobble(number), 0.5 * number + 2.0 * wobble(number))),
            "a drummer"
        );
    }
}
