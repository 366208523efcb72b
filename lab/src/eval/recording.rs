//! Recordings with reference beats, and mean scores against them.

use std::f64::consts::TAU;
use std::fmt;
use std::iter::successors;
use std::path::Path;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use tactus_engine::math::lerp;
use tactus_engine::{SAMPLE_RATE, TaggedBeat};
use tactus_takes::score::{f_measure, trim};
use tactus_takes::{Beat, read_analysis_audio, read_beats};
use tactus_train::corpus::labelled_files;
use tactus_train::random::{Draw, Rng};

/// The deviation of a foot from the beat, in seconds.
const TAP_SCATTER: f64 = 0.02;
pub const RITARDANDO_BEATS: usize = 8;

pub struct Recording {
    pub name: String,
    /// Mono, at the analysis rate.
    pub samples: Vec<f32>,
    pub beats: Vec<Beat>,
}

impl Recording {
    /// The labelled recordings in `folder` whose names are `wanted`.
    pub fn read_folder(folder: &Path, wanted: impl Fn(&str) -> bool + Sync) -> Result<Vec<Self>> {
        let read = labelled_files(folder, folder)?.into_par_iter().filter_map(|(audio, beats)| {
            let name = audio.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            wanted(&name)
                .then(|| Ok(Self { name, samples: read_analysis_audio(audio)?, beats: read_beats(beats)? }))
        });
        let recordings: Vec<Self> = read.collect::<Result<_>>()?;
        ensure!(!recordings.is_empty(), "{}: no audio with .beats files", folder.display());
        Ok(recordings)
    }

    pub fn seconds(&self) -> f64 {
        self.samples.len() as f64 / f64::from(SAMPLE_RATE)
    }

    /// Played at a speed that wanders slowly by up to 6%, as on a tape.
    pub fn drifting(&self) -> Self {
        let rng = &mut self.rng();
        let waves = [15.0..30.0, 30.0..70.0].map(|seconds| (f64::from(rng.between(seconds)), rng.f64()));
        self.played_at(|time| {
            1.0 + waves
                .iter()
                .map(|(seconds, phase)| 0.03 * (TAU * (time / seconds + phase)).sin())
                .sum::<f64>()
        })
    }

    /// Ending just after its last beat, and slowing as a tape does to 70% over the last [`RITARDANDO_BEATS`].
    pub fn slowing(&self) -> Self {
        let time = |back: usize| self.beats.iter().rev().nth(back).map_or(0.0, |beat| beat.time);
        let (start, end) = (time(RITARDANDO_BEATS), time(0));
        let mut slowed = self.played_at(|time| 1.0 - 0.3 * ((time - start) / (end - start)).clamp(0.0, 1.0));
        let last = slowed.beats.last().map_or(0.0, |beat| beat.time);
        slowed.samples.truncate(((last + 0.3) * f64::from(SAMPLE_RATE)) as usize);
        slowed
    }

    /// With the `speed` at each of its own times.
    fn played_at(&self, speed: impl Fn(f64) -> f64) -> Self {
        let rate = f64::from(SAMPLE_RATE);
        let positions: Vec<f64> = successors(Some(0.0), |position| Some(position + speed(position / rate)))
            .take_while(|position| position + 1.0 < self.samples.len() as f64)
            .collect();
        let sample = |&position: &f64| {
            lerp(
                self.samples[position as usize],
                self.samples[position as usize + 1],
                position.fract() as f32,
            )
        };
        let moved = |beat: &Beat| Beat {
            time: positions.partition_point(|&position| position < beat.time * rate) as f64 / rate,
            ..*beat
        };
        let (samples, beats) =
            (positions.iter().map(sample).collect(), self.beats.iter().map(moved).collect());
        Self { name: self.name.clone(), samples, beats }
    }

    /// The same for every run.
    fn rng(&self) -> Rng {
        Rng::with_seed(self.name.bytes().fold(0, |seed, byte| seed * 31 % 1_000_003 + u64::from(byte))).fork()
    }

    /// Four taps from the first downbeat, or from the first beat if there are no places, scattered as a foot's are.
    pub fn count_in(&self) -> Vec<f64> {
        let rng = &mut self.rng();
        let first = self.beats.iter().position(|beat| beat.place == Some(1)).unwrap_or(0);
        self.beats[first..]
            .iter()
            .take(4)
            .map(|beat| (beat.time + TAP_SCATTER * f64::from(rng.normal())).max(0.0))
            .collect()
    }
}

/// Each clip's F-measures, as `score.py` takes them.
#[derive(Default)]
pub struct Scores {
    pub beats: Vec<f64>,
    downbeats: Vec<f64>,
}

impl Scores {
    /// From each clip's reference and estimate.
    pub fn of<R: AsRef<[Beat]>, E: AsRef<[Beat]>>(clips: impl IntoIterator<Item = (R, E)>) -> Self {
        let times = |beats: &[Beat], downbeats: bool| -> Vec<f64> {
            let kept = beats.iter().filter(|beat| !downbeats || beat.place == Some(1));
            trim(&kept.map(|beat| beat.time).collect::<Vec<_>>()).to_vec()
        };
        let mut scores = Self::default();
        for (reference, estimate) in clips {
            let (reference, estimate) = (reference.as_ref(), estimate.as_ref());
            scores.beats.push(f_measure(&times(reference, false), &times(estimate, false)));
            let downbeats = times(reference, true);
            if !downbeats.is_empty() {
                scores.downbeats.push(f_measure(&downbeats, &times(estimate, true)));
            }
        }
        scores
    }

    /// The mean beat F and downbeat F, in percent.
    pub fn means(&self) -> [f64; 2] {
        [&self.beats, &self.downbeats]
            .map(|scores| 100.0 * scores.iter().sum::<f64>() / scores.len().max(1) as f64)
    }
}

impl fmt::Display for Scores {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let [beats, downbeats] = self.means();
        write!(formatter, "{beats:.1} / {downbeats:.1}")
    }
}

pub fn seconds(beat: &tactus_engine::Beat) -> f64 {
    beat.sample as f64 / f64::from(SAMPLE_RATE)
}

/// The beats that a flywheel sent.
pub fn sent(beats: &[tactus_engine::Beat]) -> Vec<Beat> {
    beats.iter().map(|beat| Beat { time: seconds(beat), place: Some(beat.place) }).collect()
}

pub fn tagged(beats: &[TaggedBeat]) -> Vec<Beat> {
    beats.iter().map(|beat| Beat { time: beat.time, place: Some(beat.place) }).collect()
}

/// Whether one of `beats` is within the scored tolerance of `time`.
pub fn has_beat_near(beats: &[Beat], time: f64) -> bool {
    beats.iter().any(|beat| (beat.time - time).abs() <= tactus_takes::score::TOLERANCE)
}
