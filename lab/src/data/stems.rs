//! Chiu's stems: a mix with and without its drums, and the filters that drop empty drum stems.

use std::path::Path;

use anyhow::{Context, Result};
use rayon::prelude::*;
use realfft::num_complex::Complex32;
use tactus_takes::{is_audio_file, read_analysis_audio, read_beats};

use super::Arguments;
use super::clip::{Clip, RATE, files_under, name_of, rms};
use super::spectrum::{Spectrum, smoothed};
use crate::split::is_validation;

const WINDOW: usize = 1_024;
const HOP: usize = WINDOW / 4;
/// The frames or bins on either side that a median takes in.
const REACH: usize = 8;
/// The level of a produced record, which the filters' thresholds assume.
const MIX_RMS: f32 = 0.12;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum DrumFilter {
    /// Keep a drum stem whose mean magnitude is at least 0.01
    Absm,
    /// Keep one whose mean magnitude is at least 0.001, and that has an onset a second
    Osfq,
}

pub struct Stems {
    pub mix: Clip,
    drums: Vec<f32>,
}

impl Stems {
    pub fn new(mut mix: Clip, mut drums: Vec<f32>) -> Self {
        drums.resize(mix.audio.len(), 0.0);
        let gain = MIX_RMS / rms(&mix.audio).max(1e-6);
        mix.audio.iter_mut().chain(&mut drums).for_each(|sample| *sample *= gain);
        Self { mix, drums }
    }

    pub fn has_drums(&self, filter: DrumFilter) -> bool {
        let magnitude = self.drums.iter().map(|sample| sample.abs()).sum::<f32>() / self.drums.len() as f32;
        match filter {
            DrumFilter::Absm => magnitude >= 0.01,
            DrumFilter::Osfq => {
                magnitude >= 0.001 && onset_count(&self.drums) as f64 >= self.drums.len() as f64 / RATE
            }
        }
    }

    pub fn drums(&self) -> Clip {
        Clip {
            audio: self.drums.clone(),
            beats: self.mix.beats.clone(),
            sung: Some(Vec::new()),
            notes: Vec::new(),
        }
    }

    pub fn without_drums(&self) -> Clip {
        Clip {
            notes: Vec::new(),
            audio: self.mix.audio.iter().zip(&self.drums).map(|(mix, drums)| mix - drums).collect(),
            ..self.mix.clone()
        }
    }
}

/// Writes the stems of every real mix, under the mix's own name.
pub fn split_mixes(arguments: &Arguments) -> Result<()> {
    for folder in &["band", "backing"].map(|name| arguments.recordings.join(name)) {
        let mut paths = files_under(folder, &is_audio_file)?;
        paths.retain(|path| !is_validation(&name_of(path)));
        paths.par_iter().try_for_each(|path| -> Result<()> {
            let (name, audio) = (name_of(path), read_analysis_audio(path)?);
            let drums = match &arguments.separated {
                Some(separated) => separated_drums(&separated.join(&name))?,
                None => percussive(&audio),
            };
            // An accompaniment shares the beat file of its voice.
            let (beside, of_voice) =
                (path.with_extension("beats"), arguments.recordings.join(format!("voice/{name}.beats")));
            let beats = read_beats(if of_voice.exists() && !beside.exists() { of_voice } else { beside })?;
            let stems = Stems::new(Clip { audio, beats, sung: None, notes: Vec::new() }, drums);
            if stems.has_drums(arguments.drum_filter) {
                stems.drums().write(&arguments.out.join("real-drum"), &name)?;
            }
            stems.without_drums().write(&arguments.out.join("real-nondrum"), &name)
        })?;
    }
    Ok(())
}

fn separated_drums(folder: &Path) -> Result<Vec<f32>> {
    let found =
        files_under(folder, &|path| is_audio_file(path) && name_of(path).to_lowercase().contains("drum"))?;
    // Some separators also write `no_drums`, so the shortest name is taken.
    let path = found.iter().min_by_key(|path| name_of(path).len());
    Ok(read_analysis_audio(path.with_context(|| format!("{} has no stem named drums", folder.display()))?)?)
}

