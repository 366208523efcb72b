//! A first pass through a recording, for what warping has to know in advance.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::{AudioReader, Damage};

const FRAME_SECONDS: f64 = 0.005;
/// An onset is this many times as powerful as any of the frames before it: 5 dB.
const RISE: f32 = 3.0;
/// Those frames, which hold two periods of a low voice.
const BEFORE: usize = 5;
/// The mean square under which nothing is an onset: -70 dB.
const FLOOR: f32 = 1e-7;
/// The seconds from one onset within which there is no other.
const APART: f64 = 0.04;
/// The frames of a span whose level is kept: 0.1 s.
const SPAN: u64 = 20;
/// Music lasts for three spans within this power of the loudest, which a breath or a knock does not: -20 dB.
const MUSIC: f32 = 0.01;

#[derive(Clone, Debug)]
pub struct Survey {
    pub path: PathBuf,
    /// In seconds.
    pub duration: f64,
    /// When the music begins.
    pub start: f64,
    pub damage: Option<Damage>,
    pub(super) onsets: Vec<f64>,
}

impl Survey {
    pub fn read(path: &Path) -> Result<Self> {
        let mut reader = AudioReader::open(path)?;
        let rate = f64::from(reader.sample_rate());
        let (frame, mut samples, mut previous) = ((FRAME_SECONDS * rate) as u64, 0_u64, 0.0);
        // Of the samples, and of their differences, which bring out consonants.
        let (mut powers, mut earlier) = ([0.0_f32; 2], [[0.0_f32; 2]; BEFORE]);
        let (mut onsets, mut spans) = (Vec::<f64>::new(), vec![0.0_f32]);
        while let Some(block) = reader.next_block()? {
            for &sample in block {
                let sample = if sample.is_finite() { sample } else { 0.0 };
                powers[0] += sample.powi(2) / frame as f32;
                powers[1] += (sample - std::mem::replace(&mut previous, sample)).powi(2) / frame as f32;
                samples += 1;
                if !samples.is_multiple_of(frame) {
                    continue;
                }
                let (time, index) = ((samples - frame) as f64 / rate, samples / frame);
                let rises =
                    |band: usize| earlier.iter().all(|own| powers[band] > RISE * own[band].max(FLOOR));
                if (rises(0) || rises(1)) && onsets.last().is_none_or(|last| time - last > APART) {
                    onsets.push(time);
                }
                spans.last_mut().into_iter().for_each(|span| *span += powers[0]);
                spans.extend(index.is_multiple_of(SPAN).then_some(0.0));
                earlier[index as usize % BEFORE] = std::mem::take(&mut powers);
            }
        }
        let least = MUSIC * spans.iter().copied().fold(0.0, f32::max);
        let first = spans.array_windows::<3>().position(|spans| spans.iter().all(|&own| own > least));
        let duration = samples as f64 / rate;
        let start = first.map_or(duration, |span| (span as u64 * SPAN * frame) as f64 / rate);
        Ok(Self { path: path.into(), duration, start, damage: reader.damage(), onsets })
    }
}
