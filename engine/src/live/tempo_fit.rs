//! A tempo far finer than the tracker's rows, from how its phase has run on.

use crate::math::Line;
use crate::network::STEP_SECONDS;

/// Steps to fit over, longest first.
const SPANS: [usize; 5] = [400, 275, 190, 125, 75];
/// A span is steady while its phase strays from a straight line by no more than this many times as much as the
/// shortest span's usually does. So a tight band's change of tempo shows at once, and a loose player's scatter does not.
const STEADY_RATIO: f64 = 3.0;
/// The bounds of that straying, in seconds.
const STEADY_SECONDS: (f64, f64) = (0.008, 0.04);
/// How much each fit counts in the usual straying.
const ROUGHNESS_RATE: f64 = 0.024;
/// Steps from one fit to the next.
const REFIT_STEPS: usize = 3;
/// A fit further than this from the tracker's own tempo is out of date.
const STALE_RATIO: f64 = 0.05;

pub struct TempoFit {
    /// The seconds by which the shortest span usually strays.
    roughness: f64,
    /// The count of beats at each recent step.
    counts: Vec<f64>,
    steps: usize,
    fitted: Option<f64>,
}

impl Default for TempoFit {
    fn default() -> Self {
        Self { roughness: 0.008, counts: Vec::new(), steps: 0, fitted: None }
    }
}

impl TempoFit {
    pub fn clear(&mut self) {
        self.counts.clear();
        self.fitted = None;
    }

    /// Takes this step's `count` of beats and rough `bpm`, and gives the tempo over the longest steady span.
    pub fn refine(&mut self, count: f64, bpm: f64) -> f64 {
        self.counts.drain(..self.counts.len().saturating_sub(SPANS[0] - 1));
        self.counts.push(count);
        self.steps += 1;
        if self.steps.is_multiple_of(REFIT_STEPS) {
            self.fitted = self.fit(bpm);
        }
        self.fitted.unwrap_or(bpm)
    }

    fn fit(&mut self, bpm: f64) -> Option<f64> {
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
    }
}
