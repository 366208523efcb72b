//! A tempo far finer than the tracker's rows, from how its phase has run on.

use crate::tracker::STEP_SECONDS;

/// Steps to fit over, longest first.
const SPANS: [usize; 5] = [160, 110, 75, 50, 30];
/// A span is steady while the phase strays no further than this from a straight line, in root mean square.
const STEADY_SECONDS: f64 = 0.018;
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

#[derive(Default)]
pub struct TempoFit {
    /// The count of beats at each recent step.
    counts: Vec<f64>,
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
        spans
            .map(Line::through)
            .filter(|line| line.scatter * 60.0 / bpm < STEADY_SECONDS)
            .map(|line| line.slope / STEP_SECONDS * 60.0)
            .find(|fitted| (fitted / bpm).ln().abs() < STALE_RATIO)
            .unwrap_or(bpm)
    }
}
