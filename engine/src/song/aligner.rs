//! A filter over tempo and the place in a song.
//!
//! What she sings gives the place and the octave, and the network's evidence gives the fine phase. The whole song is
//! in the posterior, so she is found again wherever she goes.

use std::sync::Arc;

use super::key::{Bins, Fit, Keys, Moves};
use super::reference::{BLOCK, Reference};
use crate::frontend::melody::Sung;
use crate::hmm::observation::band_log_likelihood;
use crate::hmm::{CELLS, Space, TransitionModel};
use crate::math::{activation, add_scaled, argmax, exp, gaussian, lerp, ln, sum, vectorized, wrap};
use crate::network::{FREE, Outputs, STEP_SECONDS};
use crate::params::Params;

const STEP: f32 = STEP_SECONDS as f32;
/// Tempos, from 0.6 times the song's to 1.66 times it.
const ROWS: usize = 16;
const ROW_RATIO: f64 = 1.07;
/// The deviation of her first tempo from the song's, in rows.
const TEMPO_ROWS: f32 = 3.5;
/// The deviation of the window that gathers a peak, in cells.
const PEAK_CELLS: f64 = 3.5;
/// A note stays within this many semitones, and speech seldom does.
const STEADY_SEMITONES: f64 = 0.7;
/// The deviation of a press from the downbeat that it names.
const PRESS_BEATS: f64 = 0.1;

/// Where she is.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// From the song's first beat.
    pub beats: f64,
    pub bpm: f64,
    pub probability: f32,
}

pub struct Aligner {
    pub reference: Arc<Reference>,
    /// That of the middle row.
    bpm: f64,
    /// For each tempo, a probability for each cell, once multiplied by `scale`.
    rows: Vec<Vec<f32>>,
    scale: f32,
    before: Vec<Vec<f32>>,
    marginal: Vec<f32>,
    /// The likelihood of what is sung, for each cell.
    melody: Vec<f32>,
    keys: Keys,
    /// Since the first voiced one.
    steps: u64,
    /// The steps for which nothing has been voiced, and how many of those should have been.
    silence: (u32, f32),
    /// A pitch, and the steps for which she has kept to it.
    pub held: (f32, u32),
    /// The voiced steps since she came in.
    sung: Option<f32>,
    /// The cell that is followed, and its cells a step.
    peak: (f64, f64),
    /// The nats by which the song foretold the last step's pitch better than chance.
    pub gain: f32,
    /// The log odds that this is the song.
    support: f32,
    is_lost: bool,
}

impl Aligner {
    /// Without a `bpm`, she is expected near the reference's.
    pub fn new(reference: Arc<Reference>, bpm: Option<f64>) -> Self {
        let cells = reference.cells();
        Self {
            bpm: bpm.unwrap_or(reference.bpm),
            rows: vec![vec![0.0; cells]; ROWS],
            scale: 1.0,
            before: vec![vec![0.0; cells]; ROWS],
            marginal: vec![0.0; cells],
            melody: vec![1.0; cells],
            keys: Keys::new(cells / BLOCK),
            steps: 0,
            silence: (0, 0.0),
            held: (0.0, 0),
            sung: None,
            peak: (0.0, 0.0),
            gain: 0.0,
            support: 0.0,
            is_lost: false,
            reference,
        }
    }

    /// Waits for her first note again.
    pub fn reset(&mut self) {
        (self.steps, self.sung, self.is_lost) = (0, None, false);
    }

    /// Whether she has begun the song. Until then, any sound after a pause is taken for its first note.
    pub fn has_entered(&self) -> bool {
        self.sung.is_some()
    }

    pub fn enter(&mut self) {
        self.sung.get_or_insert(0.0);
    }

    /// Whether she has fallen silent in the song's first notes, which were then only a hum or a word.
    pub fn is_false_start(&self, params: &Params) -> bool {
        self.sung.is_some_and(|steps| steps * STEP < params.false_start_seconds)
            && self.silence.1 * STEP > params.false_start_silence
    }

