//! A tempo far finer than the tracker's rows, from how its phase has run on.

use crate::tracker::STEP_SECONDS;

/// Steps to fit over, longest first.
const SPANS: [usize; 5] = [160, 110, 75, 50, 30];
/// A span is steady while its phase strays from a straight line by no more than this many times as much as the
/// shortest span's usually does. So a tight band's change of tempo shows at once, and a loose player's scatter does not.
const STEADY_RATIO: f64 = 3.0;
/// The bounds of that straying, in seconds.
const STEADY_SECONDS: (f64, f64) = (0.008, 0.04);
/// How much each step counts in the usual straying.
const ROUGHNESS_RATE: f64 = 0.02;
/// A fit further than this from the tracker's own tempo is out of date.
const STALE_RATIO: f64 = 0.05;

/// A least-squares line through evenly spaced values.
pub struct Line {
    pub slope: f64,
    /// The line's height at the last value.
    pub last: f64,
    /// The root mean square of what it leaves unexplained.
    pub scatter: f64,
}

impl Line {
    pub fn through(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let (middle, mean) = ((count - 1.0) / 2.0, values.iter().sum::<f64>() / count);
        let centred =
            || values.iter().enumerate().map(|(index, value)| (index as f64 - middle, value - mean));
        let slope = centred().map(|(x, y)| x * y).sum::<f64>() / (count * (count * count - 1.0) / 12.0);
        let scatter = (centred().map(|(x, y)| (y - slope * x).powi(2)).sum::<f64>() / count).sqrt();
        Self { slope, last: mean + slope * middle, scatter }
    }
}

pub struct TempoFit {
    /// The seconds by which the shortest span usually strays.
    roughness: f64,
    /// The count of beats at each recent step.
    counts: Vec<f64>,
}

impl Default for TempoFit {
    fn default() -> Self {
        Self { roughness: 0.008, counts: Vec::new() }
    }
}

impl TempoFit {
    pub fn clear(&mut self) {
        self.counts.clear();
    }

    /// Takes this step's `count` of beats and rough `bpm`, and gives the tempo over the longest steady span.
    pub fn refine(&mut self, count: f64, bpm: f64) -> f64 {
        self.counts.drain(..self.counts.len().saturating_sub(SPANS[0] - 1));
        self.counts.push(count);
        let spans =
            SPANS.iter().filter_map(|&span| Some(&self.counts[self.counts.len().checked_sub(span)?..]));
        let straying = |line: &Line| line.scatter * 60.0 / bpm;
        let lines = spans.map(Line::through);
        if let Some(shortest) = lines.clone().next_back() {
            self.roughness += ROUGHNESS_RATE * (straying(&shortest) - self.roughness);
        }
        let steady = (STEADY_RATIO * self.roughness).clamp(STEADY_SECONDS.0, STEADY_SECONDS.1);
        lines
            .filter(|line| straying(line) < steady)
            .map(|line| line.slope / STEP_SECONDS * 60.0)
            .find(|fitted| (fitted / bpm).ln().abs() < STALE_RATIO)
            .unwrap_or(bpm)
    }
}
