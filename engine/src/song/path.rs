//! A whole take's way through a song, by the Viterbi algorithm. The live filter first gives the key and the tempo.

use std::sync::Arc;

use super::key::{Bins, Fit};
use super::reference::BLOCK;
use super::{Aligner, Reference, Sung};
use crate::hmm::observation::band_log_likelihood;
use crate::hmm::{CELLS, Space};
use crate::math::{activation, argmax, dot, ln, sum, vectorized};
use crate::network::{FREE, OUTPUTS, Outputs, STEP_SECONDS};
use crate::params::Params;

/// The steps by which the filter's key trails the singer's.
const KEY_LAG: usize = 75;
/// The mean gain in nats from which a take is of the song. Real takes gain over 0.9 with their own, and under 0.5 with
/// another.
const LEAST_GAIN: f32 = 0.7;
/// Scores are kept once in so many steps, and those between are worked out again on the way back.
const SEGMENT: usize = 256;
/// The fastest advance, as a multiple of the usual one.
const FASTEST: f64 = 2.5;

#[derive(Clone)]
pub struct Path {
    pub reference: Arc<Reference>,
    pub bpm: f64,
    /// At the end of each step, from the song's first beat.
    beats: Vec<f64>,
}

impl Path {
    /// With the network's `outputs`, if there are any. It gives nothing for a take that is mostly of another song.
    pub fn find(
        reference: &Arc<Reference>,
        sung: &[Sung],
        outputs: Option<&[Outputs]>,
        params: &Params,
    ) -> Option<Self> {
        let outputs = |step: usize| outputs.map_or(&[0.0; OUTPUTS], |outputs| &outputs[step]);
        let (mut aligner, mut keys) = (Aligner::new(Arc::clone(reference), None), Vec::new());
        let (mut tempos, mut gains) = (Vec::new(), Vec::new());
        aligner.enter();
        for (step, sung) in sung.iter().enumerate() {
            let place = aligner.step(Some((sung, outputs(step))), params);
            if sung.voicing > 0.5 {
                tempos.extend(place.map(|place| place.bpm));
                gains.push(aligner.gain);
            }
            keys.push(aligner.key());
        }
        tempos.sort_by(f64::total_cmp);
        let bpm = *tempos.get(tempos.len() / 2).filter(|_| sum(&gains) > LEAST_GAIN * gains.len() as f32)?;
        let trellis = Trellis { reference, sung, keys: &keys, outputs: &outputs, bpm, params };
        let beats = trellis.best().into_iter().map(|cell| reference.beats_at(cell as f64).0).collect();
        Some(Self { reference: Arc::clone(reference), bpm, beats })
    }

    /// The beats from the song's first at `time`, unless that is outside the song.
    pub fn beats_at(&self, time: f64) -> Option<f64> {
        let step = ((time / STEP_SECONDS).round() as usize).saturating_sub(1);
        self.beats
            .get(step)
            .copied()
            .filter(|&beats| (-0.5..self.reference.last_beat() + 0.5).contains(&beats))
    }
}

struct Trellis<'a> {
    reference: &'a Reference,
    sung: &'a [Sung],
    keys: &'a [Bins],
    outputs: &'a dyn Fn(usize) -> &'a Outputs,
    bpm: f64,
    params: &'a Params,
}

impl Trellis<'_> {
    /// The cell at each step.
    fn best(&self) -> Vec<usize> {
        let (steps, costs) = (self.sung.len(), self.costs());
        let start =
            |cell| if cell <= self.reference.first_note() { 0.0 } else { -self.params.path_jump_cost };
        let mut scores: Vec<f32> = (0..self.reference.cells()).map(start).collect();
        let mut kept = Vec::new();
        for step in 0..steps {
            kept.extend((step % SEGMENT == 0).then(|| scores.clone()));
            scores = self.advance(step, &scores, &costs);
        }
        let (mut cell, mut cells) = (argmax(&scores), vec![0; steps]);
        for (segment, scores) in kept.into_iter().enumerate().rev() {
            let (first, mut before) = (segment * SEGMENT, vec![scores]);
            for step in first..steps.min(first + SEGMENT) - 1 {
                before.push(self.advance(step, &before[step - first], &costs));
            }
            for (offset, scores) in before.iter().enumerate().rev() {
                cells[first + offset] = cell;
                cell = self.source(cell, scores, &costs);
            }
        }
        cells
    }

    /// The cost of advancing by each number of cells in a step.
    fn costs(&self) -> Vec<f32> {
        let speed = self.bpm / 60.0 * STEP_SECONDS * CELLS as f64;
        let cost = |cells: usize| self.params.path_stiffness * (cells as f64 / speed - 1.0).powi(2) as f32;
        (0..=((FASTEST * speed).ceil() as usize).min(CELLS)).map(cost).collect()
    }

    /// She may wait for as long as she likes before the song, and after it.
    fn is_waiting(&self, cell: usize) -> bool {
        cell == 0 || cell + 1 == self.reference.cells()
    }

    fn source(&self, cell: usize, scores: &[f32], costs: &[f32]) -> usize {
        let leader = argmax(scores);
        let near = (0..=cell).rev().zip(costs).map(|(source, cost)| (source, scores[source] - cost));
        let ways = near
            .chain([(leader, scores[leader] - self.params.path_jump_cost)])
            .chain(self.is_waiting(cell).then_some((cell, scores[cell])));
        ways.max_by(|one, other| one.1.total_cmp(&other.1)).map_or(cell, |way| way.0)
    }

    /// The scores after a step, less the highest of those `before` it.
    fn advance(&self, step: usize, before: &[f32], costs: &[f32]) -> Vec<f32> {
        let Self { reference, params, .. } = *self;
        let (sung, outputs) = (&self.sung[step], (self.outputs)(step));
        let (keys, fit) =
            (&self.keys[(step + KEY_LAG).min(self.keys.len() - 1)], Fit::new(sung, 1.0, params));
        let by_pitch: Bins = std::array::from_fn(|pitch| {
            params.path_pitch_weight * sung.voicing * ln(dot(keys, fit.of(pitch as u8)))
        });
        let mut logs = vec![0.0; before.len()];
        reference.log_likelihood(sung, params, &mut logs);
        for ((log, &pitch), voicing) in logs.iter_mut().zip(&reference.pitches).zip(&reference.voicings) {
            *log += voicing * by_pitch[usize::from(pitch)];
        }
        let by_phase = band_log_likelihood(outputs, Space::band_of(self.bpm), activation(outputs[FREE]));
        vectorized(
            #[inline(always)]
            || {
                let highest = before[argmax(before)];
                let mut scores = vec![highest - params.path_jump_cost; before.len()];
                for (cells, cost) in costs.iter().enumerate() {
                    scores[cells..]
                        .iter_mut()
                        .zip(before)
                        .for_each(|(own, score)| *own = own.max(score - cost));
                }
                for cell in [0, before.len() - 1] {
                    scores[cell] = scores[cell].max(before[cell]);
                }
                let blocks = scores.as_chunks_mut::<BLOCK>().0.iter_mut().zip(logs.as_chunks::<BLOCK>().0);
                for ((scores, logs), quarter) in blocks.zip(reference.quarters()) {
                    let network = quarter.map_or([0.0; BLOCK], |quarter| by_phase.as_chunks().0[quarter]);
                    for cell in 0..BLOCK {
                        scores[cell] += logs[cell] + params.path_network_weight * network[cell] - highest;
                    }
                }
                scores
            },
        )
    }
}
