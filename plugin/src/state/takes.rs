//! The project's take: recorded or opened, tagged, edited and exported.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};
use serde::Deserialize;
use tactus_takes::Format;

use super::command::TakeCommand;
use super::job::{JobResult, Jobs, Outcome, write_file};
use super::persisted::{Persist, Persisted, Stored};
use super::recorder::TakeRecorder;
use super::snapshot::TakeSnapshot;
use super::tagging::{TagOptions, Tagged, Tagging};
use crate::chunk::AudioChunk;
use crate::take::{AUDIO_IS_GONE, Score, Take};

/// A take that names no version has this one.
const VERSION: u32 = 1;

impl Persist for Take {
    const UNDO_STEPS: usize = 100;

    fn from_json(json: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Header {
            version: Option<u32>,
        }
        let damaged = |error: serde_json::Error| format!("it is damaged: {error}");
        if serde_json::from_str::<Header>(json)
            .map_err(damaged)?
            .version
            .is_some_and(|version| version > VERSION)
        {
            return Err("it is from a later Tactus".into());
        }
        serde_json::from_str(json).map(Self::repaired).map_err(damaged)
    }

    fn to_json(&self) -> String {
        // Only a map with keys that are not strings could fail.
        serde_json::to_string(self).unwrap_or_default()
    }
}

pub enum Finished {
    Tagged(Box<Tagged>),
    Exported(String),
}

pub struct Takes {
    take: Persisted<Take>,
    recorder: TakeRecorder,
    /// Recordings stay here until they have become the take, so that no failure or cancel loses one.
    untagged: Vec<Arc<Take>>,
    jobs: Jobs<Finished>,
    scores: triple_buffer::Input<Score>,
    /// The take that the audio thread has.
    scored: Option<Arc<Take>>,
}

impl Takes {
    pub fn new(scores: triple_buffer::Input<Score>) -> Self {
        Self {
            take: Persisted::default(),
            recorder: TakeRecorder::Off,
            untagged: Vec::new(),
            jobs: Jobs::default(),
            scores,
            scored: None,
        }
    }

    pub fn current(&self) -> Option<&Arc<Take>> {
        self.take.current().value()
    }

    pub fn obey(&mut self, command: TakeCommand, options: TagOptions) {
        match command {
            TakeCommand::Arm if self.recorder.seconds().is_some() => {}
            TakeCommand::Arm => {
                self.recorder = TakeRecorder::Armed;
                self.jobs.announce(None);
            }
            TakeCommand::Finish => self.finish_recording(options),
            TakeCommand::Open(path) => self.tag(options, move |tagging| tagging.file(&path, 0.0)),
            TakeCommand::TagAgain => self.tag_again(self.current().cloned(), options),
            TakeCommand::TagRecording => self.tag_recording(options),
            TakeCommand::DiscardRecording => drop(self.untagged.pop()),
            TakeCommand::Edit(edit) => {
                if let Some(edited) = self.current().and_then(|take| take.edited(edit)) {
                    self.take.replace(Stored::new(edited));
                }
            }
            TakeCommand::Undo => self.take.undo(),
            TakeCommand::Redo => self.take.redo(),
            TakeCommand::Export(format, path) => self.export(format, path),
            TakeCommand::Cancel => self.jobs.cancel(),
        }
    }

    pub fn load(&mut self, json: &str) {
        // A host's undo loads an earlier state of a take whose audio is still here.
        let find_audio = |take: &mut Take, known: &Persisted<Take>| {
            let mut same = known.history().filter(|old| old.waveform == take.waveform);
            take.recording = same.find_map(|old| old.recording.clone());
        };
        if self.take.load(json, find_audio) {
            self.jobs.abandon();
            let unread = |cause| Err(format!("The project's take is kept, but cannot be read: {cause}"));
            self.jobs.announce(self.take.current().problem().map(unread));
        }
    }

    pub fn is_recording(&self) -> bool {
        self.recorder.recording().is_some()
    }

    /// Gives whether the host's pass is over.
    pub fn record(&mut self, chunk: &AudioChunk) -> bool {
        self.recorder.record(chunk).unwrap_or_else(|error| {
            self.jobs.announce(Some(Err(format!("Cannot record: {error}"))));
            false
        })
    }

