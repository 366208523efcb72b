//! The paired bootstrap: whether one variant's gain over another would hold on other singers and tunes.

use std::collections::BTreeMap;
use std::fmt;

use tactus_train::random::Rng;

const DRAWS: usize = 2000;

/// One clip's gain.
pub struct Difference<'a> {
    /// The singer or the tune. Its clips, in whatever set and however shifted, are drawn together.
    pub group: &'a str,
    pub weight: f64,
    pub gain: f64,
}

/// A mean gain, and the bounds that hold 95% of the resampled ones.
#[derive(Clone, Copy)]
pub struct Interval {
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn of<'a>(differences: impl IntoIterator<Item = Difference<'a>>) -> Self {
        let mut groups: BTreeMap<&str, (f64, f64)> = BTreeMap::new();
        for Difference { group, weight, gain } in differences {
            let (total, weights) = groups.entry(group).or_default();
            (*total, *weights) = (*total + weight * gain, *weights + weight);
        }
        let (groups, rng) = (groups.into_values().collect::<Vec<_>>(), &mut Rng::with_seed(0));
        let mean = |drawn: &mut dyn Iterator<Item = (f64, f64)>| {
            let (total, weights) = drawn.fold((0.0, 0.0), |sums, own| (sums.0 + own.0, sums.1 + own.1));
            total / weights
        };
        let draw = |_| mean(&mut groups.iter().map(|_| groups[rng.usize(..groups.len())]));
        let mut means: Vec<f64> = (0..DRAWS).map(draw).collect();
        means.sort_by(f64::total_cmp);
        Self {
            mean: mean(&mut groups.iter().copied()),
            low: means[DRAWS / 40],
            high: means[DRAWS - DRAWS / 40],
        }
    }

    /// Whether the gain is more than luck.
    pub fn is_clear(self) -> bool {
        self.low > 0.0
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:+.1} ({:+.1} to {:+.1})", self.mean, self.low, self.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gain_is_clear_only_if_many_singers_share_it() {
        let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
        let interval = |gain: fn(usize) -> f64| {
            Interval::of((0..80).map(|clip| Difference {
                group: names[clip % 8],
                weight: 1.0,
                gain: gain(clip % 8),
            }))
        };
        let (shared, one_singers) = (
            interval(|singer| 1.0 + 0.1 * singer as f64),
            interval(|singer| if singer == 0 { 20.0 } else { -0.1 }),
        );
        assert!(shared.is_clear() && !one_singers.is_clear() && one_singers.mean > shared.mean);
    }
}
