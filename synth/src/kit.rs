//! The sounds of a rhythm section.

use std::f32::consts::TAU;

use crate::dsp::{Random, Resonator, noise, pluck, strike};

/// One drum's or string's tuning, decay in seconds and level.
#[derive(Clone, Copy, Debug)]
struct Sound {
    tuning: f32,
    decay: f32,
    level: f32,
}

/// Kick, snare, hats, bass and keys. The default is the kit of [`the_loop`](crate::the_loop).
#[derive(Clone, Debug)]
pub struct Kit {
    kick: Sound,
    snare: Sound,
    hat: Sound,
    bass: Sound,
    keys: Sound,
    brightness: f32,
    /// The bass note of each of four bars, in semitones above the key.
    pub(crate) roots: [f32; 4],
    /// How often a stroke is added or left out.
    pub(crate) variation: f32,
    pub(crate) seed: u64,
}

impl Default for Kit {
    fn default() -> Self {
        Self {
            kick: Sound { tuning: 52.0, decay: 0.07, level: 0.42 },
            snare: Sound { tuning: 2_400.0, decay: 0.05, level: 0.3 },
            hat: Sound { tuning: 6_500.0, decay: 0.02, level: 0.3 },
            bass: Sound { tuning: 36.0, decay: 0.25, level: 0.13 },
            keys: Sound { tuning: 60.0, decay: 0.2, level: 0.05 },
            brightness: 0.55,
            roots: [0.0, 9.0, 5.0, 7.0],
            variation: 0.0,
            seed: 0,
        }
    }
}

impl Kit {
    /// Other sounds, another key, and players who vary their parts.
    pub fn random(seed: u64) -> Self {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let key = rng.i32(28..42) as f32;
        let mut sound = |tuning, decay, level, absent| Sound {
            tuning: rng.within(tuning),
            decay: rng.within(decay),
            level: if rng.chance(absent) { 0.0 } else { rng.within(level) },
        };
        Self {
            kick: sound(40.0..90.0, 0.03..0.16, 0.2..0.45, 0.0),
            snare: sound(900.0..4_500.0, 0.02..0.11, 0.1..0.45, 0.05),
            hat: sound(4_000.0..9_000.0, 0.008..0.06, 0.1..0.5, 0.0),
            bass: sound(key..key, 0.08..0.5, 0.04..0.2, 0.2),
            keys: sound(key + 24.0..key + 24.0, 0.06..0.5, 0.02..0.08, 0.2),
            brightness: rng.within(0.15..0.8),
            roots: std::array::from_fn(|_| *rng.pick(&[0.0, 0.0, 2.0, 5.0, 7.0, 9.0])),
            variation: rng.within(-0.15..0.2).max(0.0),
            seed,
        }
    }

    pub(crate) fn kick(&self, out: &mut [f32], rate: f32, time: f64, gain: f32) {
        let Sound { tuning, decay, level } = self.kick;
        let (mut phase, mut sweep, fall) = (0.0, 2.5, (-1.0 / (0.012 * rate)).exp());
        strike(out, rate, time, gain * level, decay, || {
            phase += TAU * tuning * (1.0 + sweep) / rate;
            sweep *= fall;
            phase.sin()
        });
        let beater = Sound { tuning: 2_000.0, decay: 0.004, level: level * self.brightness * 0.5 };
        beater.rattle(out, rate, time, gain);
    }

    pub(crate) fn snare(&self, out: &mut [f32], rate: f32, time: f64, gain: f32) {
        let Sound { tuning, decay, level } = self.snare;
        self.snare.rattle(out, rate, time, gain);
        pluck(out, rate, time, 0.5 * gain * level, 0.7 * decay, 50.0 + tuning / 600.0, 0.3);
    }

    pub(crate) fn hat(&self, out: &mut [f32], rate: f32, time: f64, gain: f32) {
        self.hat.rattle(out, rate, time, gain);
    }

    pub(crate) fn bass(&self, out: &mut [f32], rate: f32, time: f64, gain: f32, interval: f32) {
        let Sound { tuning, decay, level } = self.bass;
        pluck(out, rate, time, gain * level, decay, tuning + interval, self.brightness);
    }

    pub(crate) fn chord(&self, out: &mut [f32], rate: f32, time: f64, gain: f32, root: f32) {
        let Sound { tuning, decay, level } = self.keys;
        for interval in triad(root) {
            pluck(out, rate, time, gain * level, decay, tuning + interval, self.brightness);
        }
    }
}

/// The chord of the major key on `root`, in semitones above the key.
pub(crate) fn triad(root: f32) -> [f32; 3] {
    let third = if [0.0, 5.0, 7.0].contains(&root) { 4.0 } else { 3.0 };
    [root, root + third, root + 7.0]
}

impl Sound {
    fn rattle(self, out: &mut [f32], rate: f32, time: f64, gain: f32) {
        let mut rng = fastrand::Rng::with_seed(time.to_bits());
        let mut band = Resonator::new(self.tuning, self.tuning, rate);
        strike(out, rate, time, gain * self.level, self.decay, || band.filter(noise(&mut rng, rate)));
    }
}
