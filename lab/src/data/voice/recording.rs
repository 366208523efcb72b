//! A recording of a lone voice, analysed so that it can be cut up and sung again.

use std::ops::Range;

use super::pitch::{midi_pitch, periods, pitch_marks};
use super::syllables::{self, Syllable};
use super::{FRAME_RATE, HOP};
use crate::data::clip::{quantile, rms};
use crate::data::spectrum::{Spectrum, smoothed};

/// The bins, of 31.25 Hz each, of the bands in which a vowel is louder than any consonant.
const VOWEL_BANDS: [Range<usize>; 4] = [7..16, 16..32, 32..58, 58..102];
/// The samples in a piece of room tone.
pub const ROOM_PIECE: usize = 1_280;

pub struct Recording {
    /// Scaled so that all recordings are sung equally loud.
    pub audio: Vec<f32>,
    /// Each frame's period in samples; zero where unvoiced.
    pub periods: Vec<f32>,
    /// Each frame's quick departure from the sung line, in semitones: jitter and vibrato.
    pub inflection: Vec<f32>,
    pub marks: Vec<f64>,
    pub syllables: Vec<Syllable>,
    /// Where pieces of the quietest audio start.
    pub room: Vec<usize>,
}

impl Recording {
    /// Whatever lies outside the `sung` spans, if there are any, is not taken for the voice.
    pub fn analyse(mut audio: Vec<f32>, sung: &[Range<f64>]) -> Self {
        let gain = 0.1 / quantile(audio.chunks(ROOM_PIECE).map(rms), 0.8).max(1e-6);
        audio.iter_mut().for_each(|sample| *sample *= gain);

        let mut sonority = sonority(&audio);
        let loud = quantile(sonority.iter().copied(), 0.9);
        let audible = sonority.iter().enumerate().map(|(frame, &level)| {
            let time = frame as f64 / FRAME_RATE;
            let in_span = sung.iter().any(|span| (span.start - 0.1..span.end + 0.1).contains(&time));
            level > loud - 40.0 && (in_span || sung.is_empty())
        });
        let periods = periods(&audio, &audible.collect::<Vec<_>>());
        for (level, &period) in sonority.iter_mut().zip(&periods) {
            *level = (*level - loud - if period > 0.0 { 0.0 } else { 8.0 }).max(-40.0);
        }

        let pitches: Vec<f32> =
            periods.iter().map(|&period| if period > 0.0 { midi_pitch(period) } else { 0.0 }).collect();
        let inflection = pitches.chunk_by(|a, b| (a - b).abs() < 3.0).flat_map(|run| {
            run.iter().zip(smoothed(run, 18)).map(|(pitch, line)| (pitch - line).clamp(-1.2, 1.2))
        });
        Self {
            inflection: smoothed(&inflection.collect::<Vec<_>>(), 1),
            marks: pitch_marks(&audio, &periods),
            syllables: syllables::cut(&smoothed(&smoothed(&sonority, 1), 2), &pitches, &audio),
            room: room_tone(&audio, &periods),
            periods,
            audio,
        }
    }
}

/// Each frame's loudness in the vowel bands, in decibels.
fn sonority(audio: &[f32]) -> Vec<f32> {
    let mut spectrum = Spectrum::new(384, 512);
    let level = |frame: usize| {
        let bins = spectrum.analyse(audio, frame * HOP);
        let power = |band: Range<usize>| bins[band].iter().map(|bin| bin.norm_sqr()).sum::<f32>();
        40.0 * (VOWEL_BANDS.map(|band| power(band).sqrt().sqrt()).iter().sum::<f32>() + 1e-6).log10()
    };
    (0..=audio.len() / HOP).map(level).collect()
}

fn room_tone(audio: &[f32], periods: &[f32]) -> Vec<usize> {
    let pieces = audio.chunks_exact(ROOM_PIECE).map(rms).zip(periods.chunks(ROOM_PIECE / HOP)).enumerate();
    let unvoiced = pieces.filter(|(_, (_, periods))| periods.iter().all(|&period| period == 0.0));
    let levels: Vec<(usize, f32)> = unvoiced.map(|(piece, (level, _))| (piece * ROOM_PIECE, level)).collect();
    let quiet = quantile(levels.iter().map(|piece| piece.1), 0.3);
    levels
        .iter()
        .filter(|piece| (0.4 * quiet..=1.2 * quiet).contains(&piece.1))
        .map(|piece| piece.0)
        .collect()
}
