//! The take, the profile, the set list, the routing and the jobs. One thread owns them all: it takes [`Command`]s, and
//! publishes [`Snapshot`]s that any thread reads without a lock.

mod command;
mod handle;
mod job;
mod listening;
mod locating;
mod owner;
mod persisted;
mod profile;
mod profiles;
mod project;
mod recorder;
mod refit;
mod snapshot;
mod song_profiles;
mod songs;
mod tagging;
mod takes;
mod tapping;

pub use self::command::{Command, ProfileCommand, SongCommand, TakeCommand};
pub use self::handle::{Feeds, State};
pub use self::job::JobStatus;
pub use self::profile::LoadedProfile;
pub use self::project::Project;
pub use self::snapshot::{Snapshot, TakeAudio};

#[cfg(test)]
mod correction_tests;
#[cfg(test)]
mod mutation_tests;
#[cfg(test)]
pub mod profile_tests;
#[cfg(test)]
pub mod song_tests;
#[cfg(test)]
pub mod take_tests;
