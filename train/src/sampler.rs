//! Draws endless different examples from a few hours of clips.

use std::collections::HashMap;
use std::ops::Range;

use tactus_engine::frontend::{FRAME_SECONDS, Frame};
use tactus_engine::hmm::Space;

use crate::corpus::Clip;
use crate::example::{Example, NO_NOTE, Playback};
use crate::random::{Draw, Rng};
use crate::truth::Truth;
use crate::venue::{self, Venue};
use crate::warp::{Warp, is_steady, start};
use crate::{augment, rap};

static NO_VENUE: Venue = Venue { crowds: Vec::new(), applause: Vec::new(), chords: Vec::new() };

/// The level of our own drums in the microphone, and that of a real drummer, against the voice.
pub(crate) const BLEED_DECIBELS: Range<f32> = -30.0..-8.0;
pub(crate) const DRUMMER_DECIBELS: Range<f32> = -3.0..8.0;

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
    /// Sounds that never change.
    noises: &'a [Clip],
    pub(crate) venue: &'a Venue,
    /// Free singers, whose timing other voices may get.
    lenders: Vec<&'a Clip>,
    augment: bool,
}

impl<'a> Sampler<'a> {
    pub fn new(pools: &'a [Pool], _space: &'a Space, augment: bool) -> Self {
        let by_name = |role| {
            let clips = pools.iter().filter(move |pool| pool.role == role).flat_map(|pool| &pool.clips);
            clips.map(|clip| (clip.name.as_str(), clip)).collect()
        };
        Self {
            pools,
            backings: by_name(Role::Backing),
            voices: by_name(Role::Voice),
            noises: &[],
            venue: &NO_VENUE,
            lenders: Vec::new(),
            augment,
        }
    }

    /// Adds hum, fans and the like, to be heard alone and behind other sounds.
    pub fn with_noises(self, noises: &'a [Clip]) -> Self {
        Self { noises, ..self }
    }

    /// Adds a stage's other sounds, likewise.
    #[doc(hidden)]
    pub fn with_venue(self, venue: &'a Venue) -> Self {
        Self { venue, ..self }
    }

    /// Lets steady voices be sung with the timing of the free ones among `clips`.
    #[doc(hidden)]
    pub fn with_timing_of(self, clips: impl Iterator<Item = &'a Clip>) -> Self {
        Self { lenders: clips.filter(|clip| !is_steady(clip)).collect(), ..self }
    }

    /// An earlier name of [`Self::example`].
    pub fn scene(&self, rng: &mut Rng, frames: usize) -> Example {
        self.example(rng, frames)
    }

    /// An example of at most `frames` frames.
    pub fn example(&self, rng: &mut Rng, frames: usize) -> Example {
        if !self.augment {
            let (_, clip) = self.pick(rng, |_| true).expect("some pool has a share");
            return Example::play(clip, &Playback::new(clip, start(clip, rng, frames, 1.0), frames, |_| 1.0));
        }
        let mut example = Example::default();
        if rng.chance(0.3) {
            // At times the wait outlasts the network's memory.
            let longest = if rng.chance(0.1) { frames * 2 / 3 } else { frames / 6 };
            example.append(Example::silence(rng.usize(5..longest), Truth::NoBeat));
        }
        let has_prelude = rng.chance(0.15);
        if has_prelude {
            // The end of the last song, or what comes between two.
            let length = rng.usize(frames / 6..frames / 3).min((frames - example.frames()) / 3);
            example.append(if rng.chance(0.65) {
                self.interval(rng, length)
            } else {
                self.performance(rng, length)
            });
            let was_talk = example.truth.last() == Some(&Truth::NoBeat);
            example.append(Example::silence(
                rng.usize(..frames / 10),
                if was_talk { Truth::NoBeat } else { Truth::Unknown },
            ));
        }
        let (left, has_postlude) = (frames - example.frames(), !has_prelude && rng.chance(0.1));
        let mut main = self.performance(rng, if has_postlude { left * 2 / 3 } else { left });
        if has_prelude && example.is_free().zip(main.is_free()).is_some_and(|(one, other)| one != other) {
            // An example has one timing mode.
            example = Example::default();
        }
        if has_postlude {
            main.append(Example::silence(rng.usize(..=left / 12), Truth::Unknown));
            main.append(self.interval(rng, left / 4));
        }
        example.append(main);
        if rng.chance(0.07) {
            example = Example::silence(frames / 2, Truth::NoBeat);
            example.mix(&self.beatless(rng, frames / 2), 1.0);
        } else if rng.chance(0.15) {
            example.mix(&venue::play(&self.venue.crowds, frames, rng), rng.decibels(-36.0..-7.0));
        } else if rng.chance(0.08) {
            example.mix(&self.noise(rng, frames), rng.decibels(-45.0..-18.0));
        }
        if rng.chance(0.85) {
            augment::noise(&mut example.power, rng, -60.0..-22.0);
        }
        augment::microphone(&mut example.power, rng);
        example
    }

