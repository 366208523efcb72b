//! The state at one moment.

use std::sync::Arc;

use tactus_songs::{Entry, SetList, Song};
use tactus_train::teach::Gain;

use super::job::JobStatus;
use super::persisted::Stored;
use super::profile::LoadedProfile;
use super::song_profiles::ReadyProfiles;
use crate::routing::Routing;
use crate::take::Take;

#[derive(Clone, Default)]
pub struct Snapshot {
    pub takes: TakeSnapshot,
    pub profiles: ProfileSnapshot,
    pub songs: SongSnapshot,
    pub routing: Routing,
    pub deep: bool,
}

#[derive(Clone, Default)]
pub struct TakeSnapshot {
    pub current: Stored<Take>,
    pub can_undo: bool,
    pub can_redo: bool,
    /// The seconds recorded so far, if armed.
    pub recorded: Option<f64>,
    /// The length of the latest recording that has not been tagged, in seconds.
    pub untagged: Option<f64>,
    pub audio: TakeAudio,
    pub job: JobStatus,
}

#[derive(Clone, Default)]
pub enum TakeAudio {
    #[default]
    Unread,
    Reading,
    Ready {
        /// In seconds.
        onsets: Arc<[f64]>,
    },
    /// With the cause.
    Missing(Arc<str>),
}

impl TakeAudio {
    pub fn onsets(&self) -> &[f64] {
        if let Self::Ready { onsets } = self { onsets } else { &[] }
    }
}

#[derive(Clone, Default)]
pub struct ProfileSnapshot {
    pub current: Stored<LoadedProfile>,
    pub can_undo: bool,
    /// What the last lesson did for following and for takes, until the profile next changes.
    pub gains: Option<[Gain; 2]>,
    /// In seconds from the first, while a lesson is being tapped.
    pub taps: Option<Vec<f64>>,
    pub job: JobStatus,
}

#[derive(Clone, Default)]
pub struct SongSnapshot {
    pub current: Stored<SetList>,
    pub(super) profiles: ReadyProfiles,
    pub can_undo: bool,
    pub can_redo: bool,
    pub job: JobStatus,
}

impl Snapshot {
    pub fn set(&self) -> &[Entry] {
        self.songs.current.value().map_or(&[], |set| &set.entries)
    }

    pub fn song(&self, index: usize) -> Option<&Arc<Song>> {
        self.set().get(index)?.song().ok()
    }

    /// That of the song at `index`, or else the project's.
    pub fn profile_for(&self, index: usize) -> Option<&Arc<LoadedProfile>> {
        self.song(index).and_then(|song| self.songs.profiles.of(song)).or(self.profile())
    }

    pub fn take(&self) -> Option<&Arc<Take>> {
        self.takes.current.value()
    }

    /// `None` while the shipped models play.
    pub fn profile(&self) -> Option<&Arc<LoadedProfile>> {
        self.profiles.current.value().filter(|loaded| loaded.models.is_some())
    }

    /// Whether the project has a profile that is not playing.
    pub fn has_unused_profile(&self) -> bool {
        !matches!(self.profiles.current, Stored::Empty) && self.profile().is_none()
    }

    pub fn wants_audio(&self) -> bool {
        self.takes.recorded.is_some() || self.profiles.taps.is_some()
    }
}
