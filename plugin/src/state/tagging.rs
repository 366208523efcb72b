//! One job of tagging, with the project's settings, its profile, its song and its Deep switch.

use std::sync::Arc;

use tactus_deep::{Deep, Download};
use tactus_engine::{Evidence, Model, SAMPLE_RATE, Settings, Tagger, Timing};
use tactus_songs::Song;
use tactus_takes::{TaggedFile, tag_file_by};

use super::job::Reporter;
use super::profile::LoadedProfile;
use crate::take::{NO_AUDIO, TaggedWith, Take};

/// Codecs pad a file by less than this many seconds.
const SAME_LENGTH: f64 = 0.1;

#[derive(Clone)]
pub struct TagOptions {
    pub settings: Settings,
    pub timing: Timing,
    pub profile: Option<Arc<LoadedProfile>>,
    pub song: Option<Arc<Song>>,
    /// Its folder, or its name on the hub.
    pub speech_model: Option<String>,
}

impl TagOptions {
    /// Those with which the `take` was tagged, as far as the project still has them.
    pub fn used_for(self, take: &Take) -> Self {
        let Some(with) = &take.tagged_with else { return self };
        let song = self.song.filter(|song| with.song.as_ref() == Some(&song.name));
        Self {
            settings: with.settings(),
            timing: with.timing(),
            profile: self.profile.filter(|loaded| with.profile.as_deref() == Some(loaded.profile.name())),
            song: song
                .map(|song| Song { rehearsals: song.rehearsals.clone(), ..Song::named(&song.name) }.into()),
            speech_model: self.speech_model.filter(|_| with.deep),
        }
    }
}

pub struct Tagged {
    pub take: Take,
    pub evidence: Evidence,
    /// What did not go as asked, though the take was tagged.
    pub remarks: Vec<String>,
}

pub struct Tagging<'a> {
    reporter: &'a Reporter,
    with: TaggedWith,
    model: Model,
    song: Arc<Song>,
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
        let profile = options
            .profile
            .filter(|loaded| loaded.models.is_some())
            .map(|loaded| loaded.profile.name().into());
        let name = options.song.as_ref().map(|song| song.name.clone());
        let song = options.song.unwrap_or_default();
        let mut with = TaggedWith::new(song.settings(settings), song.timing.unwrap_or(options.timing));
        (with.profile, with.song) = (profile, name);
        let mut tagging = Self { reporter, with, model, song, remarks: Vec::new() };
        if let Some(speech_model) = &options.speech_model {
            match tagging.fused(speech_model) {
                Ok(model) => (tagging.model, tagging.with.deep) = (model, true),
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

    /// Tags a take afresh, through its pins.
    pub fn again(mut self, take: &Take) -> Result<Tagged, String> {
        let (heard, evidence) = self.listen(take)?;
        let mut take = heard.repaired();
        take.tags =
            take.corrections.fit(&evidence, &take.tags).map_err(|error| format!("Not tagged: {error}"))?;
        self.reporter.check(1.0)?;
        if !self.song.rehearsals.is_empty() && !evidence.is_of_song() {
            self.remarks.push(format!("it does not sound like \"{}\"", self.song.name));
        }
        Ok(Tagged {
            take: Take { fitted_to: None, tagged_with: Some(self.with), ..take }.repaired(),
            evidence,
            remarks: self.remarks,
        })
    }

    /// The evidence for a take whose tags are to stay.
    pub fn evidence(mut self, take: &Take) -> Result<Evidence, String> {
        let (heard, evidence) = self.listen(take)?;
        let [own, found] = [take, &heard].map(|take| take.tags.duration);
        if (own - found).abs() > SAME_LENGTH {
            let file = take.file.as_deref().unwrap_or_default();
            return Err(format!("{file}: it lasts {found:.1} s, and the take {own:.1} s"));
        }
        Ok(evidence)
    }

    /// Looks for a take's sound in a `file`, which may be longer or shorter. Gives that file as a take, the seconds at
    /// which this one begins in it, and its evidence. Unless `is_chosen` by the user, the same length is not enough.
    pub fn locate(
        mut self,
        take: &Take,
        file: String,
        is_chosen: bool,
    ) -> Result<(Take, f64, Evidence), String> {
        let (heard, evidence) =
            self.listen(&Take { file: Some(file.clone()), recording: None, ..take.clone() })?;
        let [own, found] = [take, &heard].map(|take| take.tags.duration);
        let (is_as_long, offset) =
            ((own - found).abs() <= SAME_LENGTH, take.waveform.find_in(&heard.waveform));
        match offset {
            _ if is_as_long && offset.map_or(is_chosen, |offset| offset.abs() < SAME_LENGTH) => {
                Ok((heard, 0.0, evidence))
            }
            Some(offset) if is_chosen => Ok((heard, offset, evidence)),
            _ => Err(format!(
                "{file}: it does not hold the take's sound; it lasts {found:.1} s, and the take {own:.1} s"
            )),
        }
    }

    fn tagger(&self, sample_rate: u32) -> Result<Tagger, tactus_engine::Error> {
        let tagger = Tagger::with_model(sample_rate, self.with.settings(), &self.model)?;
        Ok(tagger.with_timing(self.with.timing()).with_song(self.song.rehearsals.reference()))
    }

    /// Also gives the take with the length and outline that its audio has now.
    fn listen(&mut self, take: &Take) -> Result<(Take, Evidence), String> {
        let Some(audio) = &take.recording else {
            let (file, report) = (take.file.as_ref().ok_or(NO_AUDIO)?, |share| self.reporter.report(share));
            let tagged = tag_file_by(file, |rate| self.tagger(rate), &[], report);
            let (TaggedFile { tags, waveform, damage }, evidence) =
                tagged.map_err(|error| error.to_string())?;
            self.remarks.extend(damage.map(|damage| damage.to_string()));
            return Ok((Take { tags, waveform: waveform.into(), ..take.clone() }, evidence));
        };
        let mut tagger = self.tagger(SAMPLE_RATE).map_err(|error| error.to_string())?;
        let seconds = audio.chunks(SAMPLE_RATE as usize);
        for (index, second) in seconds.clone().enumerate() {
            self.reporter.check(index as f32 / seconds.len() as f32)?;
            tagger.feed(second);
        }
        Ok((take.clone(), tagger.into_evidence()))
    }
}
