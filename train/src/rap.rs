//! Talk with its syllables moved onto a beat, or anywhere but.
//!
//! Were all plain speech without a beat, a network would take every rapper for a talker. Here the two sound alike,
//! and only their rhythm tells them apart.

use tactus_engine::frontend::FRAME_SECONDS;
use tactus_engine::math::sum;

use crate::corpus::Clip;
use crate::example::{Example, Playback, nearness};
use crate::random::{Draw, Rng};
use crate::truth::{Pulse, Truth};

/// The bands in which vowels are loud.
const VOWEL_BANDS: std::ops::Range<usize> = 8..46;
/// A syllable rises by at least this many decibels, to at least this level against the clip's loud frames.
const RISE: f32 = 4.0;
const FAINTEST: f32 = -22.0;
/// How readily a syllable falls on each sixteenth of a beat; a stressed one is choosier.
const PLACES: [f64; 4] = [1.0, 0.35, 0.7, 0.4];
/// The deviation of a syllable's length from its spoken one, as a fraction.
const STRETCH: f64 = 0.3;

#[derive(Clone, Copy)]
struct Syllable {
    time: f64,
    /// In decibels.
    peak: f32,
}

/// `clip` rapped at `bpm`, or without one spoken as unevenly.
pub fn recite(clip: &Clip, bpm: Option<f64>, frames: usize, rng: &mut Rng) -> Example {
    let syllables = syllables(clip);
    let syllables = &syllables[rng.usize(..=syllables.len() / 2)..];
    let (pace, scatter) = (f64::from(rng.between(0.8..1.15)), f64::from(rng.between(0.008..0.03)));
    // Each syllable's time in the example and in the clip.
    let mut moves = vec![(0.0, syllables.first().map_or(0.0, |first| first.time))];
    let mut sixteenths = 0;
    for &[last, this, next] in syllables.array_windows() {
        let (spoken, latest) = (pace * (this.time - last.time), moves[moves.len() - 1].0);
        let time = if let Some(bpm) = bpm {
            let stress = f64::from(this.peak - last.peak.midpoint(next.peak)) / 5.0
                + ((next.time - this.time) / (this.time - last.time)).ln().max(-0.3);
            sixteenths = place(sixteenths, spoken * bpm / 15.0, stress, rng);
            sixteenths as f64 * 15.0 / bpm + scatter * f64::from(rng.normal())
        } else {
            latest + spoken * (STRETCH * f64::from(rng.normal())).exp()
        };
        moves.push((time.max(latest + 0.06), this.time));
    }

    let mut example = Example::play(clip, &Playback::through(&moves, frames));
    for (frame, (truth, notes)) in example.truth.iter_mut().zip(&mut example.notes).enumerate() {
        let time = (frame + 1) as f64 * FRAME_SECONDS;
        let onset = moves.iter().map(|(start, _)| nearness(start - time)).fold(0.0, f32::max);
        *notes = Some([onset, 0.0, 0.0]);
        if let Some(bpm) = bpm {
            *truth = Truth::Pulse(Pulse { phase: (time * bpm / 60.0).fract(), bpm, bar: None });
        }
    }
    example
}

/// The sixteenth for a syllable that was spoken `gap` sixteenths after the one on `last`.
fn place(last: usize, gap: f64, stress: f64, rng: &mut Rng) -> usize {
    let choices = (1..=2 * gap as usize + 2).map(|steps| {
        let fit = (-0.5 * ((steps as f64 / gap).ln() / STRETCH).powi(2)).exp();
        // A race of exponential clocks draws each choice in proportion to its weight.
        (
            -rng.f64().ln() / (fit * PLACES[(last + steps) % 4].powf(1.0 + 1.5 * stress.clamp(-1.0, 1.5))),
            steps,
        )
    });
    last + choices.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1, |(_, steps)| steps)
}

/// Where the vowel bands are half-way up each of their rises.
fn syllables(clip: &Clip) -> Vec<Syllable> {
    const HOP_SECONDS: f64 = FRAME_SECONDS / 2.0;
    let level =
        |hop: usize| 10.0 * (sum(&clip.power_at(hop as f64 * HOP_SECONDS)[VOWEL_BANDS]) + 1e-4).log10();
    let levels: Vec<f32> = (0..(clip.seconds() / HOP_SECONDS) as usize).map(level).collect();
    let (mut found, mut start): (Vec<Syllable>, usize) = (Vec::new(), 0);
    for rise in levels.chunk_by(|a, b| a < b) {
        let peak = rise[rise.len() - 1];
        let halfway = rise.partition_point(|&level| level < peak - 6_f32.min((peak - rise[0]) / 2.0));
        let time = (start + halfway) as f64 * HOP_SECONDS;
        if peak - rise[0] > RISE && peak > FAINTEST {
            // A consonant's burst gives way to the vowel just after it.
            let rival = found.pop_if(|last| time - last.time < 0.1).filter(|last| last.peak > peak);
            found.push(rival.unwrap_or(Syllable { time, peak }));
        }
        start += rise.len();
    }
    found
}

#[cfg(test)]
mod tests {
    use tactus_engine::math::wrap;
    use tactus_synth::{Note, Singer};

    use super::*;

    #[test]
    fn uneven_syllables_come_to_sound_on_sixteenths() {
        let starts = (0..60).map(|index| 0.31 * f64::from(index) + 0.05 * f64::from(index * index % 3));
        let notes: Vec<Note> = starts.map(|start| Note::new(start + 0.3, start + 0.42, 57.0)).collect();
        let clip = Clip::from_samples("talk", &Singer::new(1).sing(&notes, 20.0, 16_000), Vec::new());
        let example = recite(&clip, Some(80.0), 400, &mut Rng::with_seed(0));

        let is_loud = |frame: usize| sum(&example.power[frame][VOWEL_BANDS]) > 0.15;
        let rises = (1..example.frames()).filter(|&frame| is_loud(frame) && !is_loud(frame - 1));
        let mut misses: Vec<f64> = rises
            .map(|frame| wrap(example.truth[frame].pulse().unwrap().phase * 0.75 - 0.024, 0.1875).abs())
            .collect();
        misses.sort_by(f64::total_cmp);
        assert!(misses.len() > 15 && misses[misses.len() / 2] < 0.025, "{misses:.3?}");
    }
}
