//! The input's audio during one pass of the host's transport.

use std::path::Path;
use std::time::{Duration, Instant};

use tactus_engine::{Resampler, SAMPLE_RATE};
use tactus_takes::{Tags, Waveform};

use super::data::Take;
use super::recording_file::RecordingFile;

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
    /// Where it is also written at its own rate, if it is to be kept.
    file: Option<Result<RecordingFile, String>>,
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
            file: None,
        })
    }

    pub fn kept_in(self, folder: &Path) -> Self {
        Self { file: Some(RecordingFile::create(folder, self.sample_rate)), ..self }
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
        if let Some(Ok(file)) = &mut self.file
            && let Err(cause) = file.write(mono)
        {
            self.file = Some(Err(cause));
        }
    }

    /// A take with no beats yet, and why its file could not be written, if so. It is then held in memory.
    pub fn finish(mut self) -> (Take, Option<String>) {
        self.resampler.finish(&mut self.audio);
        let (duration, written) = (self.seconds(), self.file.map(|file| file?.finish()).transpose());
        let file = written.clone().ok().flatten();
        let take = Take {
            tags: Tags { name: "Recorded take".into(), duration, ..Tags::default() },
            start: self.start.unwrap_or(0) as f64 / f64::from(self.sample_rate),
            waveform: self.waveform.into(),
            recording: file.is_none().then(|| self.audio.into()),
            file,
            ..Take::default()
        };
        (take, written.err())
    }
}
