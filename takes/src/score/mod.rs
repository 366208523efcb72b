//! How well estimated beats agree with reference beats. All times are in seconds, in rising order.
//!
//! The measures are those of Davies, Degara and Plumbley (2009), with the parameters and the edge
//! cases of `mir_eval`, so that figures can be compared with published ones.

mod corrections;
mod measures;

pub use corrections::{Corrections, Variation};

/// How far a beat may lie from its reference and still be right, in seconds.
pub const TOLERANCE: f64 = 0.07;
/// The opening that the field leaves out of every score, in seconds.
pub const LEAD_IN: f64 = 5.0;

/// Each measure runs from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scores {
    pub f_measure: f64,
    pub p_score: f64,
    pub cemgil: f64,
    pub goto: f64,
    /// The share of beats that are right in both phase and period.
    pub cmlt: f64,
    /// The same, at the best of half, double and off-beat.
    pub amlt: f64,
}

impl Scores {
    pub fn new(reference: &[f64], estimate: &[f64]) -> Self {
        let continuity =
            Variation::ALL.map(|variation| measures::continuity(&variation.of(reference), estimate));
        Self {
            f_measure: f_measure(reference, estimate),
            p_score: measures::p_score(reference, estimate),
            cemgil: measures::cemgil(reference, estimate),
            goto: f64::from(measures::goto(reference, estimate)),
            cmlt: continuity[0],
            amlt: continuity.into_iter().fold(0.0, f64::max),
        }
    }
}

/// The beats from [`LEAD_IN`] on.
pub fn trim(beats: &[f64]) -> &[f64] {
    &beats[beats.partition_point(|&time| time < LEAD_IN)..]
}

/// The harmonic mean of precision and recall, from 0 to 1.
pub fn f_measure(reference: &[f64], estimate: &[f64]) -> f64 {
    let hits = pair_up(reference, estimate).len();
    if hits == 0 { 0.0 } else { 2.0 * hits as f64 / (reference.len() + estimate.len()) as f64 }
}

/// As many pairs of indices as possible whose times lie within [`TOLERANCE`]. On a line, greed finds them.
fn pair_up(reference: &[f64], estimate: &[f64]) -> Vec<(usize, usize)> {
    let mut free = reference.iter().enumerate().peekable();
    let pair = |(index, &time): (usize, &f64)| {
        while free.next_if(|&(_, &beat)| beat < time - TOLERANCE).is_some() {}
        free.next_if(|&(_, &beat)| beat <= time + TOLERANCE).map(|(partner, _)| (partner, index))
    };
    estimate.iter().enumerate().filter_map(pair).collect()
}

/// The index of the beat nearest to `time`; the earlier of two that are as near.
fn nearest(beats: &[f64], time: f64) -> Option<usize> {
    let after = beats.partition_point(|&beat| beat < time);
    let distance = |index: &usize| (beats[*index] - time).abs();
    (after.saturating_sub(1)..beats.len().min(after + 1)).min_by(|a, b| distance(a).total_cmp(&distance(b)))
}
