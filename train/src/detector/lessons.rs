//! Mixes of voices, talk and instruments, with what is heard in each frame.

use tactus_engine::frontend::{Agc, BANDS, Frame};
use tactus_engine::math::{add_scaled, sum};

use super::Task;
use crate::corpus::Clip;
use crate::example::{Example, Playback};
use crate::random::{Draw, Rng};
use crate::sampler::{BLEED_DECIBELS, DRUMMER_DECIBELS, Role, Sampler};
use crate::warp::start;
use crate::{augment, venue};

/// Instruments and talk count as present for this many frames after their last sound: over the gap
/// between two slow beats, and between two words.
const BAND_HOLD: usize = 60;
const SPEECH_HOLD: usize = 12;
/// The power, against a clip's loud frames, from which it is sounding.
const SOUNDING: f32 = 0.003;

/// Whether there is singing, speech, a band and applause, where that is known.
type Answers = [Option<bool>; 4];
const NO: Option<bool> = Some(false);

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
        let mut part = part.unwrap_or_else(|| Mix::silence(length));
        let gain = rng.decibels(-8.0..8.0);
        part.power.as_flattened_mut().iter_mut().for_each(|power| *power *= gain);
        mix.power.extend(part.power);
        mix.answers.extend(part.answers);
    }
    if rng.chance(0.5) {
        augment::dynamics(&mut mix.power, rng);
    }
    if rng.chance(0.4) {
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
    mix.answers.iter_mut().for_each(|answers| *answers = [None, answers[1], None, None]);
    Some(mix)
}

fn any_sound(sampler: &Sampler, frames: usize, rng: &mut Rng) -> Option<Mix> {
    let pick = |roles: &[Role], rng: &mut Rng| Mix::pick(sampler, roles, frames, rng);
    Some(match rng.u8(..150) {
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
        62..92 => pick(&[Role::Voice], rng)?.on_stage(sampler, rng),
        92..114 => pick(&[Role::Speech], rng)?.on_stage(sampler, rng),
        114..118 => {
            pick(&[Role::Voice], rng)?.add(&pick(&[Role::Drums], rng)?, rng.decibels(DRUMMER_DECIBELS))
        }
        118..130 => Mix::of(&sampler.venue.crowds, [NO; 4], frames, rng),
        130..136 => {
            Mix::of(&sampler.venue.applause, [NO, NO, NO, Some(true)], frames, rng).on_stage(sampler, rng)
        }
        // A second of memory cannot tell one chord from a slow band.
        136..140 => Mix::of(&sampler.venue.chords, [NO, NO, None, NO], frames, rng),
        140..143 => pick(&[Role::Speech], rng)?.add(&pick(&[Role::Backing], rng)?, rng.decibels(-12.0..0.0)),
        _ => Mix::silence(frames),
    })
}

fn playback(clip: &Clip, frames: usize, rng: &mut Rng) -> Playback {
    let speed = f64::from(rng.between(-0.2..0.2).exp());
    Playback::new(clip, start(clip, rng, frames, speed), frames, |_| speed)
}

impl Mix {
    fn silence(frames: usize) -> Self {
        Self { power: vec![[0.0; BANDS]; frames], answers: vec![[NO; 4]; frames] }
    }

    fn of(clips: &[Clip], answers: Answers, frames: usize, rng: &mut Rng) -> Self {
        let power = venue::play(clips, frames, rng);
        Self { answers: vec![answers; power.len()], power }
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
                Role::Voice => [sung, NO, NO, NO],
                Role::Speech => [NO, Some(quiet_for < SPEECH_HOLD), NO, NO],
                Role::Band => [sung, NO, Some(quiet_for < BAND_HOLD), NO],
                Role::Backing | Role::Drums => [NO, NO, Some(quiet_for < BAND_HOLD), NO],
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
        let frames = self.power.len();
        let (leak, decibels) = match rng.u8(..10) {
            0..4 => (sampler.bleed(rng, frames, None), BLEED_DECIBELS),
            4 => (Self::pick(sampler, &[Role::Backing], frames, rng).unwrap_or_default().power, -38.0..-19.0),
            _ => (Vec::new(), 0.0..0.0),
        };
        // Until something louder has sounded, a leak is all that there is to hear.
        let first = self.power.iter().position(|power| sum(power) > 0.1).unwrap_or(frames);
        self.answers[..first.min(leak.len())].iter_mut().for_each(|answers| answers[2] = None);
        add_scaled(self.power.as_flattened_mut(), leak.as_flattened(), rng.decibels(decibels));
        if rng.chance(0.3) {
            let crowd = venue::play(&sampler.venue.crowds, frames, rng);
            add_scaled(self.power.as_flattened_mut(), crowd.as_flattened(), rng.decibels(-36.0..-8.0));
        }
        self
    }
}
