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

/// One of `clips`, each with the same chance for every one of its `seconds`.
pub(crate) fn by_duration<'a, T>(clips: &'a [T], seconds: impl Fn(&T) -> f64, rng: &mut Rng) -> &'a T {
    let mut left = rng.f64() * clips.iter().map(&seconds).sum::<f64>();
    let is_drawn = |clip: &&T| {
        left -= seconds(clip);
        left <= 0.0
    };
    clips.iter().find(is_drawn).unwrap_or(&clips[0])
}
