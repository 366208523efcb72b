//! What a follower has been told: the parameters, the profile, and the song that overlays both.

use std::sync::Arc;

use tactus_engine::{Error, Follower, Model};
use tactus_songs::Song;

use crate::params::Setup;
use crate::selection::Pick;
use crate::state::{LoadedProfile, Snapshot};

pub struct Briefing {
    picks: u16,
    setup: Option<Setup>,
    song: Option<Arc<Song>>,
    profile: Option<Arc<LoadedProfile>>,
}

impl Briefing {
    pub fn new(pick: Pick) -> Self {
        Self { picks: pick.count, setup: None, song: None, profile: None }
    }

    /// Tells the `follower` whatever has changed.
    pub fn update(&mut self, follower: &mut Follower, setup: Setup, state: &Snapshot) -> Result<(), Error> {
        let (song, profile) = (state.song(setup.song.index), state.profile_for(setup.song.index));
        if profile.map(Arc::as_ptr) != self.profile.as_ref().map(Arc::as_ptr) {
            let models = profile.and_then(|loaded| loaded.models.as_ref());
            follower.set_model(&models.map_or_else(Model::live, |models| Ok(models.live.clone()))?)?;
            (self.profile, self.setup) = (profile.cloned(), None);
        }
        if self.setup == Some(setup) && song.map(Arc::as_ptr) == self.song.as_ref().map(Arc::as_ptr) {
            return Ok(());
        }
        let none = Song::default();
        let [before, now] = [self.song.as_ref(), song].map(|song| song.map_or(&none, AsRef::as_ref));
        follower.set_settings(
            now.settings(profile.map_or(setup.settings, |own| own.profile.settings(setup.settings))),
        );
        follower.set_timing(now.timing.unwrap_or(setup.timing));
        follower.set_tracker(setup.tracker);
        follower.set_longest_rest(setup.longest_rest);
        // Other edits of the song, as of its groove, leave it playing.
        if self.picks != setup.song.count || !now.has_plan_of(before) {
            follower.set_song(now.plan());
        }
        (self.picks, self.setup, self.song) = (setup.song.count, Some(setup), song.cloned());
        Ok(())
    }
}
