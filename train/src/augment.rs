//! Other singers, microphones and rooms, imitated on mel power, where that costs next to nothing.

use std::ops::Range;
use std::sync::LazyLock;

use tactus_engine::SAMPLE_RATE;
use tactus_engine::frontend::{BANDS, FRAME_SECONDS, Frame, HOP, MelAnalyser, band_at, band_hz};

use crate::random::{Draw, Rng};

/// White noise with a mean of 1 in every band: how a diffuse sound flickers from frame to frame.
static FLICKER: LazyLock<Vec<Frame>> = LazyLock::new(|| {
    let mut rng = Rng::with_seed(0);
    let noise: Vec<f32> = (0..60 * SAMPLE_RATE).map(|_| rng.f32() - 0.5).collect();
    let mut frames = Vec::new();
    MelAnalyser::new(HOP).feed(&noise, |power| frames.push(*power));
    frames.drain(..2);
    let means: Frame =
        std::array::from_fn(|band| frames.iter().map(|frame| frame[band]).sum::<f32>() / frames.len() as f32);
    frames.iter().map(|frame| std::array::from_fn(|band| frame[band] / means[band])).collect()
});

fn flicker(rng: &mut Rng) -> impl Iterator<Item = &'static Frame> + use<> {
    FLICKER.iter().cycle().skip(rng.usize(..FLICKER.len()))
}

fn apply(power: &mut [Frame], gains: &Frame) {
    for frame in power {
        frame.iter_mut().zip(gains).for_each(|(power, gain)| *power *= gain);
    }
}

/// A smooth random curve over the bands, of about `decibels` either way.
fn colour(rng: &mut Rng, decibels: f32) -> Frame {
    let ripples: [f32; 5] = std::array::from_fn(|order| decibels * rng.normal() / (order + 1) as f32);
    std::array::from_fn(|band| {
        let angle = std::f32::consts::PI * band as f32 / BANDS as f32;
        let level: f32 =
            (1_u8..).zip(ripples).map(|(order, size)| size * (f32::from(order) * angle).cos()).sum();
        10_f32.powf(level / 10.0)
    })
}

pub fn shift_pitch(power: &mut [Frame], semitones: f32) {
    let ratio = (-semitones / 12.0).exp2();
    let sources: [(usize, f32); BANDS] = std::array::from_fn(|band| {
        let source = band_at(band_hz(band as f32) * ratio).clamp(0.0, BANDS as f32 - 1.001);
        (source as usize, source.fract())
    });
    for frame in power {
        *frame = sources.map(|(below, share)| frame[below] + share * (frame[below + 1] - frame[below]));
    }
}

/// A random frequency response, sometimes with the bass or the treble cut off.
pub fn microphone(power: &mut [Frame], rng: &mut Rng) {
    let mut gains = colour(rng, 4.0);
    let low = if rng.chance(0.3) { rng.between(50.0..250.0) } else { 1.0 };
    let high = if rng.chance(0.25) { rng.between(3_200.0..7_500.0) } else { 1e5 };
    for (band, gain) in gains.iter_mut().enumerate() {
        let hz = band_hz(band as f32);
        *gain /= (1.0 + (low / hz).powi(4)) * (1.0 + (hz / high).powi(48));
    }
    apply(power, &gains);
}

/// Reverberation: a diffuse tail that dies away sooner in the treble.
pub fn room(power: &mut [Frame], rng: &mut Rng) {
    let (seconds, wet) = (rng.between(0.2..2.3), rng.decibels(-22.0..4.0));
    let decays: Frame = std::array::from_fn(|band| {
        1e-6_f32.powf(FRAME_SECONDS as f32 / (seconds * (1.0 - 0.5 * band as f32 / BANDS as f32)))
    });
    let mut tail = [0.0; BANDS];
    for (frame, flicker) in power.iter_mut().zip(flicker(rng)) {
        for band in 0..BANDS {
            let dry = frame[band];
            frame[band] += wet * tail[band] * flicker[band];
            // The offset keeps a long silence clear of denormal numbers, which are slow.
            tail[band] = decays[band] * tail[band] + (1.0 - decays[band]) * dry + 1e-20;
        }
    }
}

