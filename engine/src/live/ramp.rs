//! A phase that runs with the sample count.

/// Phase in beats against time in samples: a bent stretch, then the plain tempo for ever.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    pub start: u64,
    /// The phase at `start`.
    pub phase: f64,
    /// Beats per sample.
    pub rate: f64,
    /// The speed for the first `bent_for` samples, as a multiple of `rate`.
    pub bend: f64,
    pub bent_for: f64,
}

impl Ramp {
    pub fn straight(start: u64, phase: f64, rate: f64) -> Self {
        Self { start, phase, rate, bend: 1.0, bent_for: 0.0 }
    }

    pub fn phase_at(&self, sample: u64) -> f64 {
        let elapsed = (sample - self.start) as f64;
        self.phase + self.rate * (elapsed + (self.bend - 1.0) * elapsed.min(self.bent_for))
    }

    pub fn sample_at(&self, phase: f64) -> u64 {
        let unbent = (phase - self.phase) / self.rate;
        let elapsed = unbent - (self.bend - 1.0) * (unbent / self.bend).min(self.bent_for);
        // The cast takes a phase just behind the start to the start.
        self.start.saturating_add(elapsed.round() as u64)
    }
}
