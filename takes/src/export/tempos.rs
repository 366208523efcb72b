//! Where a tempo map changes tempo.

use std::collections::HashSet;

use super::grid::{Grid, QUARTER, Step};

/// The times that are tried for a change, as shares of the tolerance from its beat.
const OFFSETS: [f64; 5] = [0.0, -0.5, 0.5, -1.0, 1.0];
/// Of the places that so many tempos reach, only so many of the furthest are searched on from.
const BEAM: usize = 400;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Tempos {
    #[default]
    EachBeat,
    /// Downbeats stay exact.
    EachBar,
    /// As few as keep every beat within so many seconds.
    Within(f64),
}

/// A step of the grid and its time, between which and the next the tempo is constant.
type Knot = (usize, f64);

impl Tempos {
    /// Each tempo's tick, and its microseconds to a quarter note.
    pub(super) fn of(self, grid: &Grid) -> Vec<(u32, u32)> {
        let steps = &grid.steps[..];
        let kept = |is_kept: &dyn Fn(usize) -> bool| {
            (0..steps.len()).filter(|&index| is_kept(index)).map(|index| (index, steps[index].time)).collect()
        };
        let (first, last) =
            (steps.iter().position(|step| step.beat.is_some()), steps.len().saturating_sub(1));
        let knots: Vec<Knot> = match self {
            _ if steps.len() < 2 => kept(&|_| true),
            Self::EachBeat => kept(&|_| true),
            Self::EachBar => kept(&|index| {
                [Some(0), first, Some(last)].contains(&Some(index))
                    || (steps[index].starts_bar && Some(index) > first)
            }),
            // The rest is for rounding.
            Self::Within(seconds) => fewest(steps, 0.97 * seconds.max(0.0)),
        };
        // Each tempo makes up for the rounding of those before it, so that no error builds up.
        let mut micros = 0.0;
        let tempo = |&[(from, _), (to, time)]: &[Knot; 2]| {
            let quarters = f64::from(steps[to].tick - steps[from].tick) / f64::from(QUARTER);
            let tempo = (((time * 1e6).round() - micros) / quarters).round().max(1.0);
            micros += tempo * quarters;
            (steps[from].tick, tempo as u32)
        };
        let after = steps.last().filter(|_| self == Self::EachBeat || steps.len() < 2);
        knots
            .array_windows()
            .map(tempo)
            .chain(after.map(|step| (step.tick, (grid.period * 1e6).round() as u32)))
            .collect()
    }
}

/// A breadth-first search, in which each move is a straight line that passes near every beat on its way.
fn fewest(steps: &[Step], tolerance: f64) -> Vec<Knot> {
    // Each knot, with the index here of the one before it.
    let (mut found, mut seen, mut layer) = (vec![((0, 0.0), 0)], HashSet::new(), vec![0]);
    loop {
        let mut next = Vec::new();
        for source in layer {
            let ((from, start), _): (Knot, _) = found[source];
            let (mut slowest, mut fastest) = (f64::MAX, 0.0_f64);
            for (index, step) in
                steps.iter().enumerate().skip(from + 1).filter(|(_, step)| step.beat.is_some())
            {
                let ticks = f64::from(step.tick - steps[from].tick);
                let pace = |offset: f64| (step.time + offset * tolerance - start) / ticks;
                (slowest, fastest) = (slowest.min(pace(1.0).max(0.0)), fastest.max(pace(-1.0)));
                if fastest > slowest {
                    break;
                }
                for (which, offset) in OFFSETS.into_iter().enumerate() {
                    if seen.insert((index, which)) {
                        next.push(found.len());
                        found.push(((index, start + ticks * pace(offset).clamp(fastest, slowest)), source));
                    }
                    if index + 1 == steps.len() {
                        let back =
                            std::iter::successors(Some(found.len() - 1), |&at| (at > 0).then(|| found[at].1));
                        return Vec::from_iter(back.map(|at| found[at].0)).into_iter().rev().collect();
                    }
                }
            }
        }
        next.sort_by_key(|&at| std::cmp::Reverse(found[at].0.0));
        next.truncate(BEAM);
        layer = next;
    }
}
