//! The project's take: recorded or opened, tagged, edited and exported.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};
use serde::Deserialize;
use tactus_engine::Evidence;

use super::command::TakeCommand;
use super::job::{JobResult, Jobs, Outcome, Reporter, write_file};
use super::listening::Listening;
use super::locating::{self, Located, path_text};
use super::persisted::{Persist, Persisted, Stored};
use super::recorder::TakeRecorder;
use super::refit::{self, Refitter};
use super::snapshot::{TakeAudio, TakeSnapshot};
use super::tagging::{TagOptions, Tagged, Tagging};
use crate::chunk::AudioChunk;
use crate::take::{Excerpt, Score, Take};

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
    /// These two with the take as it was when the job began.
    Tagged(Arc<Take>, Box<Tagged>),
    Located(Arc<Take>, Box<Located>),
    NotFound,
    Exported(String),
}

pub struct Takes {
    take: Persisted<Take>,
    recorder: TakeRecorder,
    recordings_folder: PathBuf,
    /// Recordings stay here until they have become the take, so that no failure or cancel loses one. Each has the
    /// reason why it is in no file, if so.
    untagged: Vec<(Arc<Take>, Option<String>)>,
    jobs: Jobs<Finished>,
    refitter: Refitter,
    listening: Listening,
    scores: triple_buffer::Input<Score>,
    /// The take that the audio thread has, and the number and state of its audition.
    scored: (Option<Arc<Take>>, Option<(u64, bool)>),
}

impl Takes {
    pub fn new(scores: triple_buffer::Input<Score>, recordings_folder: PathBuf) -> Self {
        Self {
            take: Persisted::default(),
            recorder: TakeRecorder::Off,
            recordings_folder,
            untagged: Vec::new(),
            jobs: Jobs::default(),
            refitter: Refitter::default(),
            listening: Listening::default(),
            scores,
            scored: (None, None),
        }
    }

    pub fn current(&self) -> Option<&Arc<Take>> {
        self.take.current().value()
    }

    pub fn obey(&mut self, command: TakeCommand, options: TagOptions) {
        match (command, self.current().cloned()) {
            (TakeCommand::Arm, _) if self.recorder.seconds().is_some() => {}
            (TakeCommand::Arm, _) => {
                self.recorder = TakeRecorder::Armed;
                self.listening.stop();
                self.jobs.announce(None);
            }
            (TakeCommand::Finish, _) => self.finish_recording(options),
            (TakeCommand::Open(path), _) => match path_text(path) {
                Ok(file) => self.tag(Arc::new(Take { file: Some(file), ..Take::default() }), options),
                Err(cause) => self.jobs.announce(Some(Err(cause))),
            },
            (TakeCommand::TagRecording, _) => self.tag_recording(options),
            (TakeCommand::DiscardRecording, _) => drop(self.untagged.pop()),
            (TakeCommand::StopListening, _) => self.listening.stop(),
            (TakeCommand::Undo, _) => self.take.undo(),
            (TakeCommand::Redo, _) => self.take.redo(),
            (TakeCommand::Cancel, _) => self.jobs.cancel(),
            #[cfg(target_os = "linux")]
            (TakeCommand::Report(failure), _) => self.jobs.announce(Some(Err(failure))),
            (_, None) => {}
            (TakeCommand::TagAgain, Some(take)) => self.tag(take, options),
            (TakeCommand::ReadAudio, Some(take)) => self.read_audio(take, options),
            (TakeCommand::Locate(path), Some(take)) => self.locate(path, take, options),
            (TakeCommand::Listen(listen), Some(take)) => self.listening.start(listen, &take),
            (TakeCommand::Edit(edit), Some(take)) => {
                take.edited(&edit).into_iter().for_each(|edited| self.take.replace(Stored::new(edited)));
                self.jobs.announce(None);
            }
            (TakeCommand::SetStart(start), Some(take)) if start == take.start => {}
            (TakeCommand::SetStart(start), Some(take)) => {
                self.take.replace(Stored::new(Take { start, ..Take::clone(&take) }))
            }
            (TakeCommand::Export(export, path), Some(take)) => {
                self.export("Exporting", path, take, move |take, path, _| {
                    Ok(export.write(take, path)?.into_iter().map(String::from).collect())
                })
            }
            (TakeCommand::Warp(warping, path), Some(take)) => {
                self.export("Warping", path, take, move |take, path, reporter| {
                    warping.write(take, path, |share| reporter.report(share))
                })
            }
        }
    }

