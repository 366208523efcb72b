//! Sounds made apart from `tactus_synth`, whose generators also make training data. No model has heard these.

use std::f64::consts::TAU;

use fastrand::Rng;
use tactus_synth::{Grid, Take};

use crate::run::RATE;

fn render(seconds: f64, mut sample: impl FnMut(f64) -> f64) -> Take {
    let samples = (0..(seconds * f64::from(RATE)) as u32)
        .map(|index| sample(f64::from(index) / f64::from(RATE)) as f32);
    Take { samples: samples.collect(), rate: RATE, beats: Vec::new() }
}

/// A drum machine of FM and square-wave voices, with an organ. `chords` is the level of the off-beat ones.
pub fn drum_machine(grid: &Grid, chords: f64) -> Take {
    let (beats, rng) = (grid.beats(), &mut Rng::with_seed(0));
    let square = |cycles: f64| if cycles.fract() < 0.5 { 1.0 } else { -1.0 };
    let take = render(grid.seconds(), |time| {
        let Some(index) = beats.partition_point(|beat| beat.time <= time).checked_sub(1) else { return 0.0 };
        let (age, place) = (time - beats[index].time, beats[index].place);
        let bar = beats[..=index].iter().filter(|beat| beat.place == 1).count();
        let root = 55.0 * ([0.0, 8.0, 3.0, 10.0_f64][bar % 4] / 12.0).exp2();
        let drum = if place % 2 == 1 && place < grid.meter() {
            let accent = if place == 1 { 0.5 } else { 0.33 };
            accent * (-age / 0.09).exp() * (TAU * 58.0 * age + 9.0 * (1.0 - (-age / 0.02).exp())).sin()
                + 0.2 * accent * (-age / 0.3).exp() * square(root * age)
        } else {
            (-age / 0.045).exp() * (0.3 * (rng.f64() - 0.5) + 0.12 * (TAU * 185.0 * age).sin())
        };
        let offbeat = time - grid.time_at(index as f64 + 0.5);
        let organ =
            [4.0, 6.0, 8.0, 9.0].iter().map(|harmonic| (TAU * harmonic * root * offbeat).sin()).sum::<f64>();
        let cymbal = [3_140.0, 4_610.0, 5_930.0].iter().map(|hz| square(hz * time)).sum::<f64>();
        drum + if offbeat < 0.0 {
            0.0
        } else {
            chords * (-offbeat / 0.07).exp() * organ + 0.01 * (-offbeat / 0.015).exp() * cymbal
        }
    });
    Take { beats, ..take }
}

