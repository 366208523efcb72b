//! An audio file to its tags.

use std::ops::ControlFlow;
use std::path::Path;

use tactus_engine::{Evidence, Model, Pin, Settings, Tagged, TaggedBeat, Tagger};

use crate::error::{Cause, InFile, Result};
use crate::{AudioReader, Beat, Damage, Tag, Tags, Waveform};

#[derive(Clone, Debug)]
pub struct TaggedFile {
    pub tags: Tags,
    pub waveform: Waveform,
    pub damage: Option<Damage>,
}

/// Tags a file with a take `model`, without holding its audio. `progress` hears the share that is done, and may cancel.
pub fn tag_file(
    path: impl AsRef<Path>,
    settings: Settings,
    model: &Model,
    progress: impl FnMut(f32) -> ControlFlow<()>,
) -> Result<TaggedFile> {
    tag_file_with_pins(path, settings, model, &[], progress).map(|(tagged, _)| tagged)
}

/// As [`tag_file`], with beats that pass exactly through `pins`. Other pins can be fitted to the evidence at once.
pub fn tag_file_with_pins(
    path: impl AsRef<Path>,
    settings: Settings,
    model: &Model,
    pins: &[Beat],
    progress: impl FnMut(f32) -> ControlFlow<()>,
) -> Result<(TaggedFile, Evidence)> {
    tag_file_by(path, |sample_rate| Tagger::with_model(sample_rate, settings, model), pins, progress)
}

/// As [`tag_file_with_pins`], by the `tagger` that the caller makes for the file's sample rate.
pub fn tag_file_by(
    path: impl AsRef<Path>,
    tagger: impl FnOnce(u32) -> std::result::Result<Tagger, tactus_engine::Error>,
    pins: &[Beat],
    mut progress: impl FnMut(f32) -> ControlFlow<()>,
) -> Result<(TaggedFile, Evidence)> {
    let path = path.as_ref();
    let mut reader = AudioReader::open(path)?;
    let sample_rate = reader.sample_rate();
    let mut tagger = tagger(sample_rate).in_file(path)?;
    let (mut waveform, mut frames) = (Waveform::new(sample_rate), 0);
    while let Some(block) = reader.next_block()? {
        tagger.feed(block);
        waveform.feed(block);
        frames += block.len() as u64;
        if progress(reader.progress()).is_break() {
            return Err(Cause::Cancelled).in_file(path);
        }
    }
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let pins: Vec<Pin> = pins.iter().map(|&Beat { time, place }| Pin { time, place }).collect();
    let evidence = tagger.into_evidence();
    let tags = Tags::new(name, frames as f64 / f64::from(sample_rate), evidence.fit(&pins).in_file(path)?);
    Ok((TaggedFile { tags, waveform, damage: reader.damage() }, evidence))
}

impl Tags {
    /// What a [`Tagger`] found in a take of `duration` seconds, cut to that length.
    pub fn new(name: impl Into<String>, duration: f64, tagged: Tagged) -> Self {
        let within = |time: f64| time.min(duration).max(0.0);
        let tag = |&TaggedBeat { time, place, confidence }| Tag { time: within(time), place, confidence };
        let mut beats: Vec<Tag> = tagged.beats.iter().map(tag).collect();
        beats.dedup_by_key(|beat| beat.time);
        let sung = tagged.sung.iter().map(|span| within(span.start)..within(span.end)).collect();
        Self { name: name.into(), duration, meter: tagged.meter, beats, sung }
    }
}
