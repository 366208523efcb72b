//! What a stage microphone hears besides the singer: a crowd, applause, a held chord, and a drum machine.

use std::f32::consts::TAU;

use anyhow::Result;
use fastrand::Rng;
use tactus_synth::{Grid, Random, hertz};
use tactus_takes::read_analysis_audio;

use super::clip::{Clip, RATE, labelled_audio, labels, name_of, peak, rms};
use super::{Arguments, Job};
use crate::split::is_validation;

/// The recorded talkers that training may hear.
pub fn talkers(arguments: &Arguments) -> Result<Vec<Vec<f32>>> {
    let files = labelled_audio(&arguments.recordings.join("talk"))?;
    let heard = files.iter().filter(|path| !is_validation(&name_of(path)));
    heard.map(|path| Ok(read_analysis_audio(path)?)).collect()
}

/// From 6 to 30 people who talk at once, some nearer than others.
pub fn crowd(talkers: &[Vec<f32>], job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let (mut audio, spread) = (silence(job.seconds), rng.within(0.0..0.4));
    for _ in 0..rng.within(1.8..3.4).exp() as usize {
        let talker = rng.pick(talkers);
        let gain = (spread * rng.normal()).exp() / rms(talker).max(1e-6);
        let talk = talker.iter().cycle().skip(rng.usize(..talker.len()));
        audio.iter_mut().zip(talk).for_each(|(sample, talk)| *sample += gain * talk);
    }
    write(audio, "crowd", job)
}

/// From 5 to 250 people, who each clap at their own pace.
pub fn applause(job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let (mut audio, ring) = (silence(job.seconds), rng.within(0.003..0.02));
    for _ in 0..rng.within(1.6..5.5).exp() as usize {
        let (hz, purity) = (rng.within(6.2..8.0).exp(), rng.within(0.0..1.0));
        let clap =
            Stroke { hz, sweep: 0.0, tone: purity, noise: 1.0, treble: rng.within(0.2..1.0), decay: ring };
        let (clap, level, gap) = (clap.sound(rng), (0.6 * rng.normal()).exp(), rng.within(0.18..0.45));
        let mut time = f64::from(rng.within(0.0..0.8));
        while time < job.seconds {
            add(&mut audio, &clap, time, level * rng.within(0.6..1.0));
            time += f64::from(gap * (1.0 + 0.1 * rng.normal()));
        }
    }
    write(audio, "applause", job)
}

/// One chord on detuned saws or bowed strings, whose partials beat against each other.
pub fn chord(job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let (mut audio, root) = (silence(job.seconds), rng.within(36.0..70.0));
    let (detuning, vibrato) = (rng.within(0.01..0.3), rng.within(-0.2..0.25).max(0.0));
    let (players, third) = (rng.u8(1..=8), *rng.pick(&[3.0, 4.0]));
    for interval in &[0.0, 7.0, third, 12.0, 12.0 + third][..rng.usize(1..=5)] {
        for _ in 0..players {
            let hz = hertz(root + interval + detuning * rng.within(-1.0..1.0));
            let (mut phase, speed, start) = (rng.unit(), rng.within(4.0..7.0), rng.unit());
            for (block, samples) in audio.chunks_mut(32).enumerate() {
                let wobble = (TAU * (start + speed * (32 * block) as f32 / RATE as f32)).sin();
                let step = hz * (vibrato * wobble / 12.0).exp2() / RATE as f32;
                for sample in samples {
                    phase = (phase + step).fract();
                    *sample += phase - 0.5;
                }
            }
        }
    }
    let (follow, attack, mut smoothed) = (rng.within(-2.5..0.0).exp(), rng.within(-5.0..0.5).exp(), 0.0);
    for (index, sample) in audio.iter_mut().enumerate() {
        smoothed += follow * (*sample - smoothed);
        *sample = smoothed * (index as f32 / RATE as f32 / attack).min(1.0);
    }
    write(audio, "chords", job)
}

