//! A running count of beats.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    /// When, in seconds, it stood at `beats`.
    pub time: f64,
    pub beats: f64,
    pub bpm: f64,
}

impl Count {
    pub fn at(self, time: f64) -> Self {
        Self { time, beats: self.beats + (time - self.time) * self.bpm / 60.0, ..self }
    }

    /// In seconds.
    pub fn period(self) -> f64 {
        60.0 / self.bpm
    }
}
