//! What is kept of a take once the networks and the HMM have run: enough to fit its beats again at once.

use std::ops::Range;

use super::salience::step_at;
use super::smoother::Smoother;
use super::{Guide, Pin, PinError, Tagged, TaggedBeat, fit, pins, songs, tatums};
use crate::Settings;
use crate::accents::Timbre;
use crate::frontend::FRAME_SECONDS;
use crate::hmm::{CELLS, Cells};
use crate::math::{activation, argmax};
use crate::network::{
    BAR, BAR_BASES, BAR_CHANNELS, BEAT, DOWNBEAT, NOTE, NOTE_DELAY, Outputs, PULSE, STEP_FRAMES,
};
use crate::params::Params;
use crate::tatum::{self, Cue, TatumNetwork, grid};

/// The bar's outputs are kept in steps of this size, to halve the memory of a long take.
const BAR_QUANTUM: f32 = 1.0 / 256.0;

/// One step of a take.
#[derive(Clone)]
pub(super) struct Step {
    /// The smoothed posterior over phase, given that there is a beat.
    pub phases: Cells,
    /// Its likeliest tempo.
    pub bpm: f32,
    pub freedom: f32,
    /// In a final ritardando, the probability that the tempo falls by a row here.
    pub slowing: f32,
    /// The log odds of a beat against none: the network's, and the HMM's.
    pub pulse: [f32; 2],
    pub beat: [f32; STEP_FRAMES],
    pub downbeat: [f32; STEP_FRAMES],
    pub note: f32,
    bar: [i16; BAR_BASES * BAR_CHANNELS],
    pub for_grid: grid::Observation,
    /// The tatum network's probability of each of its slots, in 255ths; none where it has not run.
    slots: Option<[u8; tatum::SLOTS]>,
    pub sound: Sound,
}

/// What the front end and the detector say of a step.
#[derive(Clone, Copy)]
pub(super) struct Sound {
    /// The mean square.
    pub power: f32,
    /// Whether it is the source that the user chose, rather than silence or a stationary noise.
    pub is_present: bool,
    /// Whether the level has lately dipped, as it does between any two notes.
    pub has_dipped: bool,
    pub talk: f32,
    pub band: f32,
}

impl Step {
    /// A step that the smoother has yet to fill in.
    pub fn new(outputs: &Outputs, sound: Sound) -> Self {
        let probability = |head: usize| activation(outputs[head]);
        Self {
            phases: [0.0; CELLS],
            bpm: 120.0,
            freedom: 0.0,
            slowing: 0.0,
            pulse: [outputs[PULSE], 0.0],
            beat: std::array::from_fn(|frame| probability(BEAT + frame)),
            downbeat: std::array::from_fn(|frame| probability(DOWNBEAT + frame)),
            note: probability(NOTE),
            bar: std::array::from_fn(|index| (outputs[BAR + index] / BAR_QUANTUM).round() as i16),
            for_grid: grid::Observation::default(),
            slots: None,
            sound,
        }
    }

    /// With its probability.
    pub fn likeliest_phase(&self) -> (f64, f32) {
        let cell = argmax(&self.phases);
        (cell as f64 / CELLS as f64, self.phases[cell])
    }

    pub fn set_slots(&mut self, slots: [f32; tatum::SLOTS]) {
        self.slots = Some(slots.map(|probability| (255.0 * probability).round() as u8));
    }

    pub fn slots(&self) -> Option<[f32; tatum::SLOTS]> {
        self.slots.map(|slots| slots.map(|code| f32::from(code) / 255.0))
    }

    pub fn bar_outputs(&self) -> [f32; BAR_BASES * BAR_CHANNELS] {
        self.bar.map(|code| f32::from(code) * BAR_QUANTUM)
    }
}

/// A take as a [`Tagger`](super::Tagger) heard it. It holds about 0.9 MB for each minute.
#[derive(Clone)]
pub struct Evidence {
    pub(super) settings: Settings,
    pub(super) duration: f64,
    pub(super) steps: Vec<Step>,
    /// The network's, if they were kept for a sweep.
    pub(super) outputs: Vec<Outputs>,
    /// For each step, until the tatum network has run, or if they were kept for a sweep.
    pub(super) cues: Vec<Cue>,
    /// For each step.
    pub(super) timbres: Vec<Timbre>,
    /// The times of sharp onsets.
    pub(super) onsets: Vec<f64>,
    pub(super) sung: Vec<Range<f64>>,
}

