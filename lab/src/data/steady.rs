//! Sounds that never change, and so have no beat: hum, buzz, fans, drones and dither.

use std::f32::consts::TAU;

use anyhow::Result;
use fastrand::Rng;
use tactus_synth::{Random, hertz};

use super::Job;
use super::clip::{Clip, RATE, peak};

pub fn steady(job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let mut audio = vec![0.0; (job.seconds * RATE) as usize];
    for _ in 0..rng.u8(1..=2) {
        let level = rng.within(-3.0..0.0).exp();
        match rng.u8(..8) {
            0..3 => {
                let mains = rng.pick(&[50.0, 60.0, 100.0, 120.0]) + 0.05 * rng.normal();
                add_harmonics(&mut audio, mains, level, rng);
            }
            3 | 4 => {
                let root = rng.within(24.0..72.0);
                for interval in &[0.0, 7.0, 12.0, 4.0][..rng.usize(1..=4)] {
                    add_harmonics(&mut audio, hertz(root + interval + 0.03 * rng.normal()), level, rng);
                }
            }
            5 | 6 => add_fan(&mut audio, level, rng),
            _ => {
                let density = rng.within(-6.0..0.0).exp();
                for sample in audio.iter_mut() {
                    *sample += level * f32::from(rng.chance(density)) * rng.pick(&[-1.0, 1.0]);
                }
            }
        }
    }
    let gain = 0.3 / peak(&audio).max(1e-6);
    audio.iter_mut().for_each(|sample| *sample *= gain);
    job.write(&Clip { audio, sung: Some(Vec::new()), ..Clip::default() }, "steady", "steady")
}

fn add_harmonics(audio: &mut [f32], hz: f32, level: f32, rng: &mut Rng) {
    const TABLE: usize = 4096;
    let count = (rng.within(0.0..4.5).exp() as usize).min((7_500.0 / hz) as usize);
    let (slope, scatter) = (rng.within(0.0..1.5), *rng.pick(&[0.0, 1.0]));
    let mut cycle = [0.0; TABLE];
    for harmonic in 1..=count {
        let gain = level * (harmonic as f32).powf(-slope) * (0.5 * scatter * rng.normal()).exp();
        let phase = scatter * rng.unit();
        for (index, value) in cycle.iter_mut().enumerate() {
            *value += gain * (TAU * ((harmonic * index) as f32 / TABLE as f32 + phase)).sin();
        }
    }
    for (index, sample) in audio.iter_mut().enumerate() {
        *sample += cycle[(index as f64 * f64::from(hz) / RATE * TABLE as f64) as usize % TABLE];
    }
}

/// Rumble that flutters with the blades.
fn add_fan(audio: &mut [f32], level: f32, rng: &mut Rng) {
    let (follow, flutter, depth) = (rng.within(-4.5..0.0).exp(), rng.within(8.0..60.0), rng.within(0.0..0.5));
    let mut rumble = 0.0;
    for (index, sample) in audio.iter_mut().enumerate() {
        rumble += follow * (rng.normal() - rumble);
        *sample += level * rumble / follow.sqrt()
            * (1.0 + depth * (TAU * flutter * index as f32 / RATE as f32).sin());
    }
}