    /// Moves a `share` of the posterior to the song's first note.
    fn start_again(&mut self, share: f32) {
        let first = self.reference.first_note();
        let near = first.saturating_sub(BLOCK)..first + BLOCK;
        let tempos: [f32; ROWS] =
            std::array::from_fn(|row| gaussian((row as f32 - (ROWS - 1) as f32 / 2.0) / TEMPO_ROWS));
        let places = Vec::from_iter(near.clone().map(|cell| gaussian((cell as f32 - first as f32) / 2.0)));
        for (cells, tempo) in self.rows.iter_mut().zip(tempos) {
            cells.iter_mut().for_each(|cell| *cell *= self.scale * (1.0 - share));
            add_scaled(&mut cells[near.clone()], &places, share * tempo / sum(&tempos) / sum(&places));
        }
        if share == 1.0 {
            self.keys = Keys::new(self.marginal.len() / BLOCK);
            (self.peak, self.support) = ((first as f64, 0.0), 0.0);
        }
        for block in near.start / BLOCK..=near.end / BLOCK {
            self.keys.open(block, share / (share + sum(&self.marginal[block * BLOCK..][..BLOCK])));
        }
        self.normalise();
    }

    /// The user says that a downbeat fell so many seconds ago.
    pub fn name_downbeat(&mut self, age: f64) {
        if self.steps == 0 {
            return;
        }
        let (reference, travelled) = (&self.reference, age / STEP_SECONDS * self.peak.1);
        for (cell, own) in self.melody.iter_mut().enumerate() {
            let beats = reference.beats_at(cell as f64 - travelled).0;
            *own = gaussian(((beats - reference.bar_at(beats + 0.5).downbeat) / PRESS_BEATS) as f32) + 1e-20;
        }
        for row in &mut self.rows {
            row.iter_mut().zip(&self.melody).for_each(|(cell, weight)| *cell *= weight);
        }
        self.normalise();
        self.peak.0 = argmax(&self.marginal) as f64;
    }

    pub fn key(&self) -> Bins {
        self.keys.marginal
    }

    pub fn is_lost(&self) -> bool {
        self.is_lost
    }

    /// Takes a step, with nothing `heard` in a long rest. It gives nothing before her first note, or while it is lost.
    pub fn step(&mut self, heard: Option<(&Sung, &Outputs)>, params: &Params) -> Option<Place> {
        let is_voiced = heard.is_some_and(|(sung, _)| sung.voicing > 0.5);
        if is_voiced && (self.steps == 0 || self.silence.0 as f32 * STEP > params.pause_seconds) {
            let doubt = |steps: f32| params.restart_share * exp(-steps * STEP / params.restart_seconds);
            self.start_again(self.sung.filter(|_| self.steps > 0).map_or(1.0, doubt));
        } else if self.steps == 0 {
            return None;
        }
        self.predict(heard.map(|(_, outputs)| outputs), params);
        self.steps += 1;
        if let Some((sung, outputs)) = heard {
            self.weigh_melody(sung, params);
            self.correct(outputs, params);
        }
        let pitch = heard.map_or(0.0, |(sung, _)| sung.pitch);
        let is_kept = is_voiced && wrap((pitch - self.held.0).into(), 12.0).abs() < STEADY_SEMITONES;
        self.held = if is_kept { (self.held.0, self.held.1 + 1) } else { (pitch, is_voiced.into()) };
        self.sung.iter_mut().for_each(|steps| *steps += f32::from(is_voiced));
        let expected = self.reference.voicings[(self.peak.0 as usize).min(self.marginal.len() - 1)];
        self.silence = if is_voiced { (0, 0.0) } else { (self.silence.0 + 1, self.silence.1 + expected) };
        let place = self.read_out(params);
        let least = if self.is_lost { params.found_support } else { -params.lost_support };
        self.is_lost = self.has_entered() && self.support <= least;
        (!self.is_lost).then_some(place)
    }

