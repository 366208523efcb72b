//! Draws endless different scenes from a few hours of clips.

use std::collections::HashMap;
use std::f64::consts::TAU;

use tactus_engine::TempoRange;
use tactus_engine::features::{FRAME_SECONDS, Frame};
use tactus_engine::tracker::Space;

use crate::corpus::Clip;
use crate::random::{Draw, Rng};
use crate::scene::{NO_NOTE, Playback, Scene};
use crate::truth::Truth;
use crate::{augment, rap};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Voice,
    Band,
    /// The accompaniments of voices of the same name, sample-aligned.
    Backing,
    /// Played alone, and as what a microphone hears of a drum machine.
    Drums,
    Speech,
}

/// Clips of one kind.
pub struct Pool {
    pub role: Role,
    /// Its weight among the pools.
    pub share: f32,
    pub clips: Vec<Clip>,
}

pub struct Sampler<'a> {
    pools: &'a [Pool],
    backings: HashMap<&'a str, &'a Clip>,
    pub(crate) voices: HashMap<&'a str, &'a Clip>,
    space: &'a Space,
    augment: bool,
}

impl<'a> Sampler<'a> {
    /// Scenes' tempos fall near the rows of `space`, so that training can do with few rows.
    pub fn new(pools: &'a [Pool], space: &'a Space, augment: bool) -> Self {
        let by_name = |role| {
            let clips = pools.iter().filter(move |pool| pool.role == role).flat_map(|pool| &pool.clips);
            clips.map(|clip| (clip.name.as_str(), clip)).collect()
        };
        Self { pools, backings: by_name(Role::Backing), voices: by_name(Role::Voice), space, augment }
    }

    /// A scene of at most `frames` frames.
    pub fn scene(&self, rng: &mut Rng, frames: usize) -> Scene {
        if !self.augment {
            let (_, clip) = self.pick(rng, |_| true).expect("some pool has a share");
            return Scene::play(clip, &Playback::new(clip, start(clip, rng, frames, 1.0), frames, |_| 1.0));
        }
        let mut scene = Scene::default();
        if rng.chance(0.3) {
            // At times the wait outlasts the network's memory.
            let longest = if rng.chance(0.1) { frames * 2 / 3 } else { frames / 6 };
            scene.append(Scene::silence(rng.usize(5..longest), Truth::NoBeat));
        }
        if rng.chance(0.08) {
            // The end of the last song, or of a few words to the audience.
            let length = rng.usize(frames / 6..frames / 3).min((frames - scene.frames()) / 3);
            scene.append(self.performance(rng, length));
            scene.append(Scene::silence(rng.usize(..frames / 10), Truth::Unknown));
        }
        scene.append(self.performance(rng, frames - scene.frames()));
        if rng.chance(0.85) {
            augment::noise(&mut scene.power, rng, -60.0..-22.0);
        }
        augment::microphone(&mut scene.power, rng);
        scene
    }

    pub(crate) fn pick(&self, rng: &mut Rng, wanted: impl Fn(Role) -> bool) -> Option<(Role, &'a Clip)> {
        let pools =
            self.pools.iter().filter(|pool| wanted(pool.role) && pool.share > 0.0 && !pool.clips.is_empty());
        let mut left = rng.f32() * pools.clone().map(|pool| pool.share).sum::<f32>();
        let pool = pools.into_iter().find(|pool| {
            left -= pool.share;
            left <= 1e-5
        })?;
        Some((pool.role, &pool.clips[rng.usize(..pool.clips.len())]))
    }

    fn performance(&self, rng: &mut Rng, frames: usize) -> Scene {
        let (role, clip) = self.pick(rng, |_| true).expect("some pool has a share");
        let playback = self.playback(clip, rng, frames);
        let mut scene = if role == Role::Speech && rng.chance(0.85) {
            let row = self.space.row_of(rng.between(76.0..125.0).into()) as usize;
            rap::recite(clip, rng.chance(0.7).then_some(self.space.tempos[row]), frames, rng)
        } else {
            Scene::play(clip, &playback)
        };
        match role {
            Role::Voice => self.surround_voice(&mut scene, clip, &playback, rng),
            Role::Backing => {
                scene.sung.fill(Some(false));
                if let Some(voice) = self.voices.get(clip.name.as_str()).filter(|_| rng.chance(0.6)) {
                    let voice = Scene::play(voice, &playback);
                    scene.mix(&voice.power, rng.decibels(-6.0..8.0));
                    scene.sung.iter_mut().zip(voice.sung).for_each(|(mixed, sung)| *mixed = sung);
                }
            }
            Role::Speech if rng.chance(0.3) => self.surround_voice(&mut scene, clip, &playback, rng),
            Role::Drums | Role::Speech => scene.sung.fill(Some(false)),
            Role::Band => {}
        }
        if !matches!(role, Role::Voice | Role::Speech) {
            scene.notes.fill(NO_NOTE);
        }
        if role != Role::Speech && rng.chance(0.1) {
            rest(&mut scene, rng);
        }
        augment::shift_pitch(&mut scene.power, rng.between(-4.0..4.0));
        if rng.chance(0.5) {
            augment::dynamics(&mut scene.power, rng);
        }
        if matches!(role, Role::Voice | Role::Speech) && rng.chance(0.15) {
            // The drum machine that we drive, at a wrong tempo: the singer is the one to follow.
            scene.mix(&self.stray_drums(rng, frames), rng.decibels(-38.0..-18.0));
        }
        if rng.chance(0.45) {
            augment::room(&mut scene.power, rng);
        }
        scene
    }

