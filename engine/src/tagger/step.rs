//! What is kept of each step of a take.

use std::ops::Range;

use crate::hmm::{CELLS, Cells};
use crate::math::{activation, argmax};
use crate::network::{
    BAR, BAR_BASES, BAR_CHANNELS, BEAT, DOWNBEAT, NOTE, Outputs, PULSE, STEP_FRAMES, STEP_SECONDS,
};

/// The bar's outputs are kept in steps of this size, to halve the memory of a long take.
const BAR_QUANTUM: f32 = 1.0 / 256.0;

/// One step of a take.
#[derive(Clone)]
pub struct Step {
    /// The smoothed posterior over phase, given that there is a beat.
    pub phases: Cells,
    /// Its likeliest tempo.
    pub bpm: f32,
    pub freedom: f32,
    /// The log odds of a beat against none: the network's, and the HMM's.
    pub pulse: [f32; 2],
    pub beat: [f32; STEP_FRAMES],
    pub downbeat: [f32; STEP_FRAMES],
    pub note: f32,
    bar: [i16; BAR_BASES * BAR_CHANNELS],
    pub sound: Sound,
}

/// What the front end and the detector say of a step.
#[derive(Clone, Copy)]
pub struct Sound {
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
            pulse: [outputs[PULSE], 0.0],
            beat: std::array::from_fn(|frame| probability(BEAT + frame)),
            downbeat: std::array::from_fn(|frame| probability(DOWNBEAT + frame)),
            note: probability(NOTE),
            bar: std::array::from_fn(|index| (outputs[BAR + index] / BAR_QUANTUM).round() as i16),
            sound,
        }
    }

    pub fn likeliest_phase(&self) -> f64 {
        argmax(&self.phases) as f64 / CELLS as f64
    }

    pub fn bar_outputs(&self) -> [f32; BAR_BASES * BAR_CHANNELS] {
        self.bar.map(|code| f32::from(code) * BAR_QUANTUM)
    }
}

/// The step that ends nearest to `time`.
pub fn step_at(steps: &[Step], time: f64) -> usize {
    ((time / STEP_SECONDS - 0.5) as usize).min(steps.len() - 1)
}

/// The steps that hold a `span` of seconds.
pub fn steps_of(steps: &[Step], span: &Range<f64>) -> Range<usize> {
    step_at(steps, span.start)..step_at(steps, span.end) + 1
}

/// It is 0 if there are no `values`.
pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<f32> = values.into_iter().collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f32::total_cmp).1 }
}
