//! The project's profile: taught or opened, and swapped in while the music plays.

use std::path::PathBuf;
use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};
use tactus_takes::Cause;
use tactus_train::teach::{Gain, Lesson, Plan, Profile, teach};

use super::command::ProfileCommand;
use super::job::{JobResult, Jobs, write_file};
use super::persisted::{Persisted, Stored};
use super::profile::LoadedProfile;
use super::snapshot::ProfileSnapshot;
use super::tapping::Tapping;
use crate::chunk::AudioChunk;
use crate::take::Take;

pub enum Finished {
    Opened(LoadedProfile),
    /// With no profile if the lesson did not help.
    Taught {
        profile: Option<LoadedProfile>,
        gains: [Gain; 2],
        seconds: f64,
        is_tapped: bool,
    },
    Refreshed(LoadedProfile),
    Saved(String),
}

#[derive(Default)]
pub struct Profiles {
    profile: Persisted<LoadedProfile>,
    gains: Option<[Gain; 2]>,
    tapping: Option<Tapping>,
    jobs: Jobs<Finished>,
}

impl Profiles {
    pub fn current(&self) -> Option<&Arc<LoadedProfile>> {
        self.profile.current().value()
    }

    pub fn obey(&mut self, command: ProfileCommand, take: Option<&Arc<Take>>) {
        match command {
            ProfileCommand::BeginTapping => self.tapping = Some(Tapping::default()),
            ProfileCommand::DiscardTaps => self.tapping = None,
            ProfileCommand::TeachTaps { name } => {
                if let Some(lesson) = self.tapping.as_mut().map(Tapping::lesson) {
                    self.teach(name, true, lesson);
                }
            }
            ProfileCommand::TeachTake { name, first } => {
                if let Some(take) = take.cloned() {
                    self.teach(name, false, move || take.lesson(first));
                }
            }
            ProfileCommand::Open(path) => self.open(path),
            ProfileCommand::Save(path) => self.save(path),
            ProfileCommand::Remove => {
                self.profile.replace(Stored::Empty);
                self.start_afresh();
            }
            ProfileCommand::Undo => {
                self.profile.undo();
                self.start_afresh();
            }
            ProfileCommand::Cancel => self.jobs.cancel(),
        }
    }

    pub fn load(&mut self, json: &str) {
        if self.profile.load(json, |_, _| {}) {
            self.start_afresh();
        }
    }

    /// Drops the work on the last profile, and gets this one ready to play.
    fn start_afresh(&mut self) {
        let unusable =
            |cause: &dyn std::fmt::Display| format!("The project's profile is not in use: {cause}");
        self.gains = None;
        self.jobs.abandon();
        self.jobs.announce(self.profile.current().problem().map(|cause| Err(unusable(&cause))));
        if let Some(stale) = self.current().filter(|loaded| loaded.models.is_none()).cloned() {
            self.jobs.start("Updating the profile", move |reporter| {
                let refreshed = LoadedProfile::refreshed(stale.profile.clone(), reporter);
                refreshed.map(Finished::Refreshed).map_err(|cause| unusable(&cause))
            });
        }
    }

    fn open(&mut self, path: PathBuf) {
        self.jobs.start("Opening", move |reporter| {
            let profile = Profile::read(&path).map_err(|error| error.to_string())?;
            let loaded = LoadedProfile::refreshed(profile, reporter);
            loaded.map(Finished::Opened).map_err(|cause| format!("{}: {cause}", path.display()))
        });
    }

    fn save(&mut self, path: PathBuf) {
        let Some(loaded) = self.current().cloned() else { return };
        self.jobs.start("Saving", move |_| {
            Ok(Finished::Saved(write_file(&path, || loaded.profile.write(&path))?.1))
        });
    }

    fn teach(
        &mut self,
        name: String,
        is_tapped: bool,
        lesson: impl FnOnce() -> Result<Lesson, String> + Send + 'static,
    ) {
        self.gains = None;
        self.jobs.start("Teaching", move |reporter| {
            let failed = |cause: Cause| format!("Not taught: {cause}");
            let lesson = lesson().map_err(|problem| format!("Not taught: {problem}"))?;
            let taught =
                teach(&name, &lesson, Plan::default(), |share| reporter.report(share)).map_err(failed)?;
            let (gains, seconds) = ([taught.live, taught.take], lesson.seconds());
            let profile =
                taught.helped().then(|| LoadedProfile::new(taught.profile)).transpose().map_err(failed)?;
            Ok(Finished::Taught { profile, gains, seconds, is_tapped })
        });
    }

    pub fn job_result(&self) -> &Receiver<JobResult<Finished>> {
        self.jobs.result()
    }

    pub fn finish_job(&mut self, result: Result<JobResult<Finished>, RecvError>) {
        self.jobs.finish(result, |finished| match finished {
            Finished::Opened(loaded) => {
                let news = format!("Using \"{}\"", loaded.profile.name());
                self.profile.replace(Stored::new(loaded));
                self.gains = None;
                Ok(news)
            }
            Finished::Taught { profile, gains, seconds, is_tapped } => {
                self.tapping.take_if(|tapping| is_tapped && tapping.was_sent());
                self.gains = Some(gains);
                let Some(loaded) = profile else {
                    return Ok("No gain on the beats held back, so nothing has changed".into());
                };
                self.profile.replace(Stored::new(loaded));
                Ok(format!("Taught from {seconds:.0} s, and playing now"))
            }
            Finished::Refreshed(loaded) => {
                self.profile.amend(loaded);
                Ok("Taught again, on this release's models".into())
            }
            Finished::Saved(news) => Ok(news),
        });
    }

    pub fn record(&mut self, chunk: &AudioChunk) {
        if let Some(tapping) = &mut self.tapping {
            tapping.record(chunk);
        }
    }

    pub fn interrupt_tapping(&mut self) {
        if let Some(tapping) = &mut self.tapping {
            tapping.interrupt();
        }
    }

    pub fn was_edited(&mut self) -> bool {
        self.profile.was_edited()
    }

    pub fn snapshot(&self) -> ProfileSnapshot {
        ProfileSnapshot {
            current: self.profile.current().clone(),
            can_undo: self.profile.can_undo(),
            gains: self.gains,
            taps: self.tapping.as_ref().map(Tapping::taps),
            job: self.jobs.status().clone(),
        }
    }
}