    /// Whether audio has stopped coming to a recording.
    pub fn is_recording_idle(&self) -> bool {
        self.recorder.recording().is_some_and(|recording| recording.is_idle())
    }

    /// Disarms, and tags whatever was recorded.
    pub fn finish_recording(&mut self, options: TagOptions) {
        if let Some(recording) = self.recorder.finish() {
            self.untagged.push(Arc::new(recording.finish()));
            self.tag_recording(options);
        }
    }

    fn tag_recording(&mut self, options: TagOptions) {
        self.tag_again(self.untagged.last().cloned(), options);
    }

    fn tag_again(&mut self, take: Option<Arc<Take>>, options: TagOptions) {
        let Some(take) = take else { return };
        self.tag(options, move |tagging| match (&take.recording, &take.file) {
            (Some(audio), _) => tagging.recording(audio, &take),
            (_, Some(file)) => tagging.file(Path::new(file), take.start),
            _ => Err(format!("Not tagged: {AUDIO_IS_GONE}")),
        });
    }

    fn tag(
        &mut self,
        options: TagOptions,
        work: impl FnOnce(Tagging) -> Result<Tagged, String> + Send + 'static,
    ) {
        self.jobs.start("Tagging", move |reporter| {
            Ok(Finished::Tagged(Box::new(work(Tagging::new(options, reporter)?)?)))
        });
    }

    fn export(&mut self, format: Format, path: PathBuf) {
        let Some(take) = self.current().cloned() else { return };
        self.jobs.start("Exporting", move |_| {
            let audio = take.file.as_deref().map(Path::new);
            // Asked here too, since the backup would move the original before `export` saw it.
            if audio.is_some_and(|audio| tactus_takes::is_same_file(audio, &path)) {
                return Err(format!("{}: this is the original, which is never written over", path.display()));
            }
            let (remark, news) =
                write_file(&path, || tactus_takes::export(format, &take.tags, audio, &path))?;
            let remark = remark.map(|remark| format!(": {remark}")).unwrap_or_default();
            Ok(Finished::Exported(news + &remark))
        });
    }

    pub fn job_result(&self) -> &Receiver<JobResult<Finished>> {
        self.jobs.result()
    }

    pub fn finish_job(&mut self, result: Result<JobResult<Finished>, RecvError>) {
        self.jobs.finish(result, |finished| match finished {
            Finished::Tagged(tagged) => adopt(*tagged, &mut self.take, &mut self.untagged),
            Finished::Exported(news) => Ok(news),
        });
    }

    pub fn was_edited(&mut self) -> bool {
        self.take.was_edited()
    }

    /// Passes any change of take on to the audio thread.
    pub fn publish_score(&mut self) {
        let current = self.current().cloned();
        if current.as_ref().map(Arc::as_ptr) != self.scored.as_ref().map(Arc::as_ptr) {
            self.scores.write(current.as_deref().map(Score::of).unwrap_or_default());
            self.scored = current;
        }
    }

    pub fn snapshot(&self) -> TakeSnapshot {
        TakeSnapshot {
            current: self.take.current().clone(),
            can_undo: self.take.can_undo(),
            can_redo: self.take.can_redo(),
            recorded: self.recorder.seconds(),
            untagged: self.untagged.last().map(|take| take.tags.duration),
            job: self.jobs.status().clone(),
        }
    }
}

fn adopt(
    Tagged { take, remarks }: Tagged,
    slot: &mut Persisted<Take>,
    untagged: &mut Vec<Arc<Take>>,
) -> Outcome {
    let count = take.tags.beats.len();
    // A slip of the transport must not replace a good take with nothing.
    if count > 0 || matches!(slot.current(), Stored::Empty) {
        untagged.retain(|recorded| !Arc::ptr_eq(&recorded.waveform, &take.waveform));
        slot.replace(Stored::new(take));
    }
    match (count, &remarks[..]) {
        (0, _) => Err("No beats were found".into()),
        (_, []) => Ok(format!("Tagged {count} beats")),
        (_, remarks) => Err(format!("Tagged {count} beats, but {}", remarks.join(", and "))),
    }
}