/// Hum, buzz, a fan, a drone and dither.
pub fn steady_sounds(seconds: f64) -> [(&'static str, Take); 6] {
    let overtones = |hz: f64, count: u8, time: f64| {
        (1..=count)
            .map(|harmonic| (TAU * hz * f64::from(harmonic) * time).sin() / f64::from(harmonic))
            .sum::<f64>()
    };
    let (rng, mut rumble) = (&mut Rng::with_seed(1), 0.0);
    [
        ("60 Hz hum", render(seconds, |time| 0.01 * overtones(60.0, 7, time))),
        ("50 Hz hum", render(seconds, |time| 0.1 * overtones(49.97, 4, time))),
        ("buzz", render(seconds, |time| if (120.0 * time).fract() < 0.03 { 0.2 } else { 0.0 })),
        ("a drone", render(seconds, |time| 0.1 * (overtones(146.8, 12, time) + overtones(220.0, 12, time)))),
        (
            "dither",
            render(seconds, |_| f64::from(rng.u8(..100) == 0) * f64::from(2 * rng.i8(0..2) - 1) / 32_768.0),
        ),
        (
            "a fan",
            render(seconds, |time| {
                rumble += 0.1 * (rng.f64() - 0.5 - rumble);
                0.2 * rumble * (1.0 + 0.3 * (TAU * 23.0 * time).sin()) + 0.005 * overtones(92.0, 3, time)
            }),
        ),
    ]
}

/// The grid of a singer without a click: her tempo sways by a tenth, and each beat strays from that by a little.
pub fn free_grid(bpm: f64, seconds: f64, seed: u64) -> Grid {
    let rng = &mut Rng::with_seed(seed);
    let sway = TAU * rng.f64();
    Grid::curve(seconds, |time| bpm * (1.0 + 0.1 * (sway + time / 3.5).sin() + 0.08 * (rng.f64() - 0.5)))
        .delayed(0.5)
}

/// The F-measure of `times` within 70 ms, from 5 s on.
pub fn f_measure(take: &Take, times: impl IntoIterator<Item = f64>) -> f64 {
    let times: Vec<f64> = times.into_iter().filter(|&time| time >= 5.0).collect();
    let truth: Vec<f64> = take.beat_times().into_iter().filter(|&time| time >= 5.0).collect();
    let hits = truth.iter().filter(|&&beat| times.iter().any(|time| (time - beat).abs() <= 0.07)).count();
    2.0 * hits as f64 / (times.len() + truth.len()) as f64
}

/// The RMS of a take while it sounds.
pub fn level(take: &Take) -> f32 {
    let power = |block: &[f32]| block.iter().map(|sample| sample * sample).sum::<f32>() / block.len() as f32;
    let mut powers: Vec<f32> = take.samples.chunks(800).map(power).collect();
    let loudest = powers.iter().copied().fold(0.0, f32::max);
    powers.retain(|&power| power > 0.05 * loudest);
    (powers.iter().sum::<f32>() / powers.len() as f32).sqrt()
}

pub fn at_level(take: Take, decibels: f32) -> Take {
    let own = 20.0 * level(&take).log10();
    take.amplified(decibels - own)
}

/// With a reverberation of 1.8 s that is as loud as the sound itself, from a network of feedback delays.
pub fn in_a_hall(take: Take) -> Take {
    let mut lines = [419, 523, 631, 757, 863, 997, 1103, 1259].map(|length| vec![0.0_f32; length]);
    let mut wet = take.clone();
    for (index, sample) in wet.samples.iter_mut().enumerate() {
        let outs = lines
            .each_ref()
            .map(|line| line[index % line.len()] * 1e-3_f32.powf(line.len() as f32 / RATE as f32 / 1.8));
        let total: f32 = outs.iter().sum();
        for (at, line) in lines.iter_mut().enumerate() {
            let length = line.len();
            line[index % length] = *sample + outs[(at + 1) % 8] - total / 4.0;
        }
        *sample = outs.iter().zip([1.0, -1.0].iter().cycle()).map(|(out, sign)| sign * out).sum();
    }
    let decibels = 20.0 * level(&take).log10();
    take.over(&at_level(wet, decibels))
}

/// About three hundred claps a second.
pub fn applause(seconds: f64) -> Take {
    let (rng, mut envelope, mut dull) = (&mut Rng::with_seed(2), 0.0, 0.0);
    render(seconds, |_| {
        envelope = 0.99 * envelope + if rng.u32(..RATE) < 300 { rng.f64().powi(3) } else { 0.0 };
        dull += 0.6 * (rng.f64() - 0.5 - dull);
        0.3 * envelope * dull
    })
}

/// A triad on so many detuned sawtooth `voices` a note, with a `vibrato` in semitones.
pub fn chord(seconds: f64, voices: usize, vibrato: f64) -> Take {
    let rng = &mut Rng::with_seed(3);
    let voice = |index: usize| {
        ([130.8, 196.0, 329.6][index % 3] * ((rng.f64() - 0.5) / 40.0).exp2(), 5.0 + rng.f64(), rng.f64())
    };
    let mut voices: Vec<(f64, f64, f64)> = (0..3 * voices).map(voice).collect();
    render(seconds, |time| {
        let saw = |(hz, speed, phase): &mut (f64, f64, f64)| {
            *phase = (*phase + *hz * (vibrato * (TAU * *speed * time).sin() / 12.0).exp2() / f64::from(RATE))
                .fract();
            0.05 * (*phase - 0.5)
        };
        voices.iter_mut().map(saw).sum()
    })
}

/// A kick or a snare, with the energy of half a second at a power of 1.
pub fn drum_hit(is_kick: bool) -> Vec<f32> {
    let rng = &mut Rng::with_seed(4);
    let hit = render(0.3, |age| match is_kick {
        true => (-age / 0.08).exp() * (TAU * 70.0 * age).sin() + (-age / 0.005).exp() * (rng.f64() - 0.5),
        false => (-age / 0.04).exp() * (rng.f64() - 0.5 + 0.3 * (TAU * 185.0 * age).sin()),
    });
    let energy: f32 = hit.samples.iter().map(|sample| sample * sample).sum();
    hit.amplified(10.0 * (0.5 * RATE as f32 / energy).log10()).samples
}
