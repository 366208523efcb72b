//! A take with its beats, laid out on a grid of cells that another take can be aligned with.

use super::key;
use crate::accents;
use crate::frontend::melody::{COLOURS, MelodyReader, Sung};
use crate::frontend::{HOP, MelAnalyser, tame};
use crate::hmm::CELLS;
use crate::math::add_scaled;
use crate::network::{STEP_FRAMES, STEP_SAMPLES, STEP_SECONDS};

/// Cells that are worked on together: a quarter of a beat.
pub const BLOCK: usize = CELLS / 4;
/// A beat this many times as long as the usual one was held on purpose. Shorter ones differ from night to night.
const HELD: f64 = 1.6;
/// The beats of cells before the first beat, and after the last.
const MARGINS: (usize, usize) = (1, 3);

pub struct Rehearsal {
    /// The usual tempo.
    pub(super) bpm: f64,
    /// For each beat, the number of its bar's downbeat, and the bar's length.
    bars: Vec<(f64, u8)>,
    /// For each block, the beats from the first to its start, and the beats that it spans.
    blocks: Vec<(f64, f64)>,
    /// The rest have a value for each cell.
    pub(super) pitches: Vec<u8>,
    pub(super) voicings: Vec<f32>,
    pub(super) rises: Vec<f32>,
    pub(super) colours: [Vec<f32>; COLOURS],
}

impl Rehearsal {
    pub const FEWEST_BEATS: usize = 8;

    /// `samples` are at the analysis rate, and each of `beats` is a time and a place from 1. It gives `None` unless
    /// there are enough beats, in order, and something is sung.
    pub fn new(samples: &[f32], beats: &[(f64, u8)]) -> Option<Self> {
        let mut lengths: Vec<f64> = beats.array_windows().map(|[one, next]| next.0 - one.0).collect();
        if beats.len() < Self::FEWEST_BEATS || !lengths.iter().all(|length| (0.1..30.0).contains(length)) {
            return None;
        }
        lengths.sort_by(f64::total_cmp);
        let (period, steps) = (lengths[lengths.len() / 2], melody(samples));
        let time = |beat: isize| {
            let nearest = beat.clamp(0, beats.len() as isize - 1);
            beats[nearest as usize].0 + (beat - nearest) as f64 * period
        };
        let (mut blocks, mut cells) = (Vec::new(), Vec::new());
        for beat in -(MARGINS.0 as isize)..(beats.len() + MARGINS.1) as isize {
            let (start, length) = (time(beat), time(beat + 1) - time(beat));
            let count = if length > HELD * period { (4.0 * length / period).round() as usize } else { 4 };
            blocks.extend(
                (0..count).map(|block| (beat as f64 + block as f64 / count as f64, 1.0 / count as f64)),
            );
            cells.extend((0..count * BLOCK).map(|cell| {
                let ends = (start + length * cell as f64 / (count * BLOCK) as f64) / STEP_SECONDS;
                steps.get((ends.round() as isize - 1) as usize).copied().unwrap_or_default()
            }));
        }
        let each = |value: &dyn Fn(&Sung) -> f32| cells.iter().map(value).collect();
        let rehearsal = Self {
            bpm: 60.0 / period,
            bars: bars(beats),
            blocks,
            pitches: cells.iter().map(|cell| key::bin(cell.pitch) as u8).collect(),
            voicings: each(&|cell| cell.voicing),
            rises: each(&|cell| cell.rise),
            colours: std::array::from_fn(|band| each(&|cell| cell.colour[band])),
        };
        rehearsal.first_note().map(|_| rehearsal)
    }

    pub(super) fn first_note(&self) -> Option<usize> {
        self.voicings.array_windows::<4>().position(|cells| cells.iter().all(|&voicing| voicing > 0.5))
    }

    /// The beats from the first to a `cell`, and the speed of the count there against that of the cells.
    pub(super) fn beats_at(&self, cell: f64) -> (f64, f64) {
        let block = ((cell / BLOCK as f64) as usize).min(self.blocks.len() - 1);
        let (start, span) = self.blocks[block];
        (start + span * (cell / BLOCK as f64 - block as f64), 4.0 * span)
    }

    /// For each block, which quarter of its beat it is, unless that is held.
    pub(super) fn quarters(&self) -> impl Iterator<Item = Option<usize>> {
        self.blocks
            .iter()
            .map(|&(start, span)| (span == 0.25).then_some((4.0 * start.rem_euclid(1.0)) as usize))
    }

    /// The number of the last beat.
    pub(crate) fn last_beat(&self) -> f64 {
        (self.bars.len() - 1) as f64
    }

    /// The number of the downbeat of the bar that holds so many `beats`, and that bar's length.
    pub(crate) fn bar_at(&self, beats: f64) -> (f64, u8) {
        self.bars[(beats as usize).min(self.bars.len() - 1)]
    }
}

fn melody(samples: &[f32]) -> Vec<Sung> {
    let (mut timbres, mut reader) = (Vec::new(), MelodyReader::default());
    MelAnalyser::new(HOP).feed(samples, |power| timbres.push(accents::timbre(power)));
    let steps = timbres.as_chunks::<STEP_FRAMES>().0.iter().zip(samples.chunks(STEP_SAMPLES as usize));
    let sung = |(frames, samples): (&[accents::Timbre; STEP_FRAMES], &[f32])| {
        let mut bands = accents::Timbre::default();
        frames.iter().for_each(|frame| add_scaled(&mut bands, frame, 1.0));
        Some(reader.next(&samples.last_chunk()?.map(tame), &bands))
    };
    steps.map_while(sung).collect()
}

/// The first and last bars may be parts of bars, and then have their neighbours' length.
fn bars(beats: &[(f64, u8)]) -> Vec<(f64, u8)> {
    let bars: Vec<&[(f64, u8)]> = beats.chunk_by(|one, next| next.1 > one.1).collect();
    let length = |bar: usize| bars[bar][bars[bar].len() - 1].1.max(1);
    let mut numbered = Vec::new();
    for (index, bar) in bars.iter().enumerate() {
        let downbeat = numbered.len() as f64 + 1.0 - f64::from(bar[0].1);
        let is_last = index + 1 == bars.len();
        let meter = if is_last { length(index).max(length(index.saturating_sub(1))) } else { length(index) };
        numbered.extend(bar.iter().map(|_| (downbeat, meter)));
    }
    numbered
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pickup_an_odd_bar_and_a_last_part_bar_are_numbered() {
        let beats = [4, 1, 2, 1, 2, 3, 4, 1].map(|place| (0.0, place));
        assert_eq!(
            bars(&beats),
            [(-3.0, 4), (1.0, 2), (1.0, 2), (3.0, 4), (3.0, 4), (3.0, 4), (3.0, 4), (7.0, 4)]
        );
    }
}
