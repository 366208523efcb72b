//! What the simulated microphone hears besides the singer.

use std::f32::consts::TAU;

use realfft::RealFftPlanner;
use tactus_engine::SAMPLE_RATE;
use tactus_train::random::{Draw, Rng};

use crate::eval::recording::Recording;

const RATE: f32 = SAMPLE_RATE as f32;
const TALKERS: usize = 12;

/// The drums that Tactus drives, in a room. Two beats of them have a power of 1 over a second.
pub struct Kit {
    /// Each with a hat.
    pub kick: Vec<f32>,
    pub snare: Vec<f32>,
    pub hat: Vec<f32>,
}

impl Kit {
    pub fn new(rng: &mut Rng) -> Self {
        let response = room(0.5, 6.0, rng);
        let (mut last, mut sounds) = (0.0, [const { Vec::new() }; 3]);
        for time in (0..SAMPLE_RATE / 4).map(|index| index as f32 / RATE) {
            let mut noise = |decay: f32| rng.normal() * (-decay * time).exp();
            let sweep = TAU * (50.0 * time + 6.0 * (1.0 - (-25.0 * time).exp()));
            let kick = sweep.sin() * (-14.0 * time).exp() + 0.3 * noise(250.0);
            let snare = 0.7 * noise(28.0) + 0.5 * (TAU * 190.0 * time).sin() * (-25.0 * time).exp();
            let hiss = noise(70.0);
            let hat = 0.25 * (hiss - std::mem::replace(&mut last, hiss));
            sounds
                .iter_mut()
                .zip([kick + hat, snare + hat, hat])
                .for_each(|(sound, sample)| sound.push(sample));
        }
        let sounds = sounds.map(|sound| without_bass(&convolved(&sound, &response)));
        let gain = (RATE / sounds.iter().flatten().map(|sample| sample * sample).sum::<f32>()).sqrt();
        let [kick, snare, hat] = sounds.map(|sound| sound.iter().map(|sample| gain * sample).collect());
        Self { kick, snare, hat }
    }
}

/// An impulse response that dies by 60 dB in `seconds`, and whose direct sound is so many `decibels` over its tail.
pub fn room(seconds: f32, decibels: f32, rng: &mut Rng) -> Vec<f32> {
    let length = (seconds * RATE) as usize;
    let tail: Vec<f32> =
        (0..length).map(|at| rng.normal() * 1e-3_f32.powf(at as f32 / length as f32)).collect();
    let gain = 10_f32.powf(-decibels / 20.0) / (rms(&tail) * (length as f32).sqrt());
    [1.0].into_iter().chain(tail.iter().map(|sample| gain * sample)).collect()
}

pub fn convolved(sound: &[f32], response: &[f32]) -> Vec<f32> {
    let (length, mut planner) = (sound.len() + response.len(), RealFftPlanner::<f32>::new());
    let size = length.next_power_of_two();
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let [mut one, other] = [sound, response].map(|samples| {
        let (mut padded, mut spectrum) = (samples.to_vec(), forward.make_output_vec());
        padded.resize(size, 0.0);
        forward.process(&mut padded, &mut spectrum).expect("the sizes are the plan's");
        spectrum
    });
    one.iter_mut().zip(other).for_each(|(one, other)| *one *= other / size as f32);
    let mut out = inverse.make_output_vec();
    inverse.process(&mut one, &mut out).expect("the sizes are the plan's");
    out.truncate(length);
    out
}

/// Through a second-order Butterworth high-pass at 100 Hz, as a vocal microphone has.
fn without_bass(sound: &[f32]) -> Vec<f32> {
    let (warp, damping, mut state) = ((TAU * 50.0 / RATE).tan(), std::f32::consts::SQRT_2, [0.0; 2]);
    let filter = |sample: &f32| {
        let high = (sample - (damping + warp) * state[0] - state[1]) / (1.0 + warp * (damping + warp));
        let band = state[0] + warp * high;
        state = [band + warp * high, state[1] + 2.0 * warp * band];
        high
    };
    sound.iter().map(filter).collect()
}

/// Twelve of `talk` at once, at a power of 1.
pub fn crowd(talk: &[Recording], length: usize, rng: &mut Rng) -> Vec<f32> {
    let mut murmur = vec![0.0; length];
    for talker in rng.choose_multiple(talk, TALKERS) {
        let (gain, samples) = (rms(&talker.samples).recip(), talker.samples.iter().cycle());
        let from = samples.skip(rng.usize(..talker.samples.len()));
        murmur.iter_mut().zip(from).for_each(|(murmur, sample)| *murmur += gain * sample);
    }
    let gain = rms(&murmur).recip();
    murmur.iter().map(|sample| gain * sample).collect()
}

/// The RMS of a voice while it sounds.
pub fn level(voice: &[f32]) -> f32 {
    let powers: Vec<f32> = voice.chunks_exact(800).map(|block| rms(block).powi(2)).collect();
    let least = 0.05 * powers.iter().copied().fold(0.0, f32::max);
    let loud: Vec<f32> = powers.into_iter().filter(|&power| power > least).collect();
    (loud.iter().sum::<f32>() / loud.len() as f32).sqrt()
}

fn rms(samples: &[f32]) -> f32 {
    (samples.iter().map(|&sample| f64::from(sample * sample)).sum::<f64>() / samples.len() as f64).sqrt()
        as f32
}
