//! A filter over tempo and the place in a rehearsal.
//!
//! What she sings gives the place and the octave, and the network's evidence gives the fine phase. The whole song is
//! in the posterior, so she is found again wherever she goes.

use std::sync::Arc;

use super::key::{self, BINS, Key};
use super::rehearsal::{BLOCK, Rehearsal};
use crate::frontend::melody::Sung;
use crate::hmm::observation::band_log_likelihood;
use crate::hmm::{CELLS, Space, TransitionModel};
use crate::math::{activation, add_scaled, argmax, exp, gaussian, lerp, ln, sum, vectorized};
use crate::network::{FREE, Outputs, STEP_SECONDS};
use crate::params::Params;

/// Tempos, from 0.6 times the rehearsal's to 1.66 times it.
const ROWS: usize = 16;
const ROW_RATIO: f64 = 1.07;
/// The deviation of her first tempo from the rehearsal's, in rows.
const TEMPO_ROWS: f32 = 3.5;
/// The deviation of the window that gathers a peak, in cells.
const PEAK_CELLS: f64 = 3.5;
/// The nats of evidence for the song beyond which no more are kept, either way.
const MOST_SUPPORT: f32 = 25.0;

/// Where she is.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// From the rehearsal's first beat.
    pub beats: f64,
    pub bpm: f64,
    pub probability: f32,
}

pub struct Aligner {
    pub rehearsal: Arc<Rehearsal>,
    /// For each tempo, a probability for each cell.
    rows: Vec<Vec<f32>>,
    before: Vec<Vec<f32>>,
    marginal: Vec<f32>,
    /// The likelihood of what is sung, for each cell.
    melody: Vec<f32>,
    key: Key,
    /// Since her first note.
    steps: u64,
    /// The cell that is followed, and its cells a step.
    peak: (f64, f64),
    /// The log odds that this is the song.
    support: f32,
    is_lost: bool,
}

impl Aligner {
    pub fn new(rehearsal: Arc<Rehearsal>) -> Self {
        let (cells, first) = (rehearsal.voicings.len(), rehearsal.first_note().unwrap_or(0) as f64);
        let row = |row: usize| {
            let tempo = gaussian((row as f32 - (ROWS - 1) as f32 / 2.0) / TEMPO_ROWS);
            (0..cells).map(|cell| tempo * gaussian(((cell as f64 - first) / 2.0) as f32)).collect()
        };
        let rows: Vec<Vec<f32>> = (0..ROWS).map(row).collect();
        Self {
            before: rows.clone(),
            rows,
            marginal: vec![0.0; cells],
            melody: vec![1.0; cells],
            key: Key::default(),
            steps: 0,
            peak: (first, 0.0),
            support: 0.0,
            is_lost: false,
            rehearsal,
        }
    }

    /// Waits for her first note again.
    pub fn reset(&mut self) {
        if self.steps > 0 {
            *self = Self::new(Arc::clone(&self.rehearsal));
        }
    }

    pub fn is_lost(&self) -> bool {
        self.is_lost
    }

    /// The seconds since her first note.
    pub fn seconds(&self) -> f64 {
        self.steps as f64 * STEP_SECONDS
    }

    /// Takes a step, with nothing `heard` in a long rest. It gives nothing before her first note, or while it is lost.
    pub fn step(&mut self, heard: Option<(&Sung, &Outputs)>, params: &Params) -> Option<Place> {
        if self.steps == 0 && heard.is_none_or(|(sung, _)| sung.voicing < 0.5) {
            return None;
        }
        self.predict(heard.map(|(_, outputs)| outputs), params);
        self.steps += 1;
        if let Some((sung, outputs)) = heard {
            self.weigh_melody(sung, params);
            self.correct(outputs, params);
        }
        self.normalise();
        let place = self.read_out(params);
        self.is_lost = self.support < if self.is_lost { params.found_support } else { -params.lost_support };
        (!self.is_lost).then_some(place)
    }

    fn bpm(&self, row: usize) -> f64 {
        self.rehearsal.bpm * ROW_RATIO.powf(row as f64 - (ROWS - 1) as f64 / 2.0)
    }

