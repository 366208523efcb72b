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

    /// Where this begins in the `other`, in seconds, if at least half of the shorter one is the same sound in both.
    #[doc(hidden)]
    pub fn find_in(&self, other: &Self) -> Option<f64> {
        /// The peaks that are compared at each lag.
        const POINTS: usize = 1500;
        /// Two takes of one song to a click correlate less than this.
        const SAME_SOUND: f64 = 0.96;
        /// The codes under the highest within which room noise and silence still differ: 40 dB.
        const RANGE: u8 = 80;
        let [own, theirs] = [self, other].map(|waveform| {
            let floor = waveform.peaks.iter().max().map_or(0, |highest| highest.saturating_sub(RANGE));
            Vec::from_iter(waveform.peaks.iter().map(|&peak| f64::from(peak.max(floor))))
        });
        let least = (own.len().min(theirs.len()) / 2).max(PEAKS_PER_SECOND as usize);
        let correlation = |lag: isize| {
            let (own, theirs) = (own.get(lag.min(0).unsigned_abs()..)?, theirs.get(lag.max(0) as usize..)?);
            let overlap = Some(own.len().min(theirs.len())).filter(|&overlap| overlap >= least)?;
            let mut sums = [0.0; 6];
            for (x, y) in own.iter().zip(theirs).step_by(overlap.div_ceil(POINTS)) {
                sums.iter_mut().zip([1.0, *x, *y, x * x, y * y, x * y]).for_each(|(sum, term)| *sum += term);
            }
            let [n, x, y, xx, yy, xy] = sums;
            Some((n * xy - x * y) / ((n * xx - x * x) * (n * yy - y * y)).sqrt().max(1.0))
        };
        let lags =
            (-(own.len() as isize)..theirs.len() as isize).filter_map(|lag| Some((lag, correlation(lag)?)));
        let (lag, peak) =
            lags.max_by(|one, other| one.1.total_cmp(&other.1)).filter(|best| best.1 > SAME_SOUND)?;
        // The two seldom share the bounds of their peaks.
        let [before, after] = [lag - 1, lag + 1].map(|lag| correlation(lag).unwrap_or(peak));
        let between = 0.5 * (after - before) / (2.0 * peak - before - after).max(1e-9);
        Some((lag as f64 + between.clamp(-0.5, 0.5)) / f64::from(PEAKS_PER_SECOND))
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