    fn bpm(&self, row: usize) -> f64 {
        self.bpm * ROW_RATIO.powf(row as f64 - (ROWS - 1) as f64 / 2.0)
    }

    fn predict(&mut self, outputs: Option<&Outputs>, params: &Params) {
        let [_, gain, loss, restart, _] = outputs.map_or([0.0; 5], |outputs| {
            let ([steady, free], freedom) =
                (TransitionModel::new(outputs, &Default::default()).modes, activation(outputs[FREE]));
            std::array::from_fn(|gate| lerp(steady[gate], free[gate], freedom))
        });
        let drift = params.align_drift;
        let jump = if outputs.is_some() { params.align_jump } else { 0.0 };
        let advance = (self.peak.1 as f32 / BLOCK as f32).clamp(0.05, 1.0);
        self.keys.predict(&self.marginal, &Moves { advance, leap: restart, jump }, params);
        std::mem::swap(&mut self.rows, &mut self.before);
        let cells = self.marginal.len();
        let (mut blocks, mut near) = (vec![0.0; cells / BLOCK + 2 * Keys::REACH], vec![0.0; cells / BLOCK]);
        for row in 0..ROWS {
            let speed = self.bpm(row) / 60.0 * STEP_SECONDS * CELLS as f64;
            let travelled = |steps: u64| (speed * steps as f64).round() as usize;
            let advance = (travelled(self.steps + 1) - travelled(self.steps)).min(cells / 2);
            let [below, here, above] =
                [row.saturating_sub(1), row, (row + 1).min(ROWS - 1)].map(|row| &self.before[row][..]);
            let (out, kept) = (&mut self.rows[row][..], self.scale * (1.0 - restart));
            let (jump, restart) = (self.scale * jump, self.scale * restart);
            let still = 1.0 - gain - loss - 2.0 * drift;
            vectorized(
                #[inline(always)]
                || {
                    // A note cut short, or a late entry, moves her by up to a beat. A jump takes her anywhere.
                    for (total, own) in blocks[Keys::REACH..].iter_mut().zip(here.as_chunks::<BLOCK>().0) {
                        let [a, b, c, d, e, f, g, h] = *own;
                        *total = ((a + e) + (c + g)) + ((b + f) + (d + h));
                    }
                    let anywhere = jump * sum(&blocks) / cells as f32 + 1e-25;
                    near.fill(anywhere);
                    for offset in 0..=2 * Keys::REACH {
                        add_scaled(
                            &mut near,
                            &blocks[offset..],
                            restart / ((2 * Keys::REACH + 1) * BLOCK) as f32,
                        );
                    }
                    for (out, near) in out.as_chunks_mut::<BLOCK>().0.iter_mut().zip(&near) {
                        *out = [*near; BLOCK];
                    }
                    let out = &mut out[advance + 1..cells - 1];
                    let [gain, still, loss, drift] = [gain, still, loss, drift].map(|share| kept * share);
                    let length = out.len();
                    let (gained, unmoved, lost) =
                        (&here[..length], &here[1..][..length], &here[2..][..length]);
                    let (below, above) = (&below[1..][..length], &above[1..][..length]);
                    for cell in 0..length {
                        out[cell] += gain * gained[cell]
                            + still * unmoved[cell]
                            + loss * lost[cell]
                            + drift * (below[cell] + above[cell]);
                    }
                },
            );
        }
        self.normalise();
    }

    /// Sets the melody's likelihood, and brings the key and the support for the song up to date.
    fn weigh_melody(&mut self, sung: &Sung, params: &Params) {
        let reference = &*self.reference;
        self.gain = ln(self.keys.likelihood(reference, &Fit::new(sung, 1.0, params), &self.marginal));
        self.support = (self.support + sung.voicing * (self.gain - params.support_bias))
            .clamp(-params.lost_support, params.most_support);
        reference.log_likelihood(sung, params, &mut self.melody);
        vectorized(
            #[inline(always)]
            || self.melody.iter_mut().for_each(|log| *log = exp(*log)),
        );
        let fit = Fit::new(sung, params.align_pitch_weight * sung.voicing, params);
        self.keys.correct(reference, &fit, &self.marginal, &mut self.melody);
    }

