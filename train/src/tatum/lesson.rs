//! A stretch of singing as the beat network heard it, with its labelled grid.

use std::f64::consts::TAU;

use tactus_engine::math::add_scaled;
use tactus_engine::network::{Pass, STEP_FRAMES, STEP_SECONDS, Weights};
use tactus_engine::tatum::{self, Cue, CueReader, DELAY_STEPS, Features, Gridder, TATUMS};

use crate::example::Example;
use crate::random::{Draw, Rng};

/// Shorter stretches show too little of the bar.
const FEWEST_BEATS: usize = 12;
const FEWEST_STEPS: usize = 120;
/// The deviation of a tracker's grid from the labels, in seconds: throughout a song, and as it goes on.
const LAG: f32 = 0.02;
const WANDER: f32 = 0.022;

pub struct Lesson {
    /// Each step's cue, and the beats from the first of `slots` to the moment that it tells of.
    steps: Vec<(Cue, f32)>,
    /// The slot of each beat, where it is known.
    slots: Vec<Option<usize>>,
    bpm: f32,
}

/// Which tatum of its beat a tatum is, and that beat's slot if it is known.
pub type Target = (usize, Option<usize>);

impl Lesson {
    /// The longest stretch of `example` that has a beat throughout, as `weights` hear it.
    pub fn new(example: &Example, weights: &Weights, pass: &mut Pass) -> Option<Self> {
        let pulses: Vec<_> = example
            .truth
            .chunks_exact(STEP_FRAMES)
            .map(|step| step[STEP_FRAMES - 1].pulse())
            .enumerate()
            .collect();
        let stretches = pulses.chunk_by(|(_, one), (_, next)| {
            one.zip(*next).is_some_and(|(one, next)| (next.phase - one.phase).rem_euclid(1.0) < 0.3)
        });
        let stretch = stretches.max_by_key(|stretch| stretch.len())?;

        let mut reader = CueReader::default();
        let outputs = pass.run(weights, &example.log_mel(), None);
        let cue = |(outputs, frames): (_, &[_])| {
            let mut timbre = tatum::Timbre::default();
            frames.iter().for_each(|power| add_scaled(&mut timbre, &tatum::timbre(power), 1.0));
            reader.next(outputs, &timbre)
        };
        let cues: Vec<Cue> = outputs.iter().zip(example.power.chunks(STEP_FRAMES)).map(cue).collect();

        let (mut steps, mut slots, mut last_phase) = (Vec::new(), Vec::new(), 1.0);
        for (pulse, cue) in stretch.iter().filter_map(|(step, pulse)| pulse.zip(cues.get(step + DELAY_STEPS)))
        {
            if pulse.phase < std::mem::replace(&mut last_phase, pulse.phase) {
                slots.push(pulse.bar.and_then(|bar| tatum::slot(bar.meter, bar.beat)));
            }
            steps.push((*cue, (slots.len() - 1) as f32 + pulse.phase as f32));
        }
        let bpm = 60.0 * (steps.last()?.1 - steps[0].1) / (steps.len() as f32 * STEP_SECONDS as f32);
        (slots.len() >= FEWEST_BEATS).then_some(Self { steps, slots, bpm })
    }

    /// All of it, on the labelled grid.
    pub fn plain(&self) -> (Vec<Features>, Vec<Target>) {
        self.on_grid(&self.steps, |_| 0.0)
    }

    /// Some of it, on a grid that errs as a tracker's does. Its ends fall anywhere, so that they show no beat, and
    /// it is often short, as at the start of a song on stage.
    pub fn draw(&self, rng: &mut Rng) -> (Vec<Features>, Vec<Target>) {
        let share = if rng.bool() { rng.between(0.7..0.95) } else { rng.between(0.15..0.7) };
        let length = ((share * self.steps.len() as f32) as usize).max(FEWEST_STEPS).min(self.steps.len());
        let steps = &self.steps[rng.usize(..=self.steps.len() - length)..][..length];
        let lag = f64::from(LAG * rng.normal());
        let waves = [2.0..6.0, 6.0..30.0]
            .map(|seconds| (f64::from(WANDER * rng.normal()), f64::from(rng.between(seconds)), rng.f64()));
        self.on_grid(steps, |time| {
            let wave =
                |(depth, seconds, phase): (f64, f64, f64)| depth * (TAU * (time / seconds + phase)).sin();
            lag + waves.map(wave).iter().sum::<f64>()
        })
    }

    fn on_grid(&self, steps: &[(Cue, f32)], error: impl Fn(f64) -> f64) -> (Vec<Features>, Vec<Target>) {
        let (mut gridder, mut features, mut targets) = (Gridder::default(), Vec::new(), Vec::new());
        for (step, (cue, beats)) in steps.iter().enumerate() {
            let beats = f64::from(*beats) + error(step as f64 * STEP_SECONDS) * f64::from(self.bpm) / 60.0;
            gridder.push(cue, beats.max(0.0), self.bpm, |number, own| {
                let number = number as usize;
                features.push(own);
                targets.push((number % TATUMS, self.slots.get(number / TATUMS).copied().flatten()));
            });
        }
        (features, targets)
    }
}
