//! The edits that would correct an estimate, after Pinto, Böck, Cardoso and Davies (2021).

use std::collections::VecDeque;

use super::pair_up;

/// How far a beat may be dragged, in seconds. Beyond this it is deleted and another inserted.
const MAX_SHIFT: f64 = 1.0;

/// A change to all beats at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variation {
    Original,
    Offbeat,
    Double,
    /// The first beat, the third, and so on.
    HalfOdd,
    HalfEven,
}

impl Variation {
    pub(super) const ALL: [Self; 5] =
        [Self::Original, Self::Offbeat, Self::Double, Self::HalfOdd, Self::HalfEven];

    /// The variation of `estimate` that is the most efficient to correct; the original if none beats it.
    pub fn best(reference: &[f64], estimate: &[f64]) -> (Self, Corrections) {
        let corrected = |variation: Self| (variation, Corrections::new(reference, &variation.of(estimate)));
        Self::ALL[1..].iter().copied().map(corrected).fold(corrected(Self::Original), |best, other| {
            if other.1.efficiency() > best.1.efficiency() { other } else { best }
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Original => "original",
            Self::Offbeat => "offbeat",
            Self::Double => "double",
            Self::HalfOdd => "half-odd",
            Self::HalfEven => "half-even",
        }
    }

    pub(super) fn of(self, beats: &[f64]) -> Vec<f64> {
        let between = beats.array_windows().map(|[one, next]| one + (next - one) * 0.5);
        let all = beats.iter().copied();
        match self {
            Self::Original => all.collect(),
            Self::Offbeat => between.collect(),
            Self::Double => {
                all.zip(between).flat_map(<[f64; 2]>::from).chain(beats.last().copied()).collect()
            }
            Self::HalfOdd => all.step_by(2).collect(),
            Self::HalfEven => all.skip(1).step_by(2).collect(),
        }
    }
}

/// What becomes of each beat on the way to an F-measure of 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Corrections {
    /// Estimated beats that are right as they are.
    pub kept: Vec<f64>,
    /// Estimated beats, each with the reference beat to which it moves.
    pub shifts: Vec<(f64, f64)>,
    pub insertions: Vec<f64>,
    pub deletions: Vec<f64>,
}

impl Corrections {
    pub fn new(reference: &[f64], estimate: &[f64]) -> Self {
        let (found, kept): (Vec<usize>, Vec<usize>) = pair_up(reference, estimate).into_iter().unzip();
        let mut corrections =
            Self { kept: kept.iter().map(|&index| estimate[index]).collect(), ..Self::default() };
        // The spare beats before the missed one are the deletions so far, so the nearest is at an end.
        let mut later = VecDeque::from(without(estimate, &kept));
        for missed in without(reference, &found) {
            corrections.deletions.extend(std::iter::from_fn(|| later.pop_front_if(|spare| *spare < missed)));
            let distance = |spare: Option<&f64>| spare.map_or(f64::INFINITY, |spare| (spare - missed).abs());
            let (back, ahead) = (distance(corrections.deletions.last()), distance(later.front()));
            let spare = match back.min(ahead) <= MAX_SHIFT {
                true if back <= ahead => corrections.deletions.pop(),
                true => later.pop_front(),
                false => None,
            };
            match spare {
                Some(spare) => corrections.shifts.push((spare, missed)),
                None => corrections.insertions.push(missed),
            }
        }
        corrections.deletions.extend(later);
        corrections
    }

    /// Annotation efficiency: the kept beats as a share of those and all edits. With no beats it is 0.
    pub fn efficiency(&self) -> f64 {
        let edits = self.shifts.len() + self.insertions.len() + self.deletions.len();
        self.kept.len() as f64 / (self.kept.len() + edits).max(1) as f64
    }
}

fn without(beats: &[f64], sorted_indices: &[usize]) -> Vec<f64> {
    (0..beats.len())
        .filter(|index| sorted_indices.binary_search(index).is_err())
        .map(|index| beats[index])
        .collect()
}
