//! P-score, Cemgil, Goto and continuity.

use super::nearest;

/// McKinney's correlation of the two as pulse trains at 100 Hz, within a fifth of the median period.
pub(super) fn p_score(reference: &[f64], estimate: &[f64]) -> f64 {
    let ([reference_start, _, ..], [estimate_start, _, ..]) = (reference, estimate) else { return 0.0 };
    let start = reference_start.min(*estimate_start);
    let [pulses, estimated_pulses] = [reference, estimate].map(|beats| {
        let mut pulses: Vec<f64> = beats.iter().map(|time| ((time - start) * 100.0).ceil()).collect();
        pulses.dedup();
        pulses
    });
    let mut periods: Vec<f64> = pulses.windows(2).map(|pair| pair[1] - pair[0]).collect();
    periods.sort_by(f64::total_cmp);
    let Some(upper) = periods.get(periods.len() / 2) else { return 0.0 };
    let window = (0.2 * periods[(periods.len() - 1) / 2].midpoint(*upper)).round_ties_even();
    let within = |pulse: &f64| {
        estimated_pulses.partition_point(|&other| other <= pulse + window)
            - estimated_pulses.partition_point(|&other| other < pulse - window)
    };
    pulses.iter().map(within).sum::<usize>() as f64 / reference.len().max(estimate.len()) as f64
}

/// Each reference beat earns a Gaussian of its distance to the nearest estimate.
pub(super) fn cemgil(reference: &[f64], estimate: &[f64]) -> f64 {
    const SIGMA: f64 = 0.04;
    let errors = reference.iter().filter_map(|&time| Some(estimate[nearest(estimate, time)?] - time));
    let earned = errors.fold(0.0, |sum, error| sum + (-error * error / (2.0 * SIGMA * SIGMA)).exp());
    2.0 * earned / (reference.len() + estimate.len()).max(1) as f64
}

/// Whether a quarter of the reference is followed without a break, and with small and even errors.
pub(super) fn goto(reference: &[f64], estimate: &[f64]) -> bool {
    const MAX_ERROR: f64 = 0.35;
    const MAX_MEAN_AND_DEVIATION: f64 = 0.2;
    // An error is a share of the way to the midpoint between beats. The first and last count as wrong.
    let mut errors = vec![1.0; reference.len()];
    for (error, &[before, beat, after]) in errors.iter_mut().skip(1).zip(reference.array_windows()) {
        let (back, ahead) = (0.5 * (beat - before), 0.5 * (after - beat));
        let [from, to] =
            [beat - back, beat + ahead].map(|edge| estimate.partition_point(|&time| time < edge));
        if let Some(&[only]) = estimate.get(from..to) {
            *error = (only - beat) / if only < beat { back } else { ahead };
        }
    }
    let wrong: Vec<usize> = (0..errors.len()).filter(|&index| errors[index].abs() > MAX_ERROR).collect();
    let track = if wrong.len() < 3 {
        errors.get(1..errors.len().saturating_sub(2))
    } else {
        let longest = wrong.array_windows().rev().max_by_key(|[from, to]| to - from);
        longest
            .filter(|[from, to]| 4 * (to - from - 1) > errors.len() - 2)
            .map(|&[from, to]| &errors[from..=to])
    };
    let Some(track @ [_, _, ..]) = track else { return false };
    let count = track.len() as f64;
    let mean = track.iter().sum::<f64>() / count;
    let deviation = (track.iter().map(|error| (error - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    let mean_size = track.iter().map(|error| error.abs()).sum::<f64>() / count;
    mean_size < MAX_MEAN_AND_DEVIATION && deviation < MAX_MEAN_AND_DEVIATION
}

/// The share of beats that are near a reference beat of their own, and also keep its period.
pub(super) fn continuity(reference: &[f64], estimate: &[f64]) -> f64 {
    const MAX_ERROR: f64 = 0.175;
    if reference.len() < 2 || estimate.len() < 2 {
        return 0.0;
    }
    let mut is_taken = vec![false; reference.len()];
    for (index, &time) in estimate.iter().enumerate() {
        let Some(partner) = nearest(reference, time) else { continue };
        // A period is the gap before a beat or, at the start of either list, the gap after it.
        let looks_ahead = usize::from(index == 0 || partner == 0);
        let period = |beats: &[f64], index: usize| {
            let end = (index + looks_ahead).min(beats.len() - 1);
            beats[end] - beats[end - 1]
        };
        let phase_error = (time - reference[partner]).abs() / period(reference, partner);
        let period_error = (1.0 - period(estimate, index) / period(reference, partner)).abs();
        is_taken[partner] |= phase_error < MAX_ERROR && period_error < MAX_ERROR;
    }
    is_taken.iter().filter(|&&is_taken| is_taken).count() as f64 / reference.len().max(estimate.len()) as f64
}
