//! How one performance of a recording went, and the figures of a set of them.

use std::fmt;

use tactus_takes::Beat;
use tactus_takes::score::{TOLERANCE, f_measure, trim};

#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// From 0 to 1.
    pub beat_f: f64,
    /// Likewise, if the reference has downbeats.
    pub downbeat_f: Option<f64>,
    /// The same within 200 ms: whether the count is in the right bar, however tight it is.
    pub bar_f: Option<f64>,
    /// Beats whose place is not the next one in the usual meter.
    pub slips: usize,
    pub minutes: f64,
    /// On a stage: the fraction by which the singer's tempo has moved, and the seconds that the drums went on after her.
    pub drift: f64,
    pub overrun: f64,
    /// Whether it passed what is asked of a rehearsed song: ending in time, or finding her after a jump.
    pub has_passed: bool,
}

impl Outcome {
    pub fn of(reference: &[Beat], estimate: &[Beat]) -> Self {
        let times = |beats: &[Beat], downbeats: bool| -> Vec<f64> {
            let kept = beats.iter().filter(|beat| !downbeats || beat.place == Some(1));
            trim(&kept.map(|beat| beat.time).collect::<Vec<_>>()).to_vec()
        };
        let (downbeats, meter) = (times(reference, true), usual_meter(estimate));
        let is_slip = |[one, next]: &&[Beat; 2]| next.place != one.place.map(|place| place % meter + 1);
        let narrowed = |times: &[f64]| Vec::from_iter(times.iter().map(|time| time * TOLERANCE / 0.2));
        Self {
            beat_f: f_measure(&times(reference, false), &times(estimate, false)),
            downbeat_f: (!downbeats.is_empty()).then(|| f_measure(&downbeats, &times(estimate, true))),
            bar_f: (!downbeats.is_empty())
                .then(|| f_measure(&narrowed(&downbeats), &narrowed(&times(estimate, true)))),
            slips: estimate.array_windows().filter(is_slip).count(),
            minutes: reference.last().map_or(0.0, |last| last.time / 60.0),
            ..Self::default()
        }
    }
}

/// The commonest length of the bars among `beats`.
pub fn usual_meter(beats: &[Beat]) -> u8 {
    let lengths =
        || beats.array_windows().filter_map(|[last, next]| last.place.filter(|_| next.place == Some(1)));
    lengths()
        .min_by_key(|&own| (std::cmp::Reverse(lengths().filter(|&other| other == own).count()), own))
        .unwrap_or(4)
}

#[derive(Clone, Copy)]
pub struct Summary {
    /// Means over clips, in percent.
    pub beat_f: f64,
    pub downbeat_f: f64,
    pub bar_f: f64,
    pub slips_a_minute: f64,
    pub worst_drift: f64,
    pub longest_overrun: f64,
    pub passes: f64,
}

impl Summary {
    pub fn of(outcomes: &[Outcome]) -> Self {
        let mean = |figure: fn(&Outcome) -> Option<f64>| {
            let figures: Vec<f64> = outcomes.iter().filter_map(figure).collect();
            figures.iter().sum::<f64>() / figures.len().max(1) as f64
        };
        let most = |figure: fn(&Outcome) -> f64| outcomes.iter().map(figure).fold(0.0, f64::max);
        Self {
            beat_f: 100.0 * mean(|outcome| Some(outcome.beat_f)),
            downbeat_f: 100.0 * mean(|outcome| outcome.downbeat_f),
            bar_f: 100.0 * mean(|outcome| outcome.bar_f),
            slips_a_minute: mean(|outcome| Some(outcome.slips as f64 / outcome.minutes)),
            worst_drift: most(|outcome| outcome.drift),
            longest_overrun: most(|outcome| outcome.overrun),
            passes: 100.0 * mean(|outcome| Some(f64::from(outcome.has_passed))),
        }
    }

    /// From each clip's reference and estimate.
    pub fn of_beats<R: AsRef<[Beat]>, E: AsRef<[Beat]>>(clips: impl IntoIterator<Item = (R, E)>) -> Self {
        let outcome = |(reference, estimate): (R, E)| Outcome::of(reference.as_ref(), estimate.as_ref());
        Self::of(&clips.into_iter().map(outcome).collect::<Vec<_>>())
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:.1} / {:.1}", self.beat_f, self.downbeat_f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_odd_bar_is_one_slip() {
        let beat = |(place, time): (&u8, u8)| Beat { time: time.into(), place: Some(*place) };
        let beats: Vec<Beat> = [1, 2, 3, 1, 2, 1, 2, 3, 1, 2, 3, 1].iter().zip(0..).map(beat).collect();
        assert_eq!((usual_meter(&beats), Outcome::of(&beats, &beats).slips), (3, 1));
    }
}
