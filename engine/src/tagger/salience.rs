//! For each frame of a song, what a beat there would gain, and how long a beat is expected to last.

use std::ops::Range;

use super::evidence::{Evidence, Step};
use crate::frontend::FRAME_SECONDS;
use crate::hmm::CELLS;
use crate::math::{gaussian, wrap};
use crate::network::{ACTIVATION_DELAY, NOTE_DELAY, STEP_FRAMES, STEP_SECONDS};
use crate::params::Params;

/// Steps on each side over which the tempo's median is taken.
const TEMPO_REACH: usize = 12;
/// A tempo within this fraction of an octave of the song's is taken for that octave.
const OCTAVE_SLACK: f32 = 0.25;

/// How the user's beat lies against the HMM's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interpretation {
    /// The user's tempo over the song's usual one: a half, 1 or 2.
    pub ratio: f32,
    /// The HMM's phase at the user's beats.
    pub phase: f32,
}

/// The steps of a song, with their tempo smoothed.
pub struct Song<'a> {
    pub steps: &'a [Step],
    onsets: &'a [f64],
    /// Frame `n` of the take stands for the time `n` hops from its start.
    pub frames: Range<isize>,
    /// The median tempo.
    pub bpm: f32,
    /// Its own among `steps`, which are the whole take's.
    pub own: Range<usize>,
    /// For each step, the HMM's tempo, and the power of two that brings that to the song's octave.
    tempos: Vec<(f32, f32)>,
}

/// What the decoder knows of one frame.
#[derive(Clone, Copy)]
pub struct Salience {
    pub beat: f32,
    /// What it gains besides if the beat is a downbeat.
    pub downbeat: f32,
    /// In frames.
    pub period: f32,
    pub freedom: f32,
}

impl<'a> Song<'a> {
    pub fn new(evidence: &'a Evidence, span: &Range<f64>) -> Self {
        let (steps, onsets) = (&evidence.steps[..], &evidence.onsets[..]);
        let frames =
            (span.start / FRAME_SECONDS).round() as isize..(span.end / FRAME_SECONDS).round() as isize + 1;
        let own = step_at(steps, span.start)..step_at(steps, span.end) + 1;
        let bpm = super::songs::median(&steps[own.clone()], |step| step.bpm);
        let octave = |own: f32| {
            let octaves = (bpm / own).log2();
            if (octaves - octaves.round()).abs() < OCTAVE_SLACK { octaves.round().exp2() } else { 1.0 }
        };
        let tempo = |index: usize| {
            let near = &steps
                [index.saturating_sub(TEMPO_REACH).max(own.start)..own.end.min(index + TEMPO_REACH + 1)];
            let smoothed = super::songs::median(near, |step| step.bpm);
            (smoothed, octave(smoothed))
        };
        Self { steps, onsets, frames, bpm, tempos: own.clone().map(tempo).collect(), own }
    }

    /// The time in the take of one of its frames, counted from its first.
    pub fn seconds(&self, frame: usize) -> f64 {
        (self.frames.start + frame as isize) as f64 * FRAME_SECONDS
    }

    pub fn freedom(&self) -> f32 {
        self.mean(|step| step.freedom)
    }

    pub fn mean(&self, value: impl Fn(&Step) -> f32) -> f32 {
        let own = &self.steps[self.own.clone()];
        own.iter().map(value).sum::<f32>() / own.len() as f32
    }

    /// The step nearest to `time`, the HMM's period there in seconds, and how many of the user's beats that holds.
    fn at(&self, time: f64, interpretation: Interpretation) -> (usize, f64, f32) {
        let index = step_at(self.steps, time);
        let (bpm, octave) = self.tempos[index.saturating_sub(self.own.start).min(self.tempos.len() - 1)];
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
        for (cell, probability) in self.steps[index].phases.iter().enumerate() {
            let turns =
                (cell as f32 / CELLS as f32 - interpretation.phase - ahead / period as f32) / cycle + 8.5;
            let distance = -(turns - turns as i32 as f32 - 0.5) * cycle * period as f32;
            let weight = probability * window(distance);
            (mass, moment) = (mass + weight, moment + weight * distance);
        }
        (mass, moment / mass)
    }

    /// The HMM's likeliest phase at `time`.
    pub fn phase_at(&self, time: f64) -> f32 {
        let (index, period, _) = self.at(time, Interpretation { ratio: 1.0, phase: 0.0 });
        wrap(self.steps[index].likeliest_phase().0 - ((index + 1) as f64 * STEP_SECONDS - time) / period, 1.0)
            as f32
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
            let shift = (f64::from(interpretation.phase) * period / FRAME_SECONDS).round() as isize;
            let [beat, downbeat] = self.activations(frame - shift);
            let note = self.steps.get((frame + NOTE_DELAY as isize - 1).max(0) as usize / STEP_FRAMES);
            let freedom = self.steps[index].freedom;
            let onset =
                params.activation_weight * beat + params.note_weight * note.map_or(0.0, |step| step.note);
            let next_attack =
                self.onsets.get(self.onsets.partition_point(|&onset| onset < time - FRAME_SECONDS / 2.0));
            let is_attack = next_attack.is_some_and(|&onset| onset < time + FRAME_SECONDS / 2.0);
            let attack = params.attack_weight * f32::from(is_attack) * self.steps[index].sound.band;
            Salience {
                beat: posterior + attack + crate::math::lerp(params.steady_onset_share, 1.0, freedom) * onset
                    - params.beat_cost,
                downbeat: params.downbeat_weight * (2.0 * downbeat - beat),
                period: (period / FRAME_SECONDS) as f32 / divisions,
                freedom,
            }
        };
        crate::math::vectorized(
            #[inline(always)]
            || self.frames.clone().map(salience).collect(),
        )
    }
}

/// The step that ends nearest to `time`.
pub fn step_at(steps: &[Step], time: f64) -> usize {
    ((time / STEP_SECONDS - 0.5) as usize).min(steps.len() - 1)
}
