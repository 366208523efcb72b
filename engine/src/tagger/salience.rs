//! For each frame of a song, what a beat there would gain, and how long a beat is expected to last.

use std::ops::Range;

use super::click::Click;
use super::step::{Step, median, step_at, steps_of};
use super::take::Take;
use crate::frontend::FRAME_SECONDS;
use crate::hmm::CELLS;
use crate::math::{gaussian, wrap};
use crate::network::{ACTIVATION_DELAY, STEP_FRAMES, STEP_SECONDS};
use crate::params::Params;
use crate::song::Path;

/// Steps on each side over which the tempo's median is taken.
const TEMPO_REACH: usize = 12;
/// An attack within this many seconds of a beat is played on it.
const ON_BEAT_SECONDS: f64 = 0.07;

/// How the user's beat lies against the posterior's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interpretation {
    /// The user's tempo over the song's usual one: a half, 1 or 2.
    pub ratio: f32,
    /// The posterior's phase at the user's beats.
    pub phase: f32,
}

impl Interpretation {
    pub const PLAIN: Self = Self { ratio: 1.0, phase: 0.0 };
}

/// The posterior over a song's beats: the click's where there is one, and elsewhere the HMM's.
pub struct Song<'a> {
    pub steps: &'a [Step],
    /// As [`Take::attacks`] gives them.
    attacks: &'a [f64],
    click: Option<&'a Click>,
    pub path: Option<&'a Path>,
    /// Frame `n` of the take stands for the time `n` hops from its start.
    pub frames: Range<isize>,
    /// The median tempo.
    pub bpm: f32,
    /// The mean probability of free timing.
    pub freedom: f32,
    /// Its first among `steps`, which are the whole take's.
    first: usize,
    /// For each of its steps, the tempo, and the power of two that brings that to the song's octave.
    tempos: Vec<(f32, f32)>,
}

/// What the decoder knows of one frame.
#[derive(Clone, Copy)]
pub struct Salience {
    pub beat: f32,
    /// In frames.
    pub period: f32,
    pub freedom: f32,
    /// If a note begins here in steady timing, the frames for which the one before it was held.
    pub held: Option<f32>,
}

impl<'a> Song<'a> {
    pub fn new(
        take: &'a Take,
        attacks: &'a [f64],
        span: &Range<f64>,
        click: Option<&'a Click>,
        params: &Params,
    ) -> Self {
        let (steps, own) = (&take.steps[..], steps_of(&take.steps, span));
        let frames =
            (span.start / FRAME_SECONDS).round() as isize..(span.end / FRAME_SECONDS).round() as isize + 1;
        let click_at = |index: &usize| click.filter(|click| click.steps.contains(index));
        let tempo = |index: usize| {
            let near = index.saturating_sub(TEMPO_REACH).max(own.start)..own.end.min(index + TEMPO_REACH + 1);
            click_at(&index)
                .map_or_else(|| median(steps[near].iter().map(|step| step.bpm)), |click| click.bpm as f32)
        };
        let tempos: Vec<f32> = own.clone().map(tempo).collect();
        // A band may come in at any tempo, so it has its own octave.
        let is_band = |index: usize| steps[own.start + index].sound.band > 0.5;
        let usual = [false, true].map(|band| {
            median(
                tempos.iter().enumerate().filter(|(index, _)| is_band(*index) == band).map(|(_, bpm)| *bpm),
            )
        });
        let with_octave = |(index, &bpm): (usize, &f32)| {
            let octaves = (usual[usize::from(is_band(index))] / bpm).log2();
            let is_near = (octaves - octaves.round()).abs() < params.octave_slack;
            (bpm, if is_near { octaves.round().exp2() } else { 1.0 })
        };
        let freedoms =
            own.clone().filter(|index| click_at(index).is_none()).map(|index| steps[index].freedom);
        Self {
            steps,
            attacks,
            click,
            path: take.path.as_ref(),
            frames,
            bpm: median(tempos.iter().copied()),
            freedom: freedoms.sum::<f32>() / own.len() as f32,
            first: own.start,
            tempos: tempos.iter().enumerate().map(with_octave).collect(),
        }
    }

