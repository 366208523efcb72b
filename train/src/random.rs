//! The few distributions that training draws from.

use std::ops::Range;

pub use fastrand::Rng;

pub trait Draw {
    fn chance(&mut self, probability: f32) -> bool;
    fn between(&mut self, range: Range<f32>) -> f32;
    fn normal(&mut self) -> f32;

    /// A power ratio, uniform in decibels.
    fn decibels(&mut self, range: Range<f32>) -> f32 {
        10_f32.powf(self.between(range) / 10.0)
    }
}

impl Draw for Rng {
    fn chance(&mut self, probability: f32) -> bool {
        self.f32() < probability
    }

    fn between(&mut self, range: Range<f32>) -> f32 {
        range.start + self.f32() * (range.end - range.start)
    }

    fn normal(&mut self) -> f32 {
        (-2.0 * (1.0 - self.f32()).ln()).sqrt() * (std::f32::consts::TAU * self.f32()).cos()
    }
}