    fn predict(&mut self, outputs: Option<&Outputs>, params: &Params) {
        let [_, gain, loss, restart, _] = outputs.map_or([0.0; 5], |outputs| {
            let ([steady, free], freedom) =
                (TransitionModel::new(outputs, &Default::default()).modes, activation(outputs[FREE]));
            std::array::from_fn(|gate| lerp(steady[gate], free[gate], freedom))
        });
        let (leap, drift) = (restart, params.align_drift);
        let jump = if outputs.is_some() { params.align_jump } else { 0.0 };
        std::mem::swap(&mut self.rows, &mut self.before);
        let cells = self.marginal.len();
        for row in 0..ROWS {
            let speed = self.bpm(row) / 60.0 * STEP_SECONDS * CELLS as f64;
            let travelled = |steps: u64| (speed * steps as f64).round() as usize;
            let advance = (travelled(self.steps + 1) - travelled(self.steps)).min(cells / 2);
            let [below, here, above] =
                [row.saturating_sub(1), row, (row + 1).min(ROWS - 1)].map(|row| &self.before[row][..]);
            let (out, kept) = (&mut self.rows[row][..], 1.0 - leap);
            let still = 1.0 - gain - loss - 2.0 * drift;
            vectorized(
                #[inline(always)]
                || {
                    // A note cut short, or a late entry, moves her by up to a beat. A jump takes her anywhere.
                    let blocks: Vec<f32> =
                        here.as_chunks::<BLOCK>().0.iter().map(|own| own.iter().sum()).collect();
                    let anywhere = jump * sum(&blocks) / cells as f32 + 1e-25;
                    for (block, out) in out.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
                        let near: f32 =
                            blocks[block.saturating_sub(3)..blocks.len().min(block + 4)].iter().sum();
                        *out = [leap * near / (7 * BLOCK) as f32 + anywhere; BLOCK];
                    }
                    let out = &mut out[advance + 1..];
                    add_scaled(out, here, kept * gain);
                    add_scaled(out, &here[1..], kept * still);
                    add_scaled(out, &here[2..], kept * loss);
                    add_scaled(out, &below[1..], kept * drift);
                    add_scaled(out, &above[1..], kept * drift);
                },
            );
        }
    }

    /// Sets the melody's likelihood, and brings the key and the support for the song up to date.
    fn weigh_melody(&mut self, sung: &Sung, params: &Params) {
        self.normalise();
        let (rehearsal, bin) = (&*self.rehearsal, key::bin(sung.pitch));
        let (likelihoods, mut expected) = (self.key.likelihoods(bin), [0.0; BINS]);
        let logs = likelihoods.map(|own| params.align_pitch_weight * sung.voicing * ln(own));
        for (cell, log) in self.melody.iter_mut().enumerate() {
            let (pitch, voicing) = (usize::from(rehearsal.pitches[cell]), rehearsal.voicings[cell]);
            expected[pitch] += voicing * self.marginal[cell];
            *log = voicing * logs[pitch]
                - params.align_rise_weight * (sung.rise - rehearsal.rises[cell]).powi(2);
        }
        vectorized(
            #[inline(always)]
            || {
                for (colours, own) in rehearsal.colours.iter().zip(sung.colour) {
                    add_scaled(&mut self.melody, colours, params.align_colour_weight * own);
                }
                self.melody.iter_mut().for_each(|log| *log = exp(*log));
            },
        );
        let fit = crate::math::dot(&expected, &likelihoods) + (1.0 - sum(&expected)).max(0.0);
        self.support = (self.support + sung.voicing * (ln(fit) - params.support_bias))
            .clamp(-MOST_SUPPORT, MOST_SUPPORT);
        self.key.step(bin, &expected, params.align_key_weight * sung.voicing);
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
            for ((cells, melody), quarter) in blocks.zip(self.rehearsal.quarters()) {
                let network = quarter.map_or(&held, |quarter| &quarters[quarter]);
                (0..BLOCK).for_each(|cell| cells[cell] *= melody[cell] * network[cell]);
            }
        }
    }

    /// Scales the posterior to add up to 1, and sets its marginal.
    fn normalise(&mut self) {
        vectorized(
            #[inline(always)]
            || {
                let scale = self.rows.iter().map(|row| sum(row)).sum::<f32>().recip();
                self.marginal.fill(0.0);
                for row in &mut self.rows {
                    row.iter_mut().for_each(|cell| *cell *= scale);
                    add_scaled(&mut self.marginal, row, 1.0);
                }
            },
        );
    }

    /// Follows one peak, and leaves it only for a likelier one. A far one has to be far likelier.
    fn read_out(&mut self, params: &Params) -> Place {
        let (own, rival) = (self.climb(self.peak.0 + self.peak.1), self.climb(argmax(&self.marginal) as f64));
        let is_far = (rival.0 - own.0).abs() > 1.5 * CELLS as f64;
        let (cell, probability) =
            if rival.1 > if is_far { params.align_hysteresis } else { 1.0 } * own.1 { rival } else { own };
        let (mut mass, mut moment) = (1e-30, 1e-30 * self.rehearsal.bpm);
        for (row, cells) in self.rows.iter().enumerate() {
            let own: f32 = self.window(cell).map(|(at, weight)| weight * cells[at]).sum();
            (mass, moment) = (mass + f64::from(own), moment + f64::from(own) * self.bpm(row));
        }
        self.peak = (cell, moment / mass / 60.0 * STEP_SECONDS * CELLS as f64);
        let (beats, speed) = self.rehearsal.beats_at(cell);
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