    pub(crate) fn noise(&self, rng: &mut Rng, frames: usize) -> Vec<Frame> {
        let Some(noise) = rng.choice(self.noises) else { return Vec::new() };
        Playback::new(noise, 0.1 + rng.f64(), frames, |_| 1.0).power(noise)
    }

    /// Any sound that has no beat and no words.
    fn beatless(&self, rng: &mut Rng, frames: usize) -> Vec<Frame> {
        let Venue { crowds, applause, chords } = self.venue;
        let clips = [self.noises, crowds, crowds, applause, chords, chords][rng.usize(..6)];
        venue::play(clips, frames, rng)
    }

    /// What is heard between songs.
    fn interval(&self, rng: &mut Rng, frames: usize) -> Example {
        if rng.chance(0.55) {
            return self.talk(rng, frames);
        }
        let mut interval = Example::silence(frames, Truth::NoBeat);
        interval.mix(&self.beatless(rng, frames), rng.decibels(-20.0..0.0));
        interval
    }

    fn talk(&self, rng: &mut Rng, frames: usize) -> Example {
        let Some((_, clip)) = self.pick(rng, |role| role == Role::Speech) else { return Example::default() };
        let mut talk = Example::play(clip, &self.playback(clip, rng, frames));
        talk.sung.fill(Some(false));
        augment::shift_pitch(&mut talk.power, rng.between(-3.0..3.0));
        if rng.chance(0.3) {
            talk.mix(&self.bleed(rng, frames, None), rng.decibels(BLEED_DECIBELS));
        }
        if rng.chance(0.4) {
            augment::room(&mut talk.power, rng);
        }
        talk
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

    fn performance(&self, rng: &mut Rng, frames: usize) -> Example {
        let (role, clip) = self.pick(rng, |_| true).expect("some pool has a share");
        let warp = if role == Role::Voice { Warp::VOICE } else { Warp::BAND };
        let playback = warp.playback(clip, &self.lenders, rng, frames);
        let mut example = if role == Role::Speech && rng.chance(0.35) {
            let bpm = rng.between(76.0..125.0).into();
            rap::recite(clip, rng.chance(0.6).then_some(bpm), frames, rng)
        } else {
            Example::play(clip, &playback)
        };
        match role {
            Role::Voice if clip.is_separated => self.bury_leakage(&mut example, rng),
            Role::Voice => self.surround_voice(&mut example, clip, &playback, rng),
            Role::Backing => {
                example.sung.fill(Some(false));
                if let Some(voice) = self.voices.get(clip.name.as_str()).filter(|_| rng.chance(0.6)) {
                    let voice = Example::play(voice, &playback);
                    example.mix(&voice.power, rng.decibels(-6.0..8.0));
                    example.sung.iter_mut().zip(voice.sung).for_each(|(mixed, sung)| *mixed = sung);
                }
            }
            Role::Speech if rng.chance(0.3) => self.surround_voice(&mut example, clip, &playback, rng),
            Role::Drums | Role::Speech => example.sung.fill(Some(false)),
            Role::Band => {}
        }
        if !matches!(role, Role::Voice | Role::Speech) {
            example.notes.fill(NO_NOTE);
        }
        if role != Role::Speech && rng.chance(0.06) {
            rest(&mut example, rng);
        }
        augment::shift_pitch(&mut example.power, rng.between(-4.0..4.0));
        if rng.chance(0.5) {
            augment::dynamics(&mut example.power, rng);
        }
        let bpm = example.truth.iter().find_map(|truth| truth.pulse()).map(|pulse| pulse.bpm);
        if let Some(bpm) = bpm.filter(|_| role == Role::Voice && rng.chance(0.07)) {
            let beats = [0.75, 0.75, 0.5, 1.0, rng.between(0.2..1.2).into()][rng.usize(..5)];
            augment::delay(&mut example.power, (beats * 60.0 / bpm / FRAME_SECONDS).round() as usize, rng);
        }
        if matches!(role, Role::Voice | Role::Speech) && !clip.is_separated && rng.chance(0.35) {
            example.mix(&self.bleed(rng, frames, bpm), rng.decibels(BLEED_DECIBELS));
        } else if role == Role::Voice && rng.chance(0.04) {
            example.mix(&self.drummer(&example, rng), rng.decibels(DRUMMER_DECIBELS));
        }
        if rng.chance(if role == Role::Speech { 0.5 } else { 0.35 }) {
            augment::room(&mut example.power, rng);
        }
        example
    }

    /// Half of the time, hides the separator's trace of the drums, which a microphone on stage would not give.
    fn bury_leakage(&self, example: &mut Example, rng: &mut Rng) {
        if rng.bool() {
            return;
        }
        augment::gate_leakage(&mut example.power, rng);
        if rng.bool()
            && let Some((_, band)) = self.pick(rng, |role| matches!(role, Role::Band | Role::Backing))
        {
            let decoy = self.playback(band, rng, example.frames()).power(band);
            augment::separate(&mut example.power, &decoy, rng);
        } else {
            augment::noise(&mut example.power, rng, -36.0..-20.0);
        }
    }

    /// Sometimes makes a clean voice sound as one separated from its band does.
    fn surround_voice(&self, example: &mut Example, clip: &Clip, playback: &Playback, rng: &mut Rng) {
        if rng.chance(0.12)
            && example.is_free() == Some(false)
            && let Some(band) = self.accompaniment(example, clip, playback, rng)
        {
            augment::separate(&mut example.power, &band, rng);
        }
        if rng.chance(0.3) {
            augment::holes(&mut example.power, rng);
        }
    }

    /// The voice's own backing if there is one, or else a band of about its tempo played in step with it.
    fn accompaniment(
        &self,
        example: &Example,
        voice: &Clip,
        playback: &Playback,
        rng: &mut Rng,
    ) -> Option<Vec<Frame>> {
        if let Some(backing) = self.backings.get(voice.name.as_str()) {
            return Some(playback.power(backing));
        }
        let bpm = example.truth.iter().find_map(|truth| truth.pulse())?.bpm;
        let (band, _) = self.pick_near(bpm, rng, |role| matches!(role, Role::Band | Role::Backing))?;
        Some(Playback::in_step(band, &example.truth).power(band))
    }

    /// Of a few clips, the one whose tempo is nearest to `bpm`, with that tempo.
    fn pick_near(&self, bpm: f64, rng: &mut Rng, wanted: impl Fn(Role) -> bool) -> Option<(&'a Clip, f64)> {
        let clips = (0..6).filter_map(|_| self.pick(rng, &wanted));
        let miss = |&(_, own): &(&Clip, f64)| (own / bpm).ln().abs();
        clips.filter_map(|(_, clip)| Some((clip, clip.bpm()?))).min_by(|a, b| miss(a).total_cmp(&miss(b)))
    }

    /// The drum machine that we drive, as the microphone hears it. It is near the singer's `bpm`, but at any phase:
    /// it only repeats what was believed of her, so a network must learn nothing from it.
    pub(crate) fn bleed(&self, rng: &mut Rng, frames: usize, bpm: Option<f64>) -> Vec<Frame> {
        let bpm = bpm.filter(|_| rng.chance(0.7)).unwrap_or(rng.between(4.2..5.1).exp().into());
        let Some((drums, own)) = self.pick_near(bpm, rng, |role| role == Role::Drums) else {
            return Vec::new();
        };
        let (speed, sway) = (bpm / own * f64::from(0.04 * rng.normal()).exp(), rng.between(0.0..0.08));
        let curve = |time: f64| speed * (1.0 + f64::from(sway) * time.sin());
        let mut power = Playback::new(drums, rng.f64() * 4.0, frames, curve).power(drums);
        augment::microphone(&mut power, rng);
        if rng.chance(0.7) {
            augment::room(&mut power, rng);
        }
        power
    }

    /// Drums that play in step with a voice.
    fn drummer(&self, voice: &Example, rng: &mut Rng) -> Vec<Frame> {
        let bpm = voice.truth.iter().find_map(|truth| truth.pulse()).map(|pulse| pulse.bpm);
        let drums = bpm.and_then(|bpm| self.pick_near(bpm, rng, |role| role == Role::Drums));
        drums.map_or_else(Vec::new, |(drums, _)| Playback::in_step(drums, &voice.truth).power(drums))
    }

    pub(crate) fn playback(&self, clip: &Clip, rng: &mut Rng, frames: usize) -> Playback {
        Warp::BACKGROUND.playback(clip, &[], rng, frames)
    }
}

/// Mutes a few seconds, through which the beat goes on.
fn rest(example: &mut Example, rng: &mut Rng) {
    let start = rng.usize(example.frames() / 3..=example.frames());
    let muted = start..(start + rng.usize(50..300)).min(example.frames());
    let mut fade = 1.0_f32;
    for frame in &mut example.power[muted.clone()] {
        fade = (fade * 0.2).max(1e-9);
        frame.iter_mut().for_each(|power| *power *= fade);
    }
    example.notes[muted.clone()].fill(NO_NOTE);
    example.sung[muted].fill(Some(false));
}
