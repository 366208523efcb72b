//! Makes a steady take's beats even, and moves beats onto sharp onsets.

use super::step::median;
use crate::frontend::onsets::REACH;
use crate::math::Line;

/// A whole song is even if no beat is further from one line than this many seconds.
const EVEN_SONG_SECONDS: f64 = 0.045;
/// A stretch of so many beats on each side of one is even within so many seconds. The longest comes first.
const EVEN_STRETCHES: [(usize, f64); 3] = [(24, 0.025), (8, 0.012), (3, 0.006)];

/// Puts each beat on the longest straight line that its neighbours keep to.
pub fn straighten(times: &mut [f64]) {
    let original = times.to_vec();
    let on_line = |start: usize, near: &[f64], tolerance: f64| {
        let line = Line::through(near);
        let end = start + near.len() - 1;
        let at = move |index: usize| line.last - (end - index) as f64 * line.slope;
        (start..).zip(near).all(|(index, time)| (at(index) - time).abs() < tolerance).then_some(at)
    };
    if times.len() < 4 {
        return;
    }
    let whole = on_line(0, &original, EVEN_SONG_SECONDS);
    for (index, time) in times.iter_mut().enumerate() {
        let local = || {
            EVEN_STRETCHES.into_iter().find_map(|(reach, tolerance)| {
                let start = index.saturating_sub(reach);
                on_line(start, &original[start..original.len().min(index + reach + 1)], tolerance)
            })
        };
        *time = whole.or_else(local).map_or(*time, |at| at(index));
    }
}

/// Puts all beats on one even grid, which the pinned ones lead. It does nothing, and says so, if they have none.
pub fn put_on_grid(times: &mut [f64], is_pinned: &[bool]) -> bool {
    const PIN_WEIGHT: f64 = 1e4;
    let weight = |index: usize| if is_pinned[index] { PIN_WEIGHT } else { 1.0 };
    let mean = |value: &dyn Fn(usize) -> f64| {
        (0..times.len()).map(|index| weight(index) * value(index)).sum::<f64>()
            / (0..times.len()).map(weight).sum::<f64>()
    };
    // A stretch that the user has cleared leaves out beats.
    let period = f64::from(median(times.array_windows().map(|[one, next]| (next - one) as f32)));
    let mut numbers = vec![0.0];
    for [one, next] in times.array_windows() {
        numbers.push(numbers[numbers.len() - 1] + ((next - one) / period).round().max(1.0));
    }
    let (number, time) = (mean(&|index| numbers[index]), mean(&|index| times[index]));
    let slope = mean(&|index| (numbers[index] - number) * (times[index] - time))
        / mean(&|index| (numbers[index] - number).powi(2));
    let grid: Vec<f64> = numbers.iter().map(|own| time + slope * (own - number)).collect();
    let is_met = |index: usize| !is_pinned[index] || (grid[index] - times[index]).abs() < EVEN_SONG_SECONDS;
    let fits = times.len() > 1 && (0..times.len()).all(is_met);
    if fits {
        times.copy_from_slice(&grid);
    }
    fits
}

/// Where most of the beats around one have a sharp onset, moves it by as much as they miss theirs.
pub fn trim(times: &mut [f64], onsets: &[f64]) {
    const NEIGHBOURS: usize = 8;
    let lateness = |&time: &f64| {
        let onset = onsets.get(onsets.partition_point(|&onset| onset < time - REACH))?;
        Some(onset - time).filter(|&lateness| lateness < REACH)
    };
    let misses: Vec<Option<f64>> = times.iter().map(lateness).collect();
    for (index, time) in times.iter_mut().enumerate() {
        let near = &misses[index.saturating_sub(NEIGHBOURS)..misses.len().min(index + NEIGHBOURS + 1)];
        let count = near.iter().flatten().count();
        if 2 * count > near.len() {
            *time += near.iter().flatten().sum::<f64>() / count as f64;
        }
    }
}