    fn correct(&mut self, outputs: &Outputs, params: &Params) {
        for row in 0..ROWS {
            let logs = band_log_likelihood(outputs, Space::band_of(self.bpm(row)), activation(outputs[FREE]));
            #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
            let by_phase = logs.map(|log| exp((params.align_network_weight * log).max(-12.0).min(12.0)));
            // The network knows of no held beat, so there every phase is as likely.
            let (quarters, held) = (by_phase.as_chunks::<BLOCK>().0, [sum(&by_phase) / CELLS as f32; BLOCK]);
            let blocks =
                self.rows[row].as_chunks_mut::<BLOCK>().0.iter_mut().zip(self.melody.as_chunks::<BLOCK>().0);
            vectorized(
                #[inline(always)]
                || {
                    for ((cells, melody), quarter) in blocks.zip(self.reference.quarters()) {
                        let network = quarter.map_or(&held, |quarter| &quarters[quarter]);
                        *cells = std::array::from_fn(|cell| cells[cell] * melody[cell] * network[cell]);
                    }
                },
            );
        }
        self.normalise();
    }

    /// Sets the scale and the marginal.
    fn normalise(&mut self) {
        vectorized(
            #[inline(always)]
            || {
                self.marginal.fill(0.0);
                for row in &self.rows {
                    add_scaled(&mut self.marginal, row, 1.0);
                }
                self.scale = sum(&self.marginal).recip();
                self.marginal.iter_mut().for_each(|cell| *cell *= self.scale);
            },
        );
    }

    /// Follows one peak, and leaves it only for a likelier one. A far one has to be far likelier.
    fn read_out(&mut self, params: &Params) -> Place {
        let (own, rival) = (self.climb(self.peak.0 + self.peak.1), self.climb(argmax(&self.marginal) as f64));
        let is_far = (rival.0 - own.0).abs() > 1.5 * CELLS as f64;
        let (cell, probability) =
            if rival.1 > if is_far { params.align_hysteresis } else { 1.0 } * own.1 { rival } else { own };
        // Some part of any song fits a few notes, so one that is followed only by jumps is the wrong one.
        self.support -= params.jump_support * ((cell - own.0).abs() as f32 / (2 * CELLS) as f32).min(1.0);
        let (mut mass, mut moment) = (1e-30, 1e-30 * self.bpm);
        for (row, cells) in self.rows.iter().enumerate() {
            let own: f32 = self.window(cell).map(|(at, weight)| weight * cells[at]).sum();
            (mass, moment) = (mass + f64::from(own), moment + f64::from(own) * self.bpm(row));
        }
        self.peak = (cell, moment / mass / 60.0 * STEP_SECONDS * CELLS as f64);
        let (beats, speed) = self.reference.beats_at(cell);
        Place { beats, bpm: speed.max(0.3) * moment / mass, probability }
    }

    fn window(&self, centre: f64) -> impl Iterator<Item = (usize, f32)> + use<> {
        let cells = (centre - 3.0 * PEAK_CELLS) as usize
            ..((centre + 3.0 * PEAK_CELLS) as usize + 1).min(self.marginal.len());
        cells.map(move |cell| (cell, gaussian(((cell as f64 - centre) / PEAK_CELLS) as f32)))
    }

    /// Moves a `cell` to the centre of the probability around it, by mean shift, and gives that probability too.
    fn climb(&self, mut cell: f64) -> (f64, f32) {
        let mut mass = 0.0;
        for _ in 0..3 {
            let weighted =
                self.window(cell).map(|(at, weight)| (at as f64 - cell, weight * self.marginal[at]));
            let moment;
            (mass, moment) = weighted
                .fold((1e-30, 0.0), |sums, (offset, own)| (sums.0 + own, sums.1 + offset * f64::from(own)));
            cell += moment / f64::from(mass);
        }
        (cell, mass.min(1.0))
    }
}