    /// The time in the take of one of its frames, counted from its first.
    pub fn seconds(&self, frame: usize) -> f64 {
        (self.frames.start + frame as isize) as f64 * FRAME_SECONDS
    }

    /// The step nearest to `time`, the period there in seconds, and how many of the user's beats that holds.
    fn at(&self, time: f64, interpretation: Interpretation) -> (usize, f64, f32) {
        let index = step_at(self.steps, time);
        let (bpm, octave) = self.tempos[index.saturating_sub(self.first).min(self.tempos.len() - 1)];
        (index, 60.0 / f64::from(bpm), octave * interpretation.ratio)
    }

    /// The posterior mass of beats around `time`, under a `window` of their distance in seconds, and their mean
    /// distance.
    pub fn beats_near(
        &self,
        time: f64,
        interpretation: Interpretation,
        window: impl Fn(f32) -> f32,
    ) -> (f32, f32) {
        let (index, period, divisions) = self.at(time, interpretation);
        let (ahead, cycle) = (((index + 1) as f64 * STEP_SECONDS - time) as f32, divisions.max(1.0).recip());
        let (mut mass, mut moment) = (1e-9, 0.0);
        let mut add = |phase: f32, probability: f32| {
            let turns = (phase - interpretation.phase - ahead / period as f32) / cycle + 8.5;
            let distance = -(turns - turns as i32 as f32 - 0.5) * cycle * period as f32;
            let weight = probability * window(distance);
            (mass, moment) = (mass + weight, moment + weight * distance);
        };
        match self.click_at(index) {
            Some(click) => add(click.phase_at((index + 1) as f64 * STEP_SECONDS) as f32, 1.0),
            None => {
                (0..CELLS).for_each(|cell| add(cell as f32 / CELLS as f32, self.steps[index].phases[cell]))
            }
        }
        (mass, moment / mass)
    }

    fn click_at(&self, step: usize) -> Option<&Click> {
        self.click.filter(|click| click.steps.contains(&step))
    }

    /// The likeliest phase at `time`.
    pub fn phase_at(&self, time: f64) -> f32 {
        let (index, period, _) = self.at(time, Interpretation::PLAIN);
        let tracked =
            self.steps[index].likeliest_phase() - ((index + 1) as f64 * STEP_SECONDS - time) / period;
        wrap(self.click_at(index).map_or(tracked, |click| click.phase_at(time)), 1.0) as f32
    }

    /// The beat and downbeat activations at a frame.
    pub fn activations(&self, frame: isize) -> [f32; 2] {
        let at = (frame + ACTIVATION_DELAY as isize - 1).max(0) as usize;
        let step = self.steps.get(at / STEP_FRAMES);
        step.map_or([0.0; 2], |step| [step.beat[at % STEP_FRAMES], step.downbeat[at % STEP_FRAMES]])
    }

    pub fn salience(&self, interpretation: Interpretation, params: &Params) -> Vec<Salience> {
        let salience = |frame: isize| {
            let time = frame as f64 * FRAME_SECONDS;
            let (index, period, divisions) = self.at(time, interpretation);
            let posterior = self
                .beats_near(time, interpretation, |distance| gaussian(distance / params.salience_seconds))
                .0;
            let freedom = if self.click_at(index).is_some() { 0.0 } else { self.steps[index].freedom };
            let (earlier, later) = self
                .attacks
                .split_at(self.attacks.partition_point(|&attack| attack < time - ON_BEAT_SECONDS));
            let is_played = later.first().is_some_and(|attack| attack - time < ON_BEAT_SECONDS);
            let held = earlier.last().filter(|_| freedom < 0.5 && is_played);
            Salience {
                beat: posterior - params.beat_cost,
                period: (period / FRAME_SECONDS) as f32 / divisions,
                freedom,
                held: held.map(|attack| ((time - attack) / FRAME_SECONDS) as f32),
            }
        };
        crate::math::vectorized(
            #[inline(always)]
            || self.frames.clone().map(salience).collect(),
        )
    }
}
