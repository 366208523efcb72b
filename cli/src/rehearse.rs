//! `tactus rehearse`: a song from a take and its beats.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use tactus_engine::song::{Rehearsal, RehearsalError};
use tactus_engine::{Pin, SAMPLE_RATE};
use tactus_songs::Song;
use tactus_takes::{Beat, Tag, Tags, read_analysis_audio};

use crate::console::Console;
use crate::inputs::read_beats;
use crate::settings::Knowledge;
use crate::song::{self, Changes};

const EXAMPLES: &str = "\
Examples:
  tactus rehearse take.wav --beats corrected.txt --out ballad.song   a new song
  tactus rehearse take2.wav --out ballad.song                        tags it from the first, and adds it
  tactus listen --song ballad.song --midi-port TR-8S --clock         follows her through it";

/// Make a take a rehearsal of a song, so that Tactus knows its form and its ending
///
/// The song keeps the take's melody and beats, but none of its audio.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Rehearse {
    /// A recording of one whole song
    audio: PathBuf,
    /// Its beats, in any format that `tactus eval` reads; without it, the take is tagged
    #[arg(short, long, value_name = "FILE")]
    beats: Option<PathBuf>,
    /// The song to make, or to add to
    #[arg(short, long, value_name = "NAME.song")]
    out: PathBuf,
    #[command(flatten)]
    changes: Changes,
}

impl Rehearse {
    pub fn run(self, console: &Console) -> Result<()> {
        let mut song = self.changes.apply(song::open(&self.out)?)?;
        let given = self.beats.as_ref().map(|path| read_beats(path, console)).transpose()?;
        let (audio, samples) = (self.audio.display().to_string(), read_analysis_audio(&self.audio)?);
        let seconds = samples.len() as f64 / f64::from(SAMPLE_RATE);
        ensure!(seconds <= Rehearsal::LONGEST_SECONDS, "{audio}: {}", RehearsalError::TooLong);
        let files =
            self.beats.as_ref().map_or(audio.clone(), |beats| format!("{audio}, with {}", beats.display()));
        let beats = match &given {
            Some(beats) if beats.iter().all(|beat| beat.place.is_some()) => {
                let tag =
                    |&Beat { time, place }: &Beat| Tag { time, place: place.unwrap_or(1), confidence: 1.0 };
                beats.iter().map(tag).collect()
            }
            _ => tag(&samples, seconds, &song, &given.unwrap_or_default(), console).context(files.clone())?,
        };
        let rehearsals = song.rehearsals.with(&samples, &beats).context(files)?;
        song.rehearsals = rehearsals.with_context(|| {
            format!("{audio}: {}; to start afresh, add --forget rehearsals", RehearsalError::OtherSong)
        })?;
        song::save(&song, &self.out, console)?;
        song::describe(&song, console);
        Ok(())
    }
}

/// The tagger's beats, through any `pins` and no further than they go.
fn tag(samples: &[f32], seconds: f64, song: &Song, pins: &[Beat], console: &Console) -> Result<Vec<Tag>> {
    let mut tagger = Knowledge::of_takes()?.with_song(song, console)?.tagger(SAMPLE_RATE)?;
    tagger.feed(samples);
    let pins: Vec<Pin> = pins.iter().map(|&Beat { time, place }| Pin { time, place }).collect();
    let mut beats = Tags::new("", seconds, tagger.into_evidence().fit(&pins)?).beats;
    if let [first, .., last] = pins[..] {
        beats.retain(|beat| (first.time..=last.time).contains(&beat.time));
    }
    Ok(beats)
}
