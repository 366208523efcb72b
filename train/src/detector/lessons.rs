//! Mixes of voices, talk and instruments, with what is heard in each frame.

use tactus_engine::frontend::{Agc, BANDS, Frame};
use tactus_engine::math::{add_scaled, sum};

use super::Task;
use crate::augment;
use crate::corpus::Clip;
use crate::example::{Example, Playback};
use crate::random::{Draw, Rng};
use crate::sampler::{Role, Sampler};
use crate::warp::start;

/// Instruments and talk count as present for this many frames after their last sound: over the gap
/// between two slow beats, and between two words.
const BAND_HOLD: usize = 60;
const SPEECH_HOLD: usize = 12;
/// The power, against a clip's loud frames, from which it is sounding.
const SOUNDING: f32 = 0.003;

/// Whether there is singing, speech and a band, where that is known.
type Answers = [Option<bool>; 3];

pub struct Lesson {
    pub frames: Vec<Frame>,
    pub answers: Vec<Answers>,
}

/// Mel power, to which more can be added.
#[derive(Default)]
struct Mix {
    power: Vec<Frame>,
    answers: Vec<Answers>,
}

/// At most `frames` frames, often with a change from one kind of sound to another.
pub fn draw(task: Task, sampler: &Sampler, frames: usize, rng: &mut Rng) -> Lesson {
    let mut mix = Mix::default();
    let change = if rng.chance(0.35) { rng.usize(frames / 10..frames * 2 / 3) } else { 0 };
    for length in [change, frames - change].into_iter().filter(|&length| length > 0) {
        let part = match task {
            Task::Source => talk_over_band(sampler, length, rng),
            Task::Target => any_sound(sampler, length, rng),
        };
        let part = part.unwrap_or_else(|| Mix::silence(length));
        mix.power.extend(part.power);
        mix.answers.extend(part.answers);
    }
    if rng.chance(0.5) {
        augment::dynamics(&mut mix.power, rng);
    }
    if rng.chance(0.3) {
        augment::room(&mut mix.power, rng);
    }
    if rng.chance(0.7) {
        augment::noise(&mut mix.power, rng, -60.0..-22.0);
    }
    augment::microphone(&mut mix.power, rng);
    let mut agc = Agc::default();
    Lesson { frames: mix.power.iter().map(|power| agc.level(power)).collect(), answers: mix.answers }
}

fn talk_over_band(sampler: &Sampler, frames: usize, rng: &mut Rng) -> Option<Mix> {
    let talk = Mix::pick(sampler, &[Role::Speech], frames, rng)?;
    let mut mix = talk.add(&Mix::pick(sampler, &[Role::Backing], frames, rng)?, rng.decibels(-10.0..3.0));
    mix.answers.iter_mut().for_each(|answers| *answers = [None, answers[1], None]);
    Some(mix)
}

fn any_sound(sampler: &Sampler, frames: usize, rng: &mut Rng) -> Option<Mix> {
    let pick = |roles: &[Role], rng: &mut Rng| Mix::pick(sampler, roles, frames, rng);
    Some(match rng.u8(..105) {
        0..22 => {
            let (_, backing) = sampler.pick(rng, |role| role == Role::Backing)?;
            let (playback, semitones) = (playback(backing, frames, rng), rng.between(-4.0..4.0));
            let voice =
                Mix::play(sampler.voices.get(backing.name.as_str())?, Role::Voice, &playback, semitones);
            voice.add(&Mix::play(backing, Role::Backing, &playback, semitones), rng.decibels(-8.0..5.0))
        }
        22..42 => pick(&[Role::Voice], rng)?
            .add(&pick(&[Role::Backing, Role::Band], rng)?, rng.decibels(-10.0..4.0)),
        42..62 => pick(&[Role::Band, Role::Backing, Role::Drums], rng)?,
        62..79 => pick(&[Role::Voice], rng)?.on_stage(sampler, rng),
        79..94 => pick(&[Role::Speech], rng)?.on_stage(sampler, rng),
        94..97 => pick(&[Role::Speech], rng)?.add(&pick(&[Role::Backing], rng)?, rng.decibels(-12.0..0.0)),
        _ => Mix::silence(frames),
    })
}

fn playback(clip: &Clip, frames: usize, rng: &mut Rng) -> Playback {
    let speed = f64::from(rng.between(-0.2..0.2).exp());
    Playback::new(clip, start(clip, rng, frames, speed), frames, |_| speed)
}

impl Mix {
    fn silence(frames: usize) -> Self {
        Self { power: vec![[0.0; BANDS]; frames], answers: vec![[Some(false); 3]; frames] }
    }

    fn pick(sampler: &Sampler, roles: &[Role], frames: usize, rng: &mut Rng) -> Option<Self> {
        let (role, clip) = sampler.pick(rng, |role| roles.contains(&role))?;
        Some(Self::play(clip, role, &playback(clip, frames, rng), rng.between(-4.0..4.0)))
    }

    fn play(clip: &Clip, role: Role, playback: &Playback, semitones: f32) -> Self {
        let Example { mut power, sung, .. } = Example::play(clip, playback);
        augment::shift_pitch(&mut power, semitones);
        let mut quiet_for = BAND_HOLD;
        let answers = power.iter().zip(sung).map(|(power, sung)| {
            quiet_for = if sum(power) > SOUNDING { 0 } else { quiet_for + 1 };
            match role {
                Role::Voice => [sung, Some(false), Some(false)],
                Role::Speech => [Some(false), Some(quiet_for < SPEECH_HOLD), Some(false)],
                Role::Band => [sung, Some(false), Some(quiet_for < BAND_HOLD)],
                Role::Backing | Role::Drums => [Some(false), Some(false), Some(quiet_for < BAND_HOLD)],
            }
        });
        Self { answers: answers.collect(), power }
    }

    fn add(mut self, other: &Self, gain: f32) -> Self {
        add_scaled(self.power.as_flattened_mut(), other.power.as_flattened(), gain);
        for (answer, &other) in self.answers.as_flattened_mut().iter_mut().zip(other.answers.as_flattened()) {
            *answer = match (*answer, other) {
                (Some(true), _) | (_, Some(true)) => Some(true),
                (one, other) => one.and(other),
            };
        }
        self
    }

    /// At times adds what leaks into a microphone or through a separator, which is no band.
    fn on_stage(mut self, sampler: &Sampler, rng: &mut Rng) -> Self {
        if rng.chance(0.15) && !self.power.is_empty() {
            augment::holes(&mut self.power, rng);
        }
        let roles = [Role::Drums, Role::Drums, Role::Backing];
        let bleed =
            rng.chance(0.35).then(|| Self::pick(sampler, &[roles[rng.usize(..3)]], self.power.len(), rng));
        if let Some(bleed) = bleed.flatten() {
            add_scaled(self.power.as_flattened_mut(), bleed.power.as_flattened(), rng.decibels(-38.0..-19.0));
        }
        self
    }
}
