//! Labelled songs to teach from, and a model's score on a part of one.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use tactus_engine::{Follower, Live, Model, SAMPLE_RATE, Settings, Tagger};
use tactus_takes::score::{LEAD_IN, f_measure};
use tactus_takes::{Beat, read_analysis_audio, read_beats, read_spans};
use tactus_train::corpus::labelled_files;
use tactus_train::teach::Lesson;

use super::recording::seconds;

/// What a model is run for.
#[derive(Clone, Copy)]
pub enum Use {
    Follow,
    Tag,
}

impl Use {
    pub const BOTH: [Self; 2] = [Self::Follow, Self::Tag];

    pub fn command(self) -> &'static str {
        match self {
            Self::Follow => "follow",
            Self::Tag => "tag",
        }
    }

    fn beat_times(self, model: &Model, samples: &[f32]) -> Result<Vec<f64>> {
        let mut times = Vec::new();
        match self {
            Self::Follow => {
                let follower = Follower::with_model(SAMPLE_RATE, Settings::default(), model)?;
                Live::with_follower(follower, SAMPLE_RATE).feed(samples, |beat| times.push(seconds(&beat)));
            }
            Self::Tag => {
                let mut tagger = Tagger::with_model(SAMPLE_RATE, Settings::default(), model)?;
                tagger.feed(samples);
                times.extend(tagger.finish().beats.iter().map(|beat| beat.time));
            }
        }
        Ok(times)
    }
}

pub struct Song {
    pub name: String,
    /// Mono, at the analysis rate.
    pub samples: Vec<f32>,
    pub beats: Vec<Beat>,
    /// When the singing starts, by its `.voice` file; otherwise 0.
    pub first_sung: f64,
}

impl Song {
    /// The labelled songs in `folder` whose names are `wanted`.
    pub fn read_folder(folder: &Path, wanted: impl Fn(&str) -> bool) -> Result<Vec<Self>> {
        let mut songs = Vec::new();
        for (audio, beats) in labelled_files(folder, folder)? {
            let name = audio.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            if wanted(&name) {
                let spans = beats.with_extension("voice");
                let sung = if spans.exists() { read_spans(spans)? } else { Vec::new() };
                let first_sung = sung.first().map_or(0.0, |span| span.start);
                songs.push(Self {
                    name,
                    samples: read_analysis_audio(audio)?,
                    beats: read_beats(beats)?,
                    first_sung,
                });
            }
        }
        ensure!(!songs.is_empty(), "{}: no audio with .beats files", folder.display());
        Ok(songs)
    }

    /// What comes before the underscore in its name.
    pub fn singer(&self) -> &str {
        self.name.split('_').next().unwrap_or_default()
    }

    /// All the beats of `songs`, if there are any songs.
    pub fn lesson<'a>(songs: impl IntoIterator<Item = &'a Self>) -> Result<Option<Lesson>> {
        let lesson =
            |song: &Self| Lesson::new(&song.samples, SAMPLE_RATE, &song.beats).context(song.name.clone());
        Ok(songs.into_iter().map(lesson).collect::<Result<Vec<_>>>()?.into_iter().reduce(Lesson::and))
    }

    /// Beat F in percent, when the song is played from `start` and scored from `from`, in seconds.
    pub fn f_measure(&self, using: Use, model: &Model, start: f64, from: f64) -> Result<f64> {
        let skipped = ((start * f64::from(SAMPLE_RATE)) as usize).min(self.samples.len());
        let found = using.beat_times(model, &self.samples[skipped..])?;
        let counts = |time: &f64| *time >= from.max(start + LEAD_IN);
        let reference: Vec<f64> = self.beats.iter().map(|beat| beat.time).filter(counts).collect();
        let estimate: Vec<f64> = found.iter().map(|time| start + time).filter(counts).collect();
        Ok(100.0 * f_measure(&reference, &estimate))
    }

    pub fn whole_f_measure(&self, using: Use, model: &Model) -> Result<f64> {
        self.f_measure(using, model, 0.0, 0.0)
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