impl Evidence {
    /// The best beats that pass exactly through `pins`. Octave, phase, tempo and bars are fitted around them.
    pub fn fit(&self, pins: &[Pin]) -> Result<Tagged, PinError> {
        self.fit_with(pins, &Params::SHIPPED)
    }

    /// As it was before the tatum network ran. Needs [`Tagger::keeping_outputs`](super::Tagger::keeping_outputs).
    #[doc(hidden)]
    pub fn smoothed_with(&self, params: &Params) -> Self {
        let mut smoother = Smoother::new(self.settings, *params);
        self.outputs.iter().zip(&self.steps).for_each(|(outputs, step)| smoother.push(outputs, step.sound));
        let (timbres, onsets, sung) = (self.timbres.clone(), self.onsets.clone(), self.sung.clone());
        let smoothed = Self {
            steps: smoother.finish().0,
            outputs: Vec::new(),
            cues: self.cues.clone(),
            timbres,
            onsets,
            sung,
            ..*self
        };
        smoothed.revised_with(&TatumNetwork::shipped().expect("it was read before"), params)
    }

    #[doc(hidden)]
    pub fn revised_with(mut self, network: &TatumNetwork, params: &Params) -> Self {
        tatums::revise(&mut self, network, params);
        if self.outputs.is_empty() {
            self.cues = Vec::new();
        }
        self
    }

    #[doc(hidden)]
    pub fn fit_guided(&self, guide: Guide) -> Result<Tagged, PinError> {
        self.decode(guide, &Params::SHIPPED)
    }

    #[doc(hidden)]
    pub fn fit_with(&self, pins: &[Pin], params: &Params) -> Result<Tagged, PinError> {
        self.decode(Guide { pins, gaps: &[], bpm: None }, params)
    }

    /// In seconds.
    #[doc(hidden)]
    pub fn duration(&self) -> f64 {
        self.duration
    }

    /// When a voice begins a note, or a band has a sharp onset, in seconds.
    #[doc(hidden)]
    pub fn onsets(&self) -> Vec<f64> {
        const LEAST_ACTIVATION: f32 = 0.15;
        let notes = self.steps.array_windows::<3>().enumerate().filter_map(|(index, steps)| {
            let [before, own, after] = steps.each_ref().map(|step| step.note);
            let centre = (index + 2) as f64 + f64::from((after - before) / (before + own + after));
            let is_peak = own > LEAST_ACTIVATION && own > before && own >= after;
            is_peak.then_some((centre * STEP_FRAMES as f64 - NOTE_DELAY as f64).max(0.0) * FRAME_SECONDS)
        });
        // A singer's sharp onsets are consonants, which come before the beat.
        let is_band = |time: &f64| self.steps[step_at(&self.steps, *time)].sound.band > 0.5;
        let mut onsets: Vec<f64> =
            notes.filter(|time| !is_band(time)).chain(self.onsets.iter().copied().filter(is_band)).collect();
        onsets.sort_by(f64::total_cmp);
        onsets
    }

    fn decode(&self, guide: Guide, params: &Params) -> Result<Tagged, PinError> {
        let pins = pins::checked(guide.pins, self.duration, self.settings.meter)?;
        let (mut beats, mut bar_beats) = (Vec::<TaggedBeat>::new(), [0_usize; 8]);
        for span in songs::find(self, &pins, params) {
            let within = |pin: &&Pin| span.start <= pin.time && pin.time <= span.end;
            let pins: Vec<Pin> = pins.iter().filter(within).copied().collect();
            for (beat, meter) in fit::song(self, span, Guide { pins: &pins, ..guide }, params)? {
                bar_beats[usize::from(meter)] += 1;
                beats.push(beat);
            }
        }
        let commonest = Settings::METERS
            .filter(|&meter| bar_beats[usize::from(meter)] > 0)
            .max_by_key(|&meter| bar_beats[usize::from(meter)]);
        Ok(Tagged { beats, meter: self.settings.meter.or(commonest).unwrap_or(4), sung: self.sung.clone() })
    }
}

impl std::fmt::Debug for Evidence {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Evidence").field("duration", &self.duration).finish_non_exhaustive()
    }
}
