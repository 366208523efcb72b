//! The small parts that every instrument is made of.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

/// The frequency of a MIDI pitch.
pub fn hertz(pitch: f32) -> f32 {
    440.0 * ((pitch - 69.0) / 12.0).exp2()
}

/// Draws from a seeded generator, in the shapes that music needs.
pub trait Random {
    /// A number from 0 to 1.
    fn unit(&mut self) -> f32;

    fn within(&mut self, range: Range<f32>) -> f32 {
        range.start + (range.end - range.start) * self.unit()
    }

    fn chance(&mut self, probability: f32) -> bool {
        self.unit() < probability
    }

    /// Close to normal with a deviation of 1, and never beyond 3.
    fn normal(&mut self) -> f32 {
        (self.unit() + self.unit() + self.unit() - 1.5) * 2.0
    }

    /// One of `items`, which must not be empty.
    fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[((self.unit() * items.len() as f32) as usize).min(items.len() - 1)]
    }
}

impl Random for fastrand::Rng {
    fn unit(&mut self) -> f32 {
        self.f32()
    }
}

/// A band-pass filter with a gain of 1 at its centre, which may be retuned as it runs.
#[derive(Clone, Copy, Default)]
pub struct Resonator {
    warp: f32,
    damping: f32,
    scale: f32,
    state: [f32; 2],
}

impl Resonator {
    pub fn new(centre: f32, width: f32, rate: f32) -> Self {
        let mut resonator = Self::default();
        resonator.tune(centre, width, rate);
        resonator
    }

    pub fn tune(&mut self, centre: f32, width: f32, rate: f32) {
        self.warp = (PI * (centre / rate).min(0.42)).tan();
        self.damping = width / centre;
        self.scale = 1.0 / (1.0 + self.warp * (self.warp + self.damping));
    }

    pub fn filter(&mut self, input: f32) -> f32 {
        // The offset keeps a dying ring out of the denormals, and the filter rejects it.
        let band = self.scale * (self.state[0] + self.warp * (input + 1e-15 - self.state[1]));
        self.state = [2.0 * band - self.state[0], self.state[1] + 2.0 * self.warp * band];
        band * self.damping
    }
}

/// A sample of white noise with the same power per hertz at every rate.
pub fn noise(rng: &mut fastrand::Rng, rate: f32) -> f32 {
    (rng.f32() * 2.0 - 1.0) * (rate / 16_000.0).sqrt()
}

/// The share of the way to its target that a one-pole low-pass moves in a sample.
pub fn smoothing(corner: f32, rate: f32) -> f32 {
    1.0 - (-TAU * corner / rate).exp()
}

/// Adds a sound that starts at full strength and falls by 1/e every `decay` seconds.
pub fn strike(out: &mut [f32], rate: f32, time: f64, gain: f32, decay: f32, mut wave: impl FnMut() -> f32) {
    let start = (time * f64::from(rate)).round() as usize;
    let fall = (-1.0 / (decay * rate)).exp();
    let mut level = gain;
    for sample in out.iter_mut().skip(start).take((7.0 * decay * rate) as usize) {
        *sample += level * wave();
        level *= fall;
    }
}

/// Adds a plucked string, whose upper partials are weaker by `brightness` each and die sooner.
pub fn pluck(out: &mut [f32], rate: f32, time: f64, gain: f32, decay: f32, pitch: f32, brightness: f32) {
    for partial in 1..=5 {
        let step = TAU * hertz(pitch) * partial as f32 / rate;
        if step < 0.9 * PI {
            let (sine, cosine) = step.sin_cos();
            let (mut x, mut y) = (1.0, 0.0);
            let strength = gain * brightness.powi(partial - 1);
            strike(out, rate, time, strength, decay / (partial as f32).sqrt(), || {
                (x, y) = (x * cosine - y * sine, x * sine + y * cosine);
                y
            });
        }
    }
}
