//! One job of tagging, with the project's settings, its profile and its Deep switch.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tactus_deep::{Deep, Download};
use tactus_engine::{Model, SAMPLE_RATE, Settings, Tagger};
use tactus_takes::{Tags, tag_file};

use super::{Take, edit};
use crate::job::{Outcome, Progress};
use crate::params::TactusParams;

pub struct Tagging<'a> {
    params: &'a TactusParams,
    progress: &'a Progress,
    settings: Settings,
    model: Model,
    /// What did not go as asked, though the take was tagged.
    remarks: Vec<String>,
}

impl<'a> Tagging<'a> {
    /// If the speech model cannot be had, it goes on without: a recording must not be lost to that.
    pub fn new(params: &'a TactusParams, speech_model: &str, progress: &'a Progress) -> Result<Self, String> {
        let settings = params.following.settings();
        let (settings, model) = match params.profile.get() {
            Some(ready) => (ready.profile.settings(settings), ready.take.clone()),
            None => (settings, Model::take().map_err(|error| error.to_string())?),
        };
        let mut tagging = Self { params, progress, settings, model, remarks: Vec::new() };
        if params.deep.load(Relaxed) {
            match tagging.deepened(speech_model) {
                Ok(model) => tagging.model = model,
                Err(cause) => tagging.remarks.push(format!("without Deep: {cause}")),
            }
            progress.rename("Tagging");
        }
        Ok(tagging)
    }

    fn deepened(&self, speech_model: &str) -> Result<Model, Box<dyn std::error::Error>> {
        self.progress.rename("Fetching the speech model");
        let report = |Download { done, total }| {
            self.progress.report(total.map_or(0.0, |total| done as f32 / total.max(1) as f32))
        };
        Ok(Deep::load(speech_model, report)?.fuse(&self.model)?)
    }

    /// Tags `audio`, which is at the analysis rate, as a take that is otherwise like `take`.
    pub fn recording(self, audio: Arc<Vec<f32>>, take: Take) -> Outcome {
        let mut tagger =
            Tagger::with_model(SAMPLE_RATE, self.settings, &self.model).map_err(|error| error.to_string())?;
        let seconds = audio.len() as f64 / f64::from(SAMPLE_RATE);
        for (index, second) in audio.chunks(SAMPLE_RATE as usize).enumerate() {
            self.go_on((index as f64 / seconds) as f32)?;
            tagger.feed(second);
        }
        let tags = Tags::new("Recorded take", seconds, tagger.finish());
        self.keep(Take { tags, recording: Some(audio), ..take })
    }

    pub fn file(mut self, path: &Path, start: f64) -> Outcome {
        let tagged = tag_file(path, self.settings, &self.model, |share| self.progress.report(share));
        let tagged = tagged.map_err(|error| error.to_string())?;
        self.remarks.extend(tagged.damage.map(|damage| damage.to_string()));
        let (file, waveform) = (path.to_str().map(String::from), tagged.waveform.into());
        self.keep(Take { tags: tagged.tags, waveform, start, file, recording: None })
    }

    fn go_on(&self, share: f32) -> Result<(), String> {
        self.progress.report(share).continue_value().ok_or_else(|| "Cancelled".into())
    }

    fn keep(self, mut take: Take) -> Outcome {
        self.go_on(1.0)?;
        edit::repair(&mut take.tags);
        let count = take.tags.beats.len();
        // A slip of the transport must not replace a good take with nothing.
        if count > 0 || self.params.take.get().is_none() {
            self.params.take.replace(Some(take));
        }
        match (count, &self.remarks[..]) {
            (0, _) => Err("No beats were found".into()),
            (_, []) => Ok(format!("Tagged {count} beats")),
            (_, remarks) => Err(format!("Tagged {count} beats, but {}", remarks.join(", and "))),
        }
    }
}
