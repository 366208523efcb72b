//! A take's audio, wherever it is kept.

use std::ops::ControlFlow;
use std::sync::Arc;

use tactus_engine::{Downmix, SAMPLE_RATE};
use tactus_takes::AudioReader;
use tactus_takes::warp::{Stretcher, Warp};

use super::data::Take;
use super::warping::Warping;

pub const NO_AUDIO: &str = "the project has no audio for this take";
/// The most samples that are held for listening: 11 minutes at 48 kHz, in 134 MB.
const MOST_SAMPLES: usize = 1 << 25;

/// As much of a take as is held in memory to be heard.
#[derive(Debug, Default)]
pub struct Excerpt {
    sample_rate: f64,
    /// The index in the take of its first sample.
    first: usize,
    samples: Arc<Vec<f32>>,
    is_last: bool,
    /// If it is warped. All times here are then those of the result.
    pub warp: Option<Warp>,
}

impl Excerpt {
    /// Whether it has `time`, and plenty of what follows.
    pub fn suits(&self, time: f64) -> bool {
        let index = (time * self.sample_rate) as usize;
        self.warp.is_none() && index >= self.first && (self.is_last || index - self.first < MOST_SAMPLES / 2)
    }

    /// In seconds of the take.
    pub fn end(&self) -> f64 {
        (self.first + self.samples.len()) as f64 / self.sample_rate
    }

    /// The sound at any `time`, by cubic interpolation.
    pub fn at(&self, time: f64) -> f32 {
        let position = time * self.sample_rate - self.first as f64;
        let (index, x) = (position as usize, position.fract() as f32);
        let sample = |offset: usize| {
            let own = index.checked_add(offset).and_then(|index| self.samples.get(index.checked_sub(1)?));
            own.copied().filter(|sample| sample.is_finite()).unwrap_or(0.0)
        };
        let [a, b, c, d] = [0, 1, 2, 3].map(sample);
        b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
    }
}

impl Take {
    /// Whether both have the same audio in the same place.
    pub fn sounds_like(&self, other: &Self) -> bool {
        (&self.waveform, &self.file) == (&other.waveform, &other.file)
    }

    /// All of it, at the analysis rate.
    pub fn analysis_audio(&self) -> Result<Arc<Vec<f32>>, String> {
        let read = || {
            tactus_takes::read_analysis_audio(self.file.as_ref().ok_or(NO_AUDIO)?)
                .map_err(|error| error.to_string())
        };
        self.recording.clone().map_or_else(|| read().map(Arc::new), Ok)
    }

    /// An excerpt that [suits](Excerpt::suits) `time`. `progress` may cancel.
    pub fn excerpt(&self, time: f64, progress: impl Fn(f32) -> ControlFlow<()>) -> Result<Excerpt, String> {
        if let Some(samples) = self.recording.clone() {
            return Ok(Excerpt {
                sample_rate: SAMPLE_RATE.into(),
                first: 0,
                samples,
                is_last: true,
                warp: None,
            });
        }
        let mut reader =
            AudioReader::open(self.file.as_ref().ok_or(NO_AUDIO)?).map_err(|error| error.to_string())?;
        let sample_rate = f64::from(reader.sample_rate());
        let first = ((time * sample_rate) as usize).saturating_sub(MOST_SAMPLES / 4);
        let (mut samples, mut read) = (Vec::new(), 0);
        while samples.len() < MOST_SAMPLES
            && progress(reader.progress()).is_continue()
            && let Some(block) = reader.next_block().map_err(|error| error.to_string())?
        {
            samples.extend(block.iter().skip(first.saturating_sub(read)).take(MOST_SAMPLES - samples.len()));
            read += block.len();
        }
        Ok(Excerpt {
            sample_rate,
            first,
            is_last: samples.len() < MOST_SAMPLES,
            samples: samples.into(),
            warp: None,
        })
    }

    /// As much of the warped take as can be held. `progress` may cancel.
    pub fn warped_excerpt(
        &self,
        warping: &Warping,
        progress: impl Fn(f32) -> ControlFlow<()>,
    ) -> Result<Excerpt, String> {
        let (survey, warp) = warping.plan(self)?;
        let mut stretcher = Stretcher::new(&survey, &warp).map_err(|error| error.to_string())?;
        let (sample_rate, channels) = (stretcher.sample_rate(), stretcher.channels());
        let (mut downmix, mut samples) = (Downmix::new(sample_rate), Vec::new());
        while samples.len() < MOST_SAMPLES
            && progress(stretcher.progress()).is_continue()
            && let Some(frames) = stretcher.next_frames().map_err(|error| error.to_string())?
        {
            samples.extend(frames.chunks(channels).map(|frame| downmix.mix(frame.iter().copied())));
        }
        Ok(Excerpt {
            sample_rate: sample_rate.into(),
            first: 0,
            samples: samples.into(),
            is_last: true,
            warp: Some(warp),
        })
    }
}