/// A delay effect, whose repeats are `frames` apart.
pub(crate) fn delay(power: &mut [Frame], frames: usize, rng: &mut Rng) {
    let (level, feedback) = (rng.decibels(-14.0..-3.0), rng.decibels(-16.0..-5.0));
    let mut line = vec![[0.0; BANDS]; frames.max(1)];
    for (frame, at) in power.iter_mut().zip((0..line.len()).cycle()) {
        for (power, delayed) in frame.iter_mut().zip(&mut line[at]) {
            // The offset keeps a long silence clear of denormal numbers.
            (*power, *delayed) = (*power + level * *delayed, *power + feedback * *delayed + 1e-20);
        }
    }
}

/// Steady noise of a random colour, at a level in `decibels` against the loud frames.
pub fn noise(power: &mut [Frame], rng: &mut Rng, decibels: Range<f32>) {
    let (mut levels, slope) = (colour(rng, 4.0), rng.between(-0.8..2.2));
    levels.iter_mut().zip(0..).for_each(|(level, band)| *level *= band_hz(band as f32).powf(-slope));
    let gain = rng.decibels(decibels) / levels.iter().sum::<f32>();
    for (frame, flicker) in power.iter_mut().zip(flicker(rng)) {
        for band in 0..BANDS {
            frame[band] += gain * levels[band] * flicker[band];
        }
    }
}

/// A compressor or, as separators and noise gates behave, an expander.
pub fn dynamics(power: &mut [Frame], rng: &mut Rng) {
    let (exponent, release) = (rng.between(-0.5..0.5), rng.between(0.5..0.95));
    let mut envelope = 1.0_f32;
    for frame in power {
        envelope = frame.iter().sum::<f32>().max(envelope * release).max(1e-3);
        let gain = envelope.powf(exponent);
        frame.iter_mut().for_each(|power| *power *= gain);
    }
}

/// Patches of time and frequency turned down at random, as a separator leaves them.
pub fn holes(power: &mut [Frame], rng: &mut Rng) {
    for _ in 0..power.len() / rng.usize(5..30) {
        let (frame, band, gain) = (rng.usize(..power.len()), rng.usize(..BANDS), rng.decibels(-15.0..0.0));
        let bands = rng.usize(4..30);
        for frame in power[frame..].iter_mut().take(rng.usize(2..12)) {
            frame[band..].iter_mut().take(bands).for_each(|power| *power *= gain);
        }
    }
}

/// What a separator makes of a voice over `band`: the band's loud moments dent it, and some of them come along.
pub fn separate(power: &mut [Frame], band: &[Frame], rng: &mut Rng) {
    let (level, dent) = (rng.decibels(-6.0..6.0), rng.decibels(-20.0..-3.0));
    let (leak, floor) = (rng.decibels(-24.0..-6.0), rng.decibels(-45.0..-15.0));
    for (voice, band) in power.as_flattened_mut().iter_mut().zip(band.as_flattened()) {
        let band = level * band + 1e-12;
        let mask = *voice / (*voice + dent * band);
        *voice = mask * *voice + leak * band * (mask + floor);
    }
}

/// Removes most of what a separator let through of the band: the bass, the rests, and what lies between harmonics.
pub(crate) fn gate_leakage(power: &mut [Frame], rng: &mut Rng) {
    let (threshold, valley) = (rng.decibels(-22.0..-12.0), rng.decibels(-34.0..-22.0));
    let lowest = rng.between(90.0..160.0);
    apply(power, &std::array::from_fn(|band| (1.0 + (lowest / band_hz(band as f32)).powi(8)).recip()));
    let mut envelope = 0.0_f32;
    for frame in power {
        let total = frame.iter().sum::<f32>();
        envelope = total.max(0.5 * envelope);
        let open = (envelope / threshold).min(1.0).powi(2);
        frame.iter_mut().for_each(|power| *power *= open * *power / (*power + valley * 0.1 * total + 1e-12));
    }
}
