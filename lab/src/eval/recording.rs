//! Recordings with reference beats, and mean scores against them.

use std::f64::consts::TAU;
use std::iter::successors;
use std::path::Path;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use tactus_engine::math::lerp;
use tactus_engine::{SAMPLE_RATE, TaggedBeat};
use tactus_takes::{Beat, read_analysis_audio, read_beats};
use tactus_train::corpus::labelled_files;
use tactus_train::random::{Draw, Rng};

use super::stage::singer::Splicer;

/// The deviation of a foot from the beat, in seconds.
pub const TAP_SCATTER: f64 = 0.02;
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

    pub fn has_places(&self) -> bool {
        self.beats.iter().any(|beat| beat.place.is_some())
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

    /// Delayed by some seconds, and played at another `speed` as on a tape.
    pub fn shifted(&self, delay: f64, speed: f64) -> Self {
        let Self { name, mut samples, mut beats } = self.played_at(|_| speed);
        samples.splice(..0, vec![0.0; (delay * f64::from(SAMPLE_RATE)) as usize]);
        beats.iter_mut().for_each(|beat| beat.time += delay);
        Self { name: if delay == 0.0 { name } else { format!("{name}+{delay}") }, samples, beats }
    }

    /// In free time: each beat is made as much longer or shorter as one of a free singer's is, among `lenders`.
    pub fn in_free_time(&self, lenders: &[Self]) -> Self {
        let ratios = |lender: &Self| {
            let mut lengths: Vec<f64> =
                lender.beats.array_windows().map(|[one, next]| next.time - one.time).collect();
            let own = lengths.clone();
            lengths.sort_by(f64::total_cmp);
            own.into_iter().map(move |length| length / lengths[lengths.len() / 2])
        };
        let mut ratios = lenders.iter().cycle().skip(self.rng().usize(..lenders.len())).flat_map(ratios);
        let (mut splicer, mut samples, mut beats) = (Splicer::new(&self.samples), Vec::new(), Vec::new());
        for [beat, next] in self.beats.array_windows() {
            beats.push(Beat { time: splicer.time_of(beat.time), ..*beat });
            if let Some((part, ratio)) = splicer.up_to_splice(beat.time, next.time).zip(ratios.next()) {
                samples.extend(part);
                samples
                    .extend(splicer.splice((ratio - 1.0) * (next.time - beat.time), next.time - beat.time));
            }
        }
        samples.extend(splicer.rest());
        Self { name: self.name.clone(), samples, beats }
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
    pub fn rng(&self) -> Rng {
        Rng::with_seed(self.name.bytes().fold(0, |seed, byte| seed * 31 % 1_000_003 + u64::from(byte))).fork()
    }

    /// Its singer, or for a sight-singing take, whose singer is not named, its tune. A band's song stands alone.
    pub fn group(&self) -> &str {
        let name = self.name.split('+').next().unwrap_or_default();
        match name.rsplit_once('_') {
            Some((group, number)) if number.len() < 3 || group.starts_with("ssvd_") || group == "nitech" => {
                group
            }
            _ => name,
        }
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
