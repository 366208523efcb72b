//! A simple song for the singer.

use crate::dsp::Random;
use crate::{Grid, Note, Singer, Take};

/// Semitones above the key of a pentatonic scale.
const SCALE: [f32; 8] = [-3.0, 0.0, 2.0, 4.0, 7.0, 9.0, 12.0, 14.0];

/// Two-bar lines on two rhythms, each ending on a held note and a breath.
pub fn melody(grid: &Grid, seed: u64) -> Vec<Note> {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let meter = usize::from(grid.meter());
    let key = rng.i32(50..62) as f32;
    let rhythms = [rhythm(meter, rng), rhythm(meter, rng)];
    // Lines start on downbeats, so a pickup is the end of a line.
    let first = 1.0 - grid.beats().first().map_or(1.0, |beat| f64::from(beat.place));
    let length = 2.0 * meter as f64;
    let mut notes = Vec::new();
    let mut degree = 2usize;
    for line in 0.. {
        let origin = first + line as f64 * length;
        if grid.time_at(origin) >= grid.seconds() {
            break;
        }
        let onsets = &rhythms[usize::from(line % 4 == 2)];
        let ends = onsets.iter().skip(1).copied().chain([length - 0.75]);
        for (&onset, end) in onsets.iter().zip(ends) {
            degree = degree.saturating_add_signed(*rng.pick(&[-2, -1, -1, 0, 1, 1, 2])).min(SCALE.len() - 1);
            let level = match (onset % meter as f64, onset.fract()) {
                (0.0, _) => 1.15,
                (_, 0.0) => 1.0,
                _ => 0.8,
            };
            let note =
                Note::new(grid.time_at(origin + onset), grid.time_at(origin + end), key + SCALE[degree]);
            if origin + onset >= 0.0 && note.start < grid.seconds() {
                notes.push(Note { level, ..note });
            }
        }
    }
    notes
}

/// The onsets of a line, in beats from its first downbeat.
fn rhythm(meter: usize, rng: &mut fastrand::Rng) -> Vec<f64> {
    let held = if meter > 3 && rng.bool() { meter + 1 } else { meter };
    let mut onsets = Vec::new();
    for beat in 0..held {
        let cell: &[f64] = match (beat % meter, rng.u8(..5)) {
            (0, _) | (_, 0 | 1) => &[0.0],
            (1, 2) if beat + 1 < held => &[0.5],
            _ => &[0.0, 0.5],
        };
        onsets.extend(cell.iter().map(|fraction| beat as f64 + fraction));
    }
    onsets.push(held as f64);
    onsets
}

/// A lone voice that sings [`melody`] exactly in time. The seed chooses the song and the singer.
pub fn sung_take(grid: &Grid, rate: u32, seed: u64) -> Take {
    let samples = Singer::new(seed).sing(&melody(grid, seed), grid.seconds(), rate);
    Take { samples, rate, beats: grid.beats() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_downbeat_is_sung_in_every_meter() {
        for meter in 2..=7 {
            let grid = Grid::steady(100.0, 20.0).with_meter(meter).starting_on(2);
            let notes = melody(&grid, meter.into());
            assert!(notes.windows(2).all(|pair| pair[0].start < pair[0].end && pair[0].end <= pair[1].start));
            for beat in grid.beats().iter().filter(|beat| beat.place == 1) {
                assert!(notes.iter().any(|note| (note.start - beat.time).abs() < 1e-9));
            }
        }
    }

    #[test]
    fn a_seed_gives_one_take() {
        let take = |seed| sung_take(&Grid::steady(100.0, 3.0), 8_000, seed);
        assert_eq!(take(1), take(1));
        assert_ne!(take(1), take(2));
        assert!(take(1).samples.iter().all(|sample| sample.abs() < 1.0));
    }
}