    pub fn load(&mut self, json: &str) {
        // A host's undo loads an earlier state of a take whose audio is still here.
        let find_audio = |take: &mut Take, known: &Persisted<Take>| {
            let mut same = known.history().filter(|old| old.sounds_like(take));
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
        self.recorder.record(chunk, &self.recordings_folder).unwrap_or_else(|error| {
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
            let (take, unsaved) = recording.finish();
            self.untagged.push((Arc::new(take), unsaved));
            self.tag_recording(options);
        }
    }

    fn tag_recording(&mut self, options: TagOptions) {
        if let Some((take, _)) = self.untagged.last() {
            self.tag(Arc::clone(take), options);
        }
    }

    fn tag(&mut self, take: Arc<Take>, options: TagOptions) {
        self.jobs.start("Tagging", move |reporter| {
            let tagged = Tagging::new(options, reporter)?.again(&take)?;
            Ok(Finished::Tagged(take, Box::new(tagged)))
        });
    }

    fn read_audio(&mut self, take: Arc<Take>, options: TagOptions) {
        let is_unread = matches!(self.refitter.audio(Some(&take)), TakeAudio::Unread);
        self.refitter.analyse(&take, options.clone());
        if is_unread
            && !self.jobs.status().is_running()
            && take.file.as_ref().is_some_and(|file| !Path::new(file).exists())
        {
            let recordings = self.recordings_folder.clone();
            self.jobs.start("Looking for the audio", move |reporter| {
                let found = locating::search(&take, &recordings, &options, reporter);
                Ok(found.map_or(Finished::NotFound, |located| Finished::Located(take, Box::new(located))))
            });
        }
    }

    fn locate(&mut self, path: PathBuf, take: Arc<Take>, options: TagOptions) {
        self.jobs.start("Reading", move |reporter| {
            let located = locating::locate(&take, path, true, options, reporter)?;
            Ok(Finished::Located(take, Box::new(located)))
        });
    }

    /// `write` makes the file, and gives any remarks for the user.
    fn export(
        &mut self,
        name: &'static str,
        path: PathBuf,
        take: Arc<Take>,
        write: impl FnOnce(&Take, &Path, &Reporter) -> tactus_takes::Result<Vec<String>> + Send + 'static,
    ) {
        self.jobs.start(name, move |reporter| {
            // Asked here too, since the backup would move the original before the export saw it.
            if take.file.as_ref().is_some_and(|audio| tactus_takes::is_same_file(Path::new(audio), &path)) {
                return Err(format!("{}: this is the original, which is never written over", path.display()));
            }
            let (remarks, news) = write_file(&path, || write(&take, &path, reporter))?;
            Ok(Finished::Exported(remarks.iter().fold(news, |news, remark| format!("{news}: {remark}"))))
        });
    }

    pub fn job_result(&self) -> &Receiver<JobResult<Finished>> {
        self.jobs.result()
    }

    pub fn finish_job(&mut self, result: Result<JobResult<Finished>, RecvError>) {
        let (mut jobs, is_silent) =
            (std::mem::take(&mut self.jobs), matches!(result, Ok(Ok(Finished::NotFound))));
        jobs.finish(result, |finished| match finished {
            Finished::Tagged(subject, tagged) => self.adopt(&subject, *tagged),
            Finished::Located(subject, located) => self.relocate(&subject, *located),
            Finished::NotFound => Ok(String::new()),
            Finished::Exported(news) => Ok(news),
        });
        if is_silent {
            jobs.announce(None);
        }
        self.jobs = jobs;
    }

    fn relocate(&mut self, subject: &Take, Located { heard, offset, evidence }: Located) -> Outcome {
        let current = self.current().filter(|take| take.sounds_like(subject));
        let current = current.ok_or("Not located: another take has taken its place")?;
        let moved = current.moved_into(&heard, offset);
        let mut news = format!("The audio is in {}", heard.file.unwrap_or_default());
        if let lost @ 1.. = current.tags.beats.len() - moved.tags.beats.len() {
            news += &format!(", which lacks {lost} of the beats");
        }
        self.replace(moved, evidence);
        Ok(news)
    }

    fn replace(&mut self, take: Take, evidence: Evidence) {
        let take = Arc::new(take);
        self.take.replace(Stored::Value(Arc::clone(&take)));
        self.refitter.adopt(take, Ok(evidence));
    }

    fn adopt(&mut self, subject: &Take, Tagged { mut take, evidence, mut remarks }: Tagged) -> Outcome {
        // The user may have gone on correcting it meanwhile.
        if let Some(current) = self.current().filter(|current| current.sounds_like(subject)) {
            take.start = current.start;
            if current.corrections != subject.corrections {
                take.corrections = current.corrections.clone();
                take.tags = take
                    .corrections
                    .fit(&evidence, &take.tags)
                    .map_err(|error| format!("Not tagged: {error}"))?;
            }
        }
        let count = take.tags.beats.len();
        let mut news = format!("Tagged {count} beats");
        // A slip of the transport must not replace a good take with nothing.
        if count > 0 || matches!(self.take.current(), Stored::Empty) {
            for (recorded, unsaved) in
                self.untagged.extract_if(.., |(recorded, _)| recorded.sounds_like(&take))
            {
                news.extend(recorded.file.as_ref().map(|file| format!(". The audio is kept in {file}")));
                remarks.extend(
                    unsaved.map(|cause| format!("its audio will be lost when the project closes: {cause}")),
                );
            }
            self.replace(take, evidence);
        }
        match (count, &remarks[..]) {
            (0, _) => Err("No beats were found".into()),
            (_, []) => Ok(news),
            (_, remarks) => Err(format!("Tagged {count} beats, but {}", remarks.join(", and "))),
        }
    }

    pub fn refit_result(&self) -> &Receiver<JobResult<refit::Finished>> {
        self.refitter.job_result()
    }

    pub fn finish_refit(&mut self, result: Result<JobResult<refit::Finished>, RecvError>) {
        if let Some(fitted) = self.refitter.finish_job(result, self.take.current().value()) {
            self.take.complete(fitted);
        }
    }

    pub fn excerpt_result(&self) -> &Receiver<JobResult<Excerpt>> {
        self.listening.job_result()
    }

    pub fn finish_excerpt(&mut self, result: Result<JobResult<Excerpt>, RecvError>) {
        if let Some(cause) = self.listening.finish_job(result) {
            self.jobs.announce(Some(Err(format!("Cannot play: {cause}"))));
        }
    }

    pub fn was_edited(&mut self) -> bool {
        self.take.was_edited()
    }

    /// Has any new correction fitted, and passes any change on to the audio thread.
    pub fn propagate(&mut self, options: TagOptions) {
        let current = self.take.current().value();
        current.inspect(|take| self.refitter.follow(take, options));
        let audition = self.listening.audition(current);
        let state = audition.map(|audition| (audition.number, audition.is_stopped));
        if (current.map(Arc::as_ptr), state) != (self.scored.0.as_ref().map(Arc::as_ptr), self.scored.1) {
            self.scores.write(current.map(|take| Score::of(take, audition.cloned())).unwrap_or_default());
            self.scored = (current.cloned(), state);
        }
    }

    pub fn snapshot(&self) -> TakeSnapshot {
        TakeSnapshot {
            current: self.take.current().clone(),
            can_undo: self.take.can_undo(),
            can_redo: self.take.can_redo(),
            recorded: self.recorder.seconds(),
            untagged: self.untagged.last().map(|(take, _)| take.tags.duration),
            audio: self.refitter.audio(self.current()),
            job: self.jobs.status().clone(),
        }
    }
}