/// The part of the audio that is smoother across frequency than across time.
fn percussive(audio: &[f32]) -> Vec<f32> {
    let mut spectrum = Spectrum::new(WINDOW, WINDOW);
    let frames: Vec<Vec<Complex32>> =
        (0..audio.len() / HOP + 2).map(|frame| spectrum.analyse(audio, frame * HOP).to_vec()).collect();
    let over_time =
        |bin: usize| medians(&frames.iter().map(|frame| frame[bin].norm_sqr()).collect::<Vec<_>>());
    let steady: Vec<Vec<f32>> = (0..=WINDOW / 2).map(over_time).collect();
    // Squared Hann windows a quarter apart add up to 1.5.
    let taper: Vec<f32> = spectrum.window.iter().map(|weight| weight / (1.5 * WINDOW as f32)).collect();
    let mut out = vec![0.0; audio.len() + 2 * WINDOW];
    for (index, frame) in frames.iter().enumerate() {
        let broad = medians(&frame.iter().map(Complex32::norm_sqr).collect::<Vec<_>>());
        for (bin, slot) in spectrum.bins.iter_mut().enumerate() {
            *slot = frame[bin] * broad[bin] / (broad[bin] + 2.0 * steady[bin][index] + 1e-12);
        }
        let grain = spectrum.invert().iter().zip(&taper);
        out[index * HOP..].iter_mut().zip(grain).for_each(|(out, (sample, weight))| *out += sample * weight);
    }
    out[WINDOW / 2..][..audio.len()].to_vec()
}

/// The running median, with the end values repeated.
fn medians(values: &[f32]) -> Vec<f32> {
    let at = |index: usize| values[index.saturating_sub(2 * REACH + 1).min(values.len() - 1)];
    let mut sorted = [values[0]; 2 * REACH + 1];
    let running = (0..values.len() + REACH).map(|index| {
        // Swaps the oldest value for the newest without a branch.
        let (oldest, newest) = (at(index), at(index + 2 * REACH + 1));
        let mut kept = [f32::MIN; 2 * REACH + 2];
        kept[2 * REACH + 1] = f32::MAX;
        (0..2 * REACH).for_each(|rank| {
            kept[rank + 1] = if sorted[rank] < oldest { sorted[rank] } else { sorted[rank + 1] }
        });
        sorted = std::array::from_fn(|rank| newest.max(kept[rank]).min(kept[rank + 1]));
        sorted[REACH]
    });
    running.skip(REACH).collect()
}

/// The peaks of the spectral flux that stand out from their surroundings.
fn onset_count(audio: &[f32]) -> usize {
    let mut spectrum = Spectrum::new(2 * HOP, 2 * HOP);
    let mut previous = [0.0; HOP / 8];
    let flux = (0..audio.len() / HOP).map(|frame| {
        let bands = spectrum.analyse(audio, frame * HOP).chunks(8);
        let levels =
            bands.map(|band| band.iter().map(Complex32::norm_sqr).sum::<f32>().mul_add(100.0, 1.0).ln());
        levels
            .zip(&mut previous)
            .map(|(level, previous)| (level - std::mem::replace(previous, level)).max(0.0))
            .sum()
    });
    let flux: Vec<f32> = flux.collect();
    let (around, margin) = (smoothed(&flux, 6), 0.07 * flux.iter().copied().fold(0.0, f32::max));
    let peaks = flux.windows(3).zip(around.iter().skip(1));
    peaks
        .filter(|(near, around)| near[1] > near[0] && near[1] >= near[2] && near[1] > *around + margin)
        .count()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Six seconds of a tone with a burst every `spacing` samples, and the bursts alone.
    fn mix(spacing: usize, strength: f32) -> Stems {
        let mut rng = fastrand::Rng::with_seed(0);
        let burst = |index: usize| strength * (rng.f32() - 0.5) * (-((index % spacing) as f32) / 150.0).exp();
        let drums: Vec<f32> = (0..96_000).map(burst).collect();
        let audio =
            drums.iter().enumerate().map(|(index, drum)| drum + 0.15 * (0.2 * index as f32).sin()).collect();
        Stems::new(Clip { audio, ..Clip::default() }, drums)
    }

    #[test]
    fn the_split_recovers_bursts_from_under_a_tone() {
        let stems = mix(8_000, 2.0);
        let error: Vec<f32> =
            percussive(&stems.mix.audio).iter().zip(&stems.drums).map(|(a, b)| a - b).collect();
        assert!(rms(&error) < 0.25 * rms(&stems.drums));
    }

    #[test]
    fn absm_asks_for_level_and_osfq_for_onsets() {
        let verdicts =
            |stems: Stems| [DrumFilter::Absm, DrumFilter::Osfq].map(|filter| stems.has_drums(filter));
        assert_eq!(verdicts(mix(4_000, 2.0)), [true, true]);
        assert_eq!(verdicts(mix(4_000, 0.3)), [false, true]);
        assert_eq!(verdicts(mix(40_000, 4.0)), [false, false]);
    }

    #[test]
    fn a_running_median_ignores_a_spike_and_keeps_a_step() {
        let step: Vec<f32> = (0..40).map(|index| f32::from(index >= 20)).collect();
        let mut spiked = step.clone();
        spiked[4] = 9.0;
        assert_eq!(medians(&spiked), step);
    }
}
