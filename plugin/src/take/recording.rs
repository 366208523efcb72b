//! The input's audio during one pass of the host's transport.

use std::time::{Duration, Instant};

use tactus_engine::{Resampler, SAMPLE_RATE};
use tactus_takes::{Tags, Waveform};

use super::data::Take;

/// The longest recording, in minutes. It takes 230 MB.
pub const MAX_MINUTES: usize = 60;
/// The transport has jumped or looped if it is this many seconds from where it should be.
const JUMP_SECONDS: f64 = 0.05;
/// After a bounce, a host may simply stop calling.
const IDLE: Duration = Duration::from_secs(2);

pub struct Recording {
    sample_rate: u32,
    resampler: Resampler,
    /// Where the first sample lay on the host's timeline, if it has one.
    start: Option<i64>,
    /// The worker's count at the first sample, and the samples since.
    first: u64,
    len: u64,
    last_added: Instant,
    audio: Vec<f32>,
    waveform: Waveform,
}

impl Recording {
    pub fn new(sample_rate: u32, first: u64, start: Option<i64>) -> Result<Self, tactus_engine::Error> {
        Ok(Self {
            sample_rate,
            resampler: Resampler::new(sample_rate)?,
            start,
            first,
            len: 0,
            last_added: Instant::now(),
            audio: Vec::new(),
            waveform: Waveform::new(sample_rate),
        })
    }

    pub fn seconds(&self) -> f64 {
        self.len as f64 / f64::from(self.sample_rate)
    }

    pub fn is_idle(&self) -> bool {
        self.last_added.elapsed() > IDLE
    }

    /// Adds audio that begins at the worker's `count`, or gives false if this pass is over.
    pub fn add(&mut self, count: u64, timeline: Option<i64>, mono: &[f32]) -> bool {
        let at = count.saturating_sub(self.first);
        let slip = self.start.zip(timeline).map_or(0.0, |(start, now)| now as f64 - start as f64 - at as f64);
        let is_full = self.audio.len() >= MAX_MINUTES * 60 * SAMPLE_RATE as usize;
        if slip.abs() > JUMP_SECONDS * f64::from(self.sample_rate) || is_full {
            return false;
        }
        // Audio that was lost to a full ring keeps its place as silence.
        while self.len < at {
            self.append(&[0.0; 64][..64.min((at - self.len) as usize)]);
        }
        self.append(mono);
        self.last_added = Instant::now();
        true
    }

    fn append(&mut self, mono: &[f32]) {
        self.resampler.feed(mono, &mut self.audio);
        self.waveform.feed(mono);
        self.len += mono.len() as u64;
    }

    /// A take with no beats yet.
    pub fn finish(mut self) -> Take {
        self.resampler.finish(&mut self.audio);
        Take {
            tags: Tags { duration: self.seconds(), ..Tags::default() },
            start: self.start.unwrap_or(0) as f64 / f64::from(self.sample_rate),
            waveform: self.waveform.into(),
            file: None,
            recording: Some(self.audio.into()),
        }
    }
}
