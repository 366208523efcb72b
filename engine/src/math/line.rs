//! Linear regression.

/// A least-squares line through evenly spaced values.
#[derive(Clone, Copy)]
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
