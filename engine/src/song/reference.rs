//! A song's rehearsals, laid out on one grid of cells that a take can be aligned with. The first gives the form.

use std::f32::consts::TAU;
use std::ops::Range;

use super::{Position, Rehearsal};
use crate::frontend::melody::{COLOURS, Sung};
use crate::hmm::CELLS;
use crate::math::{add_scaled, vectorized};
use crate::params::Params;

/// Cells that are worked on together: a quarter of a beat.
pub const BLOCK: usize = CELLS / 4;
/// Quarters of a semitone in an octave.
pub const BINS: usize = 48;
/// A beat this many times as long as the usual one was held on purpose. Shorter ones differ from night to night.
const HELD: f64 = 1.6;
/// The most beats that one held beat counts for.
const LONGEST_HOLD: f64 = 16.0;
/// The beats of cells before the first beat, and after the last.
const MARGINS: (isize, isize) = (1, 3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bar {
    /// Of its downbeat.
    pub position: Position,
    /// In beats from the song's first, which a pickup's downbeat comes before.
    pub downbeat: f64,
    pub meter: u8,
}

pub struct Reference {
    /// The usual tempo.
    pub(crate) bpm: f64,
    /// For each beat.
    bars: Vec<Bar>,
    /// For each block, the beats from the first to its start, and the beats that it spans.
    blocks: Vec<(f64, f64)>,
    quarters: Vec<Option<u8>>,
    /// The rest have a value for each cell.
    pub(super) pitches: Vec<u8>,
    pub(super) voicings: Vec<f32>,
    rises: Vec<f32>,
    colours: [Vec<f32>; COLOURS],
}

impl Reference {
    /// Each rehearsal after the first has been [numbered](Rehearsal::joining) by it.
    pub fn new(rehearsals: &[Rehearsal]) -> Option<Self> {
        let (form, others) = rehearsals.split_first()?;
        let (beats, intervals) =
            (form.parts().1, Vec::from_iter(others.iter().map(|own| interval(form, own))));
        let (mut blocks, mut cells) = (Vec::new(), Vec::new());
        for beat in -MARGINS.0..beats.len() as isize + MARGINS.1 {
            let joined = others.iter().zip(&intervals).filter_map(|(other, &interval)| {
                Some((other, other.span(other.beat_numbered(beat)?), interval))
            });
            let takes: Vec<_> = joined.chain([(form, form.span(beat), 0.0)]).collect();
            let lengths = takes.iter().map(|(take, span, _)| (span.end - span.start) / take.period);
            let length = (lengths.sum::<f64>() / takes.len() as f64).min(LONGEST_HOLD);
            let count = if length > HELD { (4.0 * length).round() as usize } else { 4 };
            blocks.extend(
                (0..count).map(|block| (beat as f64 + block as f64 / count as f64, 1.0 / count as f64)),
            );
            cells.extend((0..count * BLOCK).map(|cell| mean(&takes, cell as f64 / (count * BLOCK) as f64)));
        }
        let each = |value: &dyn Fn(&Sung) -> f32| cells.iter().map(value).collect();
        Some(Self {
            bpm: rehearsals.iter().map(Rehearsal::bpm).sum::<f64>() / rehearsals.len() as f64,
            bars: bars(beats),
            quarters: blocks
                .iter()
                .map(|&(start, span)| (span == 0.25).then_some((4.0 * start.rem_euclid(1.0)) as u8))
                .collect(),
            blocks,
            pitches: cells.iter().map(|cell| bin(cell.pitch) as u8).collect(),
            voicings: each(&|cell| cell.voicing),
            rises: each(&|cell| cell.rise),
            colours: std::array::from_fn(|band| each(&|cell| cell.colour[band])),
        })
    }

    pub(super) fn cells(&self) -> usize {
        self.voicings.len()
    }

    pub(super) fn first_note(&self) -> usize {
        let is_note = |cells: &[f32; 4]| cells.iter().all(|&voicing| voicing > 0.5);
        self.voicings.array_windows().position(is_note).unwrap_or(CELLS)
    }

    /// The log-likelihood of a step at each cell, but for its pitch.
    pub(super) fn log_likelihood(&self, sung: &Sung, params: &Params, out: &mut [f32]) {
        vectorized(
            #[inline(always)]
            || {
                for (out, rise) in out.iter_mut().zip(&self.rises) {
                    *out = -params.align_rise_weight * (sung.rise - rise).powi(2);
                }
                for (colours, own) in self.colours.iter().zip(sung.colour) {
                    add_scaled(out, colours, params.align_colour_weight * own);
                }
            },
        );
    }

    /// The beats from the first to a `cell`, and the speed of the count there against that of the cells.
    pub(super) fn beats_at(&self, cell: f64) -> (f64, f64) {
        let block = ((cell / BLOCK as f64) as usize).min(self.blocks.len() - 1);
        let (start, span) = self.blocks[block];
        (start + span * (cell / BLOCK as f64 - block as f64), 4.0 * span)
    }

    /// For each block, which quarter of its beat it is, unless that is held.
    pub(super) fn quarters(&self) -> impl Iterator<Item = Option<usize>> {
        self.quarters.iter().map(|quarter| quarter.map(usize::from))
    }

    /// The number of the last beat.
    pub(crate) fn last_beat(&self) -> f64 {
        (self.bars.len() - 1) as f64
    }

    /// The bar that holds so many `beats` from the first. Before the song and after it, the bars go on as they were.
    pub(crate) fn bar_at(&self, beats: f64) -> Bar {
        let bar @ Bar { position, downbeat, meter } = self.bars[(beats as usize).min(self.bars.len() - 1)];
        let further = ((beats - downbeat) / f64::from(meter)).floor() as i32;
        let moved = further * i32::from(meter);
        let position = Position { beat: position.beat + moved, bar: position.bar + further };
        Bar { position, downbeat: downbeat + f64::from(moved), ..bar }
    }
}

pub fn bin(semitones: f32) -> usize {
    (semitones * (BINS / 12) as f32).round() as usize % BINS
}

/// What the `takes` sing at a `share` of the way through a beat. Each has that beat's seconds, and the semitones by
/// which it lies above the form.
fn mean(takes: &[(&Rehearsal, Range<f64>, f32)], share: f64) -> Sung {
    let (mut mean, mut pitch, weight) = (Sung::default(), [0.0; 2], (takes.len() as f32).recip());
    for (take, span, interval) in takes {
        let own = take.at(span.start + share * (span.end - span.start));
        let (sin, cos) = (TAU / 12.0 * (own.pitch - interval)).sin_cos();
        add_scaled(&mut pitch, &[sin, cos], weight * own.voicing);
        add_scaled(&mut mean.colour, &own.colour, weight);
        mean.rise += weight * own.rise;
    }
    Sung {
        pitch: (12.0 / TAU * pitch[0].atan2(pitch[1])).rem_euclid(12.0),
        voicing: pitch[0].hypot(pitch[1]),
        ..mean
    }
}

/// The semitones by which `other` lies above `form`.
fn interval(form: &Rehearsal, other: &Rehearsal) -> f32 {
    let mut total = [0.0; 2];
    for beat in 0..form.parts().1.len() as isize {
        let Some(own) = other.beat_numbered(beat) else { continue };
        for share in [0.3, 0.8] {
            let [one, next] = [(form, form.span(beat)), (other, other.span(own))]
                .map(|(take, span)| take.at(span.start + share * (span.end - span.start)));
            let (sin, cos) = (TAU / 12.0 * (next.pitch - one.pitch)).sin_cos();
            add_scaled(&mut total, &[sin, cos], one.voicing * next.voicing);
        }
    }
    12.0 / TAU * total[0].atan2(total[1])
}

/// Each beat's bar. The first and last may be parts of bars, and the last then has its neighbour's length.
fn bars(beats: &[(f64, u8)]) -> Vec<Bar> {
    let bars: Vec<&[(f64, u8)]> = beats.chunk_by(|_, next| next.1 > 1).collect();
    let (length, pickup) = (|bar: usize| bars[bar][bars[bar].len() - 1].1, i32::from(beats[0].1) - 1);
    let mut numbered = Vec::new();
    for (index, bar) in bars.iter().enumerate() {
        let downbeat = numbered.len() as i32 + 1 - i32::from(bar[0].1);
        let is_last = index + 1 == bars.len();
        let meter = if is_last { length(index).max(length(index.saturating_sub(1))) } else { length(index) };
        let position = Position { beat: downbeat + pickup, bar: index as i32 };
        numbered.extend(bar.iter().map(|_| Bar { position, downbeat: downbeat.into(), meter }));
    }
    numbered
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pickup_an_odd_bar_and_a_last_part_bar_are_numbered() {
        let beats = [4, 1, 2, 1, 2, 3, 4, 1].map(|place| (0.0, place));
        let mut bars = bars(&beats);
        bars.dedup();
        let facts = bars.iter().map(|bar| (bar.downbeat, bar.meter, bar.position.beat, bar.position.bar));
        assert_eq!(Vec::from_iter(facts), [(-3.0, 4, 0, 0), (1.0, 2, 4, 1), (3.0, 4, 6, 2), (7.0, 4, 10, 3)]);
    }
}