    /// Sometimes makes a clean voice sound as one separated from its band does.
    fn surround_voice(&self, scene: &mut Scene, clip: &Clip, playback: &Playback, rng: &mut Rng) {
        if rng.chance(0.25)
            && let Some(band) = self.accompaniment(scene, clip, playback, rng)
        {
            augment::separate(&mut scene.power, &band, rng);
        }
        if rng.chance(0.3) {
            augment::holes(&mut scene.power, rng);
        }
    }

    /// The voice's own backing if there is one, or else a band of about its tempo played in step with it.
    fn accompaniment(
        &self,
        scene: &Scene,
        voice: &Clip,
        playback: &Playback,
        rng: &mut Rng,
    ) -> Option<Vec<Frame>> {
        if let Some(backing) = self.backings.get(voice.name.as_str()) {
            return Some(playback.power(backing));
        }
        let bpm = scene.truth.iter().find_map(|truth| truth.pulse())?.bpm;
        let bands = (0..6).filter_map(|_| self.pick(rng, |role| matches!(role, Role::Band | Role::Backing)));
        let misses = bands.filter_map(|(_, band)| Some(((band.bpm()? / bpm).ln().abs(), band)));
        let (_, band) = misses.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Playback::in_step(band, &scene.truth).power(band))
    }

    fn stray_drums(&self, rng: &mut Rng, frames: usize) -> Vec<Frame> {
        let Some((_, drums)) = self.pick(rng, |role| role == Role::Drums) else { return Vec::new() };
        let speed = f64::from(rng.between(0.8..1.25));
        Playback::new(drums, 0.0, frames, |_| speed).power(drums)
    }

    pub(crate) fn playback(&self, clip: &Clip, rng: &mut Rng, frames: usize) -> Playback {
        let mut speed = f64::from(0.11 * rng.normal()).clamp(-0.28, 0.28).exp();
        if let Some(bpm) = clip.bpm() {
            let within = (bpm * speed).clamp(TempoRange::FULL.low().into(), TempoRange::FULL.high().into());
            let row = (self.space.row_of(within).round() as usize).min(self.space.rows() - 1);
            speed = self.space.tempos[row] * f64::from(1.0 + rng.between(-0.003..0.003)) / bpm;
        }
        let depth = if rng.chance(0.12) { f64::from(rng.between(0.02..0.08)) } else { 0.0 };
        let (period, phase) = (f64::from(rng.between(15.0..80.0)), rng.f64());
        let curve = |time: f64| speed * (1.0 + depth * (TAU * (time / period + phase)).sin());
        Playback::new(clip, start(clip, rng, frames, speed), frames, curve)
    }
}

/// Where to begin, so that every part of a clip is heard and most scenes are whole.
pub(crate) fn start(clip: &Clip, rng: &mut Rng, frames: usize, speed: f64) -> f64 {
    let spare = clip.seconds() - 0.7 * frames as f64 * FRAME_SECONDS * speed;
    rng.f64() * spare.max(0.1 * clip.seconds())
}

/// Mutes a few seconds, through which the beat goes on.
fn rest(scene: &mut Scene, rng: &mut Rng) {
    let start = rng.usize(scene.frames() / 3..=scene.frames());
    let muted = start..(start + rng.usize(50..300)).min(scene.frames());
    let mut fade = 1.0_f32;
    for frame in &mut scene.power[muted.clone()] {
        fade = (fade * 0.2).max(1e-9);
        frame.iter_mut().for_each(|power| *power *= fade);
    }
    scene.notes[muted.clone()].fill(NO_NOTE);
    scene.sung[muted].fill(Some(false));
}
