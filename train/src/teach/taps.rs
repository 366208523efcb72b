//! Beats as a hand gives them, to the beats that it meant.

use tactus_takes::Beat;

/// A gap of more beats than this ends a run. Shorter gaps are taps that were missed.
const LONGEST_GAP: f64 = 4.5;
/// Beats that scatter by more than this, in seconds, were tapped along rather than placed.
const HAND_SCATTER: f64 = 0.012;
/// Taps are taken to be as late as they are scattered, up to this.
const MOST_LATENESS: f64 = 0.03;
/// How many beats to either side may be averaged: few for a free singer, many for a steady one.
const SPREADS: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

/// A tap, and how many beats it comes after the first of its run.
type Counted = (f64, Beat);

/// Unbroken runs of at least `fewest` taps, with slips mended, and the scatter and lateness of a hand taken out.
pub fn tidy(taps: &[Beat], fewest: usize) -> Vec<Vec<Beat>> {
    let Some(bpm) = tactus_takes::tempo(taps) else { return Vec::new() };
    let mut period = 60.0 / bpm;
    let mut runs: Vec<Vec<Counted>> = vec![vec![(0.0, taps[0])]];
    let mut last = (0.0, taps[0].time);
    for &tap in &taps[1..] {
        let gap = (tap.time - last.1) / period;
        if gap > LONGEST_GAP {
            runs.push(Vec::new());
        } else if gap < 0.5 {
            continue;
        } else {
            period += 0.2 * (gap / gap.round() - 1.0) * period;
        }
        last = (last.0 + gap.round(), tap.time);
        runs.last_mut().expect("there is always a run").push((last.0, tap));
    }
    runs.iter().filter(|run| run.len() >= fewest).map(|run| smooth(run)).collect()
}

fn smooth(run: &[Counted]) -> Vec<Beat> {
    // How far each tap lies from where the others put it.
    let scatter = |spread: f64| {
        let misses = run.iter().map(|&(count, tap)| tap.time - fit(run, count, spread, 0.0));
        (misses.map(|miss| miss * miss).sum::<f64>() / run.len() as f64).sqrt()
    };
    let tried = SPREADS.map(|spread| (scatter(spread), spread));
    let (scatter, spread) = tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    let lateness = if scatter > HAND_SCATTER { scatter.min(MOST_LATENESS) } else { 0.0 };
    let beat = |count: f64| {
        let tapped = run.binary_search_by(|(other, _)| other.total_cmp(&count)).ok();
        Beat { time: fit(run, count, spread, 1.0) - lateness, place: tapped.and_then(|at| run[at].1.place) }
    };
    (run[0].0 as usize..=run[run.len() - 1].0 as usize).map(|count| beat(count as f64)).collect()
}

/// The time of beat `count` on a line through the taps near it, among which its own has the weight `own`.
fn fit(run: &[Counted], count: f64, spread: f64, own: f64) -> f64 {
    let from = |count: f64| run.partition_point(|(other, _)| *other < count);
    let reach = 3.0 * spread + 2.0 * LONGEST_GAP;
    let [mut total, mut x, mut y, mut xx, mut xy] = [0.0; 5];
    for &(other, tap) in &run[from(count - reach)..from(count + reach)] {
        let ahead = other - count;
        // The floor keeps the line defined where several taps in a row were missed.
        let weight = if ahead == 0.0 { own } else { (-0.5 * (ahead / spread).powi(2)).exp() + 1e-4 };
        total += weight;
        (x, y) = (x + weight * ahead, y + weight * tap.time);
        (xx, xy) = (xx + weight * ahead * ahead, xy + weight * ahead * tap.time);
    }
    (xx * y - x * xy) / (total * xx - x * x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Draw, Rng};

    fn beats(times: impl IntoIterator<Item = f64>) -> Vec<Beat> {
        times.into_iter().map(|time| Beat { time, place: None }).collect()
    }

    fn error(found: &[Beat], meant: &[Beat]) -> f64 {
        assert_eq!(found.len(), meant.len());
        found.iter().zip(meant).map(|(a, b)| (a.time - b.time).abs()).sum::<f64>() / meant.len() as f64
    }

    #[test]
    fn late_scattered_missed_and_doubled_taps_come_back_to_the_beat() {
        let (meant, rng) = (beats((0..24).map(|n| 3.0 + 0.5 * f64::from(n))), &mut Rng::with_seed(2));
        let mut taps = beats(meant.iter().map(|beat| beat.time + 0.03 + 0.025 * f64::from(rng.normal())));
        assert!(error(&taps, &meant) > 0.025);
        taps.remove(15);
        taps.insert(5, Beat { time: taps[4].time + 0.06, place: None });
        assert!(error(&tidy(&taps, 8)[0], &meant) < 0.015);
    }

    #[test]
    fn exact_beats_stay_even_as_they_slow_down_and_a_rest_parts_them() {
        let slowing = beats((0..20).map(f64::from).map(|n| 0.5 * n + 0.004 * n * n));
        let later = beats((0..10).map(|n| 40.0 + 0.6 * f64::from(n)));
        let runs = tidy(&[&slowing[..], &later, &beats([90.0, 90.5])].concat(), 8);
        assert_eq!(runs.len(), 2);
        assert!(error(&runs[0], &slowing) < 0.005 && error(&runs[1], &later) < 1e-6);
    }
}
