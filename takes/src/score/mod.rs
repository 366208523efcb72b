//! How well estimated beats agree with reference beats. All times are in seconds, in rising order.

/// How far a beat may lie from its reference and still be right, in seconds.
pub const TOLERANCE: f64 = 0.07;
/// The opening that the field leaves out of every score, in seconds.
pub const LEAD_IN: f64 = 5.0;

/// The beats from [`LEAD_IN`] on.
pub fn trim(beats: &[f64]) -> &[f64] {
    &beats[beats.partition_point(|&time| time < LEAD_IN)..]
}

/// The harmonic mean of precision and recall, from 0 to 1.
pub fn f_measure(reference: &[f64], estimate: &[f64]) -> f64 {
    let hits = pair_up(reference, estimate, TOLERANCE).len();
    if hits == 0 { 0.0 } else { 2.0 * hits as f64 / (reference.len() + estimate.len()) as f64 }
}

/// As many pairs of indices as possible whose times lie within `window`. On a line, greed finds that many.
fn pair_up(reference: &[f64], estimate: &[f64], window: f64) -> Vec<(usize, usize)> {
    let mut free = reference.iter().enumerate().peekable();
    let pair = |(index, &time): (usize, &f64)| {
        while free.next_if(|&(_, &beat)| beat < time - window).is_some() {}
        free.next_if(|&(_, &beat)| beat <= time + window).map(|(partner, _)| (partner, index))
    };
    estimate.iter().enumerate().filter_map(pair).collect()
}
