//! A take's outline, small enough to keep for hours of audio.

use std::ops::Range;

use serde::{Deserialize, Serialize};

const PEAKS_PER_SECOND: u32 = 100;
/// Peaks are kept in half decibels, with full scale at this code.
const FULL_SCALE: f32 = 240.0;

/// The peak level of every 10 ms.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waveform {
    sample_rate: u32,
    samples: u64,
    peaks: Vec<u8>,
}

impl Waveform {
    pub fn new(sample_rate: u32) -> Self {
        Self { sample_rate, ..Self::default() }
    }

    pub fn feed(&mut self, mut mono: &[f32]) {
        let (rate, per_second) =
            (u64::from(self.sample_rate.max(PEAKS_PER_SECOND)), u64::from(PEAKS_PER_SECOND));
        while !mono.is_empty() {
            let index = self.samples * per_second / rate;
            let room = ((index + 1) * rate).div_ceil(per_second) - self.samples;
            let (now, later) = mono.split_at(mono.len().min(room as usize));
            let peak = now.iter().fold(0.0_f32, |peak, sample| sample.abs().max(peak));
            let code = (FULL_SCALE + 40.0 * peak.log10()).round() as u8;
            match self.peaks.get_mut(index as usize) {
                Some(begun) => *begun = code.max(*begun),
                None => self.peaks.push(code),
            }
            self.samples += now.len() as u64;
            mono = later;
        }
    }

    /// The highest level within a span of seconds, where 1 is full scale.
    pub fn peak(&self, span: Range<f64>) -> f32 {
        let per_second = f64::from(PEAKS_PER_SECOND);
        let end = ((span.end * per_second).ceil() as usize).min(self.peaks.len());
        match self.peaks.get((span.start * per_second) as usize..end).and_then(|peaks| peaks.iter().max()) {
            None | Some(0) => 0.0,
            Some(&code) => 10_f32.powf((f32::from(code) - FULL_SCALE) / 40.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_click_shows_at_its_time_and_level_whatever_the_blocks() {
        let mut audio = vec![0.0; 22_050];
        audio[11_100] = -0.25;
        for block in [1, 333, 22_050] {
            let mut waveform = Waveform::new(22_050);
            audio.chunks(block).for_each(|block| waveform.feed(block));
            assert!((waveform.peak(0.5..0.51) - 0.25).abs() < 0.01);
            assert_eq!([waveform.peak(0.0..0.5), waveform.peak(0.51..9.0)], [0.0; 2]);
        }
    }
}
