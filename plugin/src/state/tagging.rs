//! One job of tagging, with the project's settings, its profile and its Deep switch.

use std::path::Path;
use std::sync::Arc;

use tactus_deep::{Deep, Download};
use tactus_engine::{Model, SAMPLE_RATE, Settings, Tagger};
use tactus_takes::{Tags, tag_file};

use super::job::Reporter;
use super::profile::LoadedProfile;
use crate::take::Take;

pub struct TagOptions {
    pub settings: Settings,
    pub profile: Option<Arc<LoadedProfile>>,
    /// Its folder, or its name on the hub.
    pub speech_model: Option<String>,
}

pub struct Tagged {
    pub take: Take,
    /// What did not go as asked, though the take was tagged.
    pub remarks: Vec<String>,
}

pub struct Tagging<'a> {
    reporter: &'a Reporter,
    settings: Settings,
    model: Model,
    remarks: Vec<String>,
}

impl<'a> Tagging<'a> {
    /// If the speech model cannot be had, it goes on without.
    pub fn new(options: TagOptions, reporter: &'a Reporter) -> Result<Self, String> {
        let (settings, model) = match options.profile.as_deref() {
            Some(LoadedProfile { profile, models: Some(models), .. }) => {
                (profile.settings(options.settings), models.take.clone())
            }
            _ => (options.settings, Model::take().map_err(|error| error.to_string())?),
        };
        let mut tagging = Self { reporter, settings, model, remarks: Vec::new() };
        if let Some(speech_model) = &options.speech_model {
            match tagging.fused(speech_model) {
                Ok(model) => tagging.model = model,
                Err(cause) => tagging.remarks.push(format!("without Deep: {cause}")),
            }
            reporter.rename("Tagging");
        }
        Ok(tagging)
    }

    fn fused(&self, speech_model: &str) -> Result<Model, Box<dyn std::error::Error>> {
        self.reporter.rename("Fetching the speech model");
        let report = |Download { done, total }| {
            self.reporter.report(total.map_or(0.0, |total| done as f32 / total.max(1) as f32))
        };
        Ok(Deep::load(speech_model, report)?.fuse(&self.model)?)
    }

    /// Tags `audio`, which is at the analysis rate, as a take that is otherwise like `take`.
    pub fn recording(self, audio: &[f32], take: &Take) -> Result<Tagged, String> {
        let mut tagger =
            Tagger::with_model(SAMPLE_RATE, self.settings, &self.model).map_err(|error| error.to_string())?;
        let seconds = audio.len() as f64 / f64::from(SAMPLE_RATE);
        for (index, second) in audio.chunks(SAMPLE_RATE as usize).enumerate() {
            self.reporter.check((index as f64 / seconds) as f32)?;
            tagger.feed(second);
        }
        let tags = Tags::new("Recorded take", seconds, tagger.finish());
        self.finish(Take { tags, ..take.clone() })
    }

    pub fn file(mut self, path: &Path, start: f64) -> Result<Tagged, String> {
        let tagged = tag_file(path, self.settings, &self.model, |share| self.reporter.report(share));
        let tagged = tagged.map_err(|error| error.to_string())?;
        self.remarks.extend(tagged.damage.map(|damage| damage.to_string()));
        let (file, waveform) = (path.to_str().map(String::from), tagged.waveform.into());
        self.finish(Take { tags: tagged.tags, waveform, start, file, recording: None })
    }

    fn finish(self, take: Take) -> Result<Tagged, String> {
        self.reporter.check(1.0)?;
        Ok(Tagged { take: take.repaired(), remarks: self.remarks })
    }
}
