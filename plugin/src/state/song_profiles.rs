//! Gets the songs' profiles ready to play in advance, so that picking a song waits for no teaching.

use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};
use tactus_songs::{SetList, Song};
use tactus_train::teach::Profile;

use super::job::{JobResult, Jobs};
use super::profile::LoadedProfile;

/// Each profile as a song has it, and what came of loading that.
#[derive(Clone, Default)]
pub struct ReadyProfiles(Vec<(Arc<Profile>, Option<Arc<LoadedProfile>>)>);

impl ReadyProfiles {
    pub fn of(&self, song: &Song) -> Option<&Arc<LoadedProfile>> {
        self.find(song.profile.as_ref()?)?.as_ref()
    }

    fn find(&self, profile: &Arc<Profile>) -> Option<&Option<Arc<LoadedProfile>>> {
        self.0.iter().find(|(own, _)| Arc::ptr_eq(own, profile)).map(|(_, loaded)| loaded)
    }
}

#[derive(Default)]
pub struct SongProfiles {
    pub ready: ReadyProfiles,
    jobs: Jobs<LoadedProfile>,
    /// The one that is being taught again, on this release's models.
    stale: Option<Arc<Profile>>,
}

impl SongProfiles {
    /// A stale profile takes seconds, and its song plays without it meanwhile.
    pub fn follow(&mut self, set: &SetList) {
        let wanted: Vec<_> =
            set.entries.iter().filter_map(|entry| entry.song().ok()?.profile.as_ref()).collect();
        self.ready.0.retain(|(own, _)| wanted.iter().any(|profile| Arc::ptr_eq(own, profile)));
        for profile in wanted {
            if self.ready.find(profile).is_some() {
                continue;
            }
            // Many songs have the one singer's.
            let loaded = match self.ready.0.iter().find(|(own, _)| own == profile) {
                Some((_, loaded)) => loaded.clone(),
                None if !profile.is_stale() => LoadedProfile::new(Profile::clone(profile)).ok().map(Arc::new),
                None if self.stale.is_some() => continue,
                None => {
                    let stale = Profile::clone(self.stale.insert(Arc::clone(profile)));
                    self.jobs.start("Updating a profile", move |reporter| {
                        LoadedProfile::refreshed(stale, reporter).map_err(|cause| cause.to_string())
                    });
                    continue;
                }
            };
            self.ready.0.push((Arc::clone(profile), loaded));
        }
    }

    pub fn job_result(&self) -> &Receiver<JobResult<LoadedProfile>> {
        self.jobs.result()
    }

    /// Gives why a profile is not in use, if so.
    pub fn finish_job(&mut self, result: Result<JobResult<LoadedProfile>, RecvError>) -> Option<String> {
        self.jobs.abandon();
        let (stale, result) = (self.stale.take()?, result.ok()?);
        let failure = result.as_ref().err().and_then(|outcome| outcome.clone().err());
        self.ready.0.push((Arc::clone(&stale), result.ok().map(Arc::new)));
        failure.map(|cause| format!("The profile \"{}\" is not in use: {cause}", stale.name()))
    }
}
