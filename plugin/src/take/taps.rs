//! From taps along with a take to its beats.

/// A tap is late by the player's ear and the sound card, but by fewer seconds than this.
const MOST_LAG: f64 = 0.15;
/// Once the lag is gone, a tap this near to an onset meant it.
const SNAP: f64 = 0.06;

/// The onset nearest to `time`, if one is within `reach` seconds.
pub fn nearest_onset(onsets: &[f64], time: f64, reach: f64) -> Option<f64> {
    let after = onsets.partition_point(|&onset| onset < time);
    let around = onsets[after.saturating_sub(1)..onsets.len().min(after + 1)].iter().copied();
    around
        .filter(|onset| (onset - time).abs() <= reach)
        .min_by(|a, b| (a - time).abs().total_cmp(&(b - time).abs()))
}

/// Takes out the lag that most taps have against the onsets, and moves each onto one that is near.
pub fn settle_taps(taps: &[f64], onsets: &[f64]) -> Vec<f64> {
    let mut lags: Vec<f64> =
        taps.iter().filter_map(|&tap| Some(tap - nearest_onset(onsets, tap, MOST_LAG)?)).collect();
    lags.sort_by(f64::total_cmp);
    let lag = if 2 * lags.len() > taps.len() { lags[lags.len() / 2] } else { 0.0 };
    taps.iter().map(|tap| nearest_onset(onsets, tap - lag, SNAP).unwrap_or(tap - lag)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_taps_land_on_the_onsets_and_one_in_a_rest_loses_the_lag() {
        let beats = settle_taps(&[1.09, 1.62, 2.1, 2.7, 3.3], &[1.0, 1.5, 2.0, 2.3, 3.2]);
        let expected = [1.0, 1.5, 2.0, 2.6, 3.2];
        assert!(
            beats.iter().zip(expected).all(|(beat, expected)| (beat - expected).abs() < 1e-9),
            "{beats:?}"
        );
    }
}
