//! Recordings with reference beats, and mean scores against them.

use std::fmt;
use std::path::Path;

use anyhow::{Result, ensure};
use tactus_engine::SAMPLE_RATE;
use tactus_takes::score::{f_measure, trim};
use tactus_takes::{Beat, read_analysis_audio, read_beats};
use tactus_train::corpus::labelled_files;

pub struct Recording {
    /// Mono, at the analysis rate.
    pub samples: Vec<f32>,
    pub beats: Vec<Beat>,
}

impl Recording {
    /// The labelled recordings in `folder` whose names are `wanted`.
    pub fn read_folder(folder: &Path, wanted: impl Fn(&str) -> bool) -> Result<Vec<Self>> {
        let mut recordings = Vec::new();
        for (audio, beats) in labelled_files(folder, folder)? {
            if wanted(&audio.file_stem().unwrap_or_default().to_string_lossy()) {
                recordings.push(Self { samples: read_analysis_audio(audio)?, beats: read_beats(beats)? });
            }
        }
        ensure!(!recordings.is_empty(), "{}: no audio with .beats files", folder.display());
        Ok(recordings)
    }

    pub fn seconds(&self) -> f64 {
        self.samples.len() as f64 / f64::from(SAMPLE_RATE)
    }
}

/// Each clip's F-measures, as `score.py` takes them.
#[derive(Default)]
pub struct Scores {
    beats: Vec<f64>,
    downbeats: Vec<f64>,
}

impl Scores {
    pub fn add(&mut self, recording: &Recording, estimate: &[Beat]) {
        let times = |beats: &[Beat], downbeats: bool| -> Vec<f64> {
            let kept = beats.iter().filter(|beat| !downbeats || beat.place == Some(1));
            trim(&kept.map(|beat| beat.time).collect::<Vec<_>>()).to_vec()
        };
        self.beats.push(f_measure(&times(&recording.beats, false), &times(estimate, false)));
        let downbeats = times(&recording.beats, true);
        if !downbeats.is_empty() {
            self.downbeats.push(f_measure(&downbeats, &times(estimate, true)));
        }
    }

    /// Adds the beats that a flywheel sent.
    pub fn add_sent(&mut self, recording: &Recording, sent: &[tactus_engine::Beat]) {
        let beats = sent.iter().map(|beat| Beat { time: seconds(beat), place: Some(beat.place) });
        self.add(recording, &beats.collect::<Vec<_>>());
    }
}

impl fmt::Display for Scores {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mean = |scores: &[f64]| 100.0 * scores.iter().sum::<f64>() / scores.len() as f64;
        write!(formatter, "{:.1} / {:.1}", mean(&self.beats), mean(&self.downbeats))
    }
}

pub fn seconds(beat: &tactus_engine::Beat) -> f64 {
    beat.sample as f64 / f64::from(SAMPLE_RATE)
}
