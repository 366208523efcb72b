//! What is sung at each step, in terms that two singers of one song share. No model has a part in it.

use super::{HOP, MelAnalyser, tame};
use crate::SAMPLE_RATE;
use crate::accents::{self, Timbre};
use crate::math::{add_scaled, dot, ln, sum};
use crate::network::{STEP_FRAMES, STEP_SAMPLES};

/// Pitch is found at half the analysis rate.
const RATE: f32 = SAMPLE_RATE as f32 / 2.0;
/// The samples that are compared with earlier ones: 24 ms.
const SPAN: usize = 192;
/// The periods of 1,000 Hz and 70 Hz.
const LAGS: std::ops::Range<usize> = 8..115;
/// The wide bands of a timbre.
pub const COLOURS: usize = size_of::<Timbre>() / size_of::<f32>();
/// The steps over which the singer's usual timbre is averaged, and her level forgotten.
const MEMORY: f32 = 500.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sung {
    /// In semitones, from 0 to 12. The octave is left out, so that a man may sing what a woman rehearsed.
    pub pitch: f32,
    /// From 0 to 1, how surely there is a pitch.
    pub voicing: f32,
    /// From 0 to 1, how far the level has risen since the last step.
    pub rise: f32,
    /// The spectrum's shape against the singer's usual one, which tells her vowels apart. Its length is under 1.
    pub colour: [f32; COLOURS],
}

#[derive(Default)]
pub struct MelodyReader {
    loudest: f32,
    levels: Option<[f32; COLOURS]>,
    usual: [f32; COLOURS],
    voiced_steps: f32,
}

impl MelodyReader {
    /// The samples that it reads, up to the end of a step.
    pub const SAMPLES: usize = 2 * (SPAN + LAGS.end + 1);

    /// `bands` is the step's power in each wide band.
    pub fn next(&mut self, samples: &[f32; Self::SAMPLES], bands: &Timbre) -> Sung {
        let power = sum(bands);
        self.loudest = power.max((1.0 - MEMORY.recip()) * self.loudest).max(1e-9);
        let (pitch, periodicity) = pitch(samples);
        let decibels = 10.0 * (power / self.loudest + 1e-9).log10();
        let voicing = (4.0 * periodicity - 2.2).clamp(0.0, 1.0) * (decibels / 8.0 + 4.0).clamp(0.0, 1.0);

        let levels = bands.map(|band| ln(band + 1e-5 * self.loudest));
        let before = self.levels.replace(levels).unwrap_or(levels);
        let rise: f32 = levels.iter().zip(before).map(|(level, before)| (level - before).max(0.0)).sum();
        let mean = sum(&levels) / COLOURS as f32;
        self.voiced_steps = (self.voiced_steps + voicing).min(MEMORY);
        let colour: [f32; COLOURS] = std::array::from_fn(|band| {
            self.usual[band] +=
                voicing / self.voiced_steps.max(1.0) * (levels[band] - mean - self.usual[band]);
            levels[band] - mean - self.usual[band]
        });
        let length = dot(&colour, &colour).sqrt() + 1.0;
        Sung { pitch, voicing, rise: (rise / COLOURS as f32).tanh(), colour: colour.map(|own| own / length) }
    }
}

/// Reads the melody of a whole take, from blocks of any length.
pub struct MelodyStream {
    analyser: MelAnalyser,
    reader: MelodyReader,
    /// Those of the step that has not ended.
    samples: Vec<f32>,
    timbres: Vec<Timbre>,
    pub steps: Vec<Sung>,
}

impl Default for MelodyStream {
    fn default() -> Self {
        let (samples, timbres, steps) = Default::default();
        Self { analyser: MelAnalyser::new(HOP), reader: MelodyReader::default(), samples, timbres, steps }
    }
}

impl MelodyStream {
    pub fn feed(&mut self, samples: &[f32]) {
        self.samples.extend(samples.iter().copied().map(tame));
        self.analyser.feed(samples, |power| self.timbres.push(accents::timbre(power)));
        let steps = self.samples.as_chunks::<{ STEP_SAMPLES as usize }>().0;
        let frames = self.timbres.as_chunks::<STEP_FRAMES>().0;
        for (samples, frames) in steps.iter().zip(frames) {
            let mut bands = Timbre::default();
            frames.iter().for_each(|frame| add_scaled(&mut bands, frame, 1.0));
            self.steps.extend(samples.last_chunk().map(|samples| self.reader.next(samples, &bands)));
        }
        let count = steps.len().min(frames.len());
        self.samples.drain(..count * STEP_SAMPLES as usize);
        self.timbres.drain(..count * STEP_FRAMES);
    }
}

/// The pitch class in semitones, and the normalised correlation at its period, as in McLeod's method.
fn pitch(samples: &[f32; MelodyReader::SAMPLES]) -> (f32, f32) {
    let halved: Vec<f32> = samples.as_chunks::<2>().0.iter().map(|[one, next]| one + next).collect();
    let spans = halved.array_windows::<SPAN>().rev();
    let latest = halved.last_chunk::<SPAN>().expect("there are more samples than a span");
    let own = dot(latest, latest);
    let correlations: Vec<f32> =
        spans.map(|earlier| 2.0 * dot(latest, earlier) / (own + dot(earlier, earlier) + 1e-12)).collect();
    let is_peak = |&lag: &usize| correlations[lag] >= correlations[lag - 1].max(correlations[lag + 1]);
    let highest = LAGS.filter(is_peak).map(|lag| correlations[lag]).fold(0.0, f32::max);
    // Every multiple of the period correlates, so the first that comes near the best is the period.
    let Some(lag) = LAGS.filter(is_peak).find(|&lag| correlations[lag] > 0.88 * highest) else {
        return (0.0, 0.0);
    };
    let [before, peak, after] = [lag - 1, lag, lag + 1].map(|lag| correlations[lag]);
    let period = lag as f32 + 0.5 * (after - before) / (2.0 * peak - before - after).max(1e-6);
    ((12.0 * (RATE / period / 440.0).log2()).rem_euclid(12.0), peak)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voices_pitch_is_found_in_any_octave() {
        for (hz, semitones) in [(82.41, 7.0), (261.63, 3.0), (739.99, 9.0)] {
            let samples = std::array::from_fn(|index| {
                let angle = std::f32::consts::TAU * hz * index as f32 / SAMPLE_RATE as f32;
                0.5 * angle.sin() + (2.0 * angle).sin() + 0.3 * (3.0 * angle).sin()
            });
            let (found, periodicity) = pitch(&samples);
            assert!((found - semitones).abs() < 0.15 && periodicity > 0.8, "{found} at {hz} Hz");
        }
    }
}
