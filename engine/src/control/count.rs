//! A running count of beats.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    /// When, in seconds, it stood at `beats`.
    pub time: f64,
    pub beats: f64,
    pub bpm: f64,
    /// The number of any one downbeat.
    pub downbeat: f64,
    pub meter: u8,
}

impl Count {
    pub fn at(self, time: f64) -> Self {
        Self { time, beats: self.beats + (time - self.time) * self.bpm / 60.0, ..self }
    }

    /// Beats since the last downbeat.
    pub fn position(self) -> f64 {
        let meter = f64::from(self.meter);
        // A tiny negative remainder rounds up to the modulus itself.
        (self.beats - self.downbeat).rem_euclid(meter) % meter
    }

    pub fn bar_seconds(self) -> f64 {
        f64::from(self.meter) * 60.0 / self.bpm
    }
}