/// A drum machine's bar, over and over: from a kick and a side stick to a full kit.
pub fn machine(job: &mut Job) -> Result<()> {
    let rng = &mut job.rng;
    let grid =
        Grid::steady(rng.within(4.1..5.2).exp().into(), job.seconds).with_meter(*rng.pick(&[3, 4, 4, 4]));
    let mut stroke = |hz, sweep, tone, noise, treble, decay| {
        let [hz, sweep, tone, noise, treble, decay] =
            [hz, sweep, tone, noise, treble, decay].map(|range| rng.within(range));
        Stroke { hz, sweep, tone, noise, treble, decay }
    };
    let kit = [
        stroke(42.0..90.0, 0.5..4.0, 0.3..1.5, 0.0..0.1, 0.05..1.0, 0.03..0.15),
        stroke(150.0..260.0, 0.0..0.5, 0.1..0.7, 0.3..0.9, 0.4..1.0, 0.02..0.08),
        stroke(400.0..2_200.0, 0.0..0.2, 0.3..1.2, 0.0..0.5, 0.3..1.0, 0.005..0.03),
        stroke(5_000.0..7_000.0, 0.0..0.1, 0.0..0.1, 0.05..0.4, 1.2..1.8, 0.008..0.04),
    ];
    let [kick, snare, stick, hat] = kit.map(|stroke| stroke.sound(rng));
    let (has_backbeat, hats, extra) = (rng.chance(0.7), *rng.pick(&[0, 1, 2, 2, 2, 3, 4]), rng.u8(..8));
    let mut audio = silence(job.seconds);
    for (index, beat) in grid.beats().iter().enumerate() {
        let at = |fraction: f64| grid.time_at(index as f64 + fraction);
        let drum = match (beat.place, has_backbeat) {
            (1, _) | (3, true) => &kick,
            (_, true) => &snare,
            (_, false) => &stick,
        };
        add(&mut audio, drum, beat.time, 1.0);
        (0..hats).for_each(|part| add(&mut audio, &hat, at(f64::from(part) / f64::from(hats)), 1.0));
        if beat.place == extra {
            add(&mut audio, &kick, at(0.5), 0.8);
        }
    }
    let clip = Clip { audio, beats: labels(&grid.beats(), true), sung: Some(Vec::new()), ..Clip::default() };
    job.write(&clip, "machine", "machine")
}

/// A sine that falls to `hz` and a burst of noise, which die away together.
struct Stroke {
    hz: f32,
    /// How far above `hz` the sine starts, as a multiple of it.
    sweep: f32,
    tone: f32,
    noise: f32,
    /// The noise is white at 1, dull below, and bright above.
    treble: f32,
    /// In seconds.
    decay: f32,
}

impl Stroke {
    fn sound(&self, rng: &mut Rng) -> Vec<f32> {
        let (mut phase, mut noise) = (0.0, 0.0);
        let sample = |index: usize| {
            let time = index as f32 / RATE as f32;
            phase += self.hz * (1.0 + self.sweep * (-time / 0.025).exp()) / RATE as f32;
            noise += self.treble * (rng.normal() - noise);
            (self.tone * (TAU * phase).sin() + self.noise * noise) * (-time / self.decay).exp()
        };
        (0..(6.0 * self.decay * RATE as f32) as usize).map(sample).collect()
    }
}

fn silence(seconds: f64) -> Vec<f32> {
    vec![0.0; (seconds * RATE) as usize]
}

fn add(audio: &mut [f32], sound: &[f32], time: f64, gain: f32) {
    let from = audio.iter_mut().skip((time * RATE) as usize);
    from.zip(sound).for_each(|(sample, sound)| *sample += gain * sound);
}

fn write(mut audio: Vec<f32>, kind: &str, job: &Job) -> Result<()> {
    let gain = 0.5 / peak(&audio).max(1e-6);
    audio.iter_mut().for_each(|sample| *sample *= gain);
    job.write(&Clip { audio, sung: Some(Vec::new()), ..Clip::default() }, kind, kind)
}
