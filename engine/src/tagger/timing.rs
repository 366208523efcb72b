//! Makes a steady take's beats even, and moves beats onto sharp onsets.

use crate::frontend::onsets::REACH;
use crate::math::Line;

/// A whole song is even if no beat is further from one line than this many seconds.
const EVEN_SONG_SECONDS: f64 = 0.045;
/// Likewise for so many beats on each side of one, most first.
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

/// The seconds from `time` to the nearest of `onsets`.
fn miss(time: f64, onsets: &[f64]) -> f64 {
    let after = onsets.partition_point(|&onset| onset < time);
    let near = onsets[after.saturating_sub(1)..onsets.len().min(after + 1)].iter();
    near.map(|onset| onset - time)
        .min_by(|one, other| one.abs().total_cmp(&other.abs()))
        .unwrap_or(f64::INFINITY)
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

/// Where nearly all the beats before one have a sharp onset and it has none, moves it onto one that is near. So a
/// ritardando is followed from its first beat.
pub fn snap(times: &mut [f64], onsets: &[f64]) {
    const NEIGHBOURS: usize = 8;
    /// As a fraction of the beat.
    const NEAR: f64 = 0.2;
    let miss = |time: f64| miss(time, onsets);
    for index in NEIGHBOURS..times.len() {
        let hits = times[index - NEIGHBOURS..index].iter().filter(|&&time| miss(time).abs() < REACH).count();
        let (own, length) = (miss(times[index]), times[index] - times[index - 1]);
        if hits + 1 >= NEIGHBOURS && (REACH..NEAR * length).contains(&own.abs()) {
            times[index] += own;
        }
    }
}
