//! The project's profile: taught or opened, swapped in while the music plays, and saved with the project.

mod tapping;

use std::panic::catch_unwind;
use std::path::PathBuf;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use nice_plug::params::persist::PersistentField;
use parking_lot::Mutex;
use tactus_engine::Model;
use tactus_takes::Cause;
use tactus_train::teach::{Gain, Lesson, Plan, Profile, teach};

pub use self::tapping::Tapping;
use crate::job::{Jobs, Outcome, Progress};

const UNDO_STEPS: usize = 10;

/// A profile with its models made, so that swapping it in is quick.
pub struct Ready {
    pub profile: Profile,
    pub live: Model,
    pub take: Model,
}

#[derive(Clone, Default)]
struct Choice {
    /// The profile's file in Base64. One that cannot be used is kept too: a later release may read it.
    saved: Option<Arc<String>>,
    ready: Option<Arc<Ready>>,
}

impl Choice {
    fn of(profile: Profile) -> Result<Self, Cause> {
        let saved = Some(BASE64_STANDARD.encode(profile.to_bytes()).into());
        let (live, take) = (profile.live_model()?, profile.take_model()?);
        Ok(Self { saved, ready: Some(Ready { profile, live, take }.into()) })
    }

    /// Takes seconds if the profile was taught on the models of another release.
    fn refreshed(mut profile: Profile, progress: &Progress) -> Result<Self, Cause> {
        profile.refresh(|share| progress.report(share))?;
        Self::of(profile)
    }
}

#[derive(Default)]
struct History {
    current: Choice,
    earlier: Vec<Choice>,
    /// What the last lesson did for following and for takes, until the profile next changes.
    gains: Option<[Gain; 2]>,
    is_edited: bool,
}

impl History {
    fn choose(&mut self, choice: Choice) {
        self.earlier.push(std::mem::replace(&mut self.current, choice));
        self.earlier.drain(..self.earlier.len().saturating_sub(UNDO_STEPS));
        (self.gains, self.is_edited) = (None, true);
    }
}

#[derive(Default)]
pub struct ProfileSlot {
    history: Arc<Mutex<History>>,
    pub jobs: Jobs,
}

impl ProfileSlot {
    /// `None` while the shipped models play.
    pub fn get(&self) -> Option<Arc<Ready>> {
        self.history.lock().current.ready.clone()
    }

    /// Whether the project has a profile that is not playing.
    pub fn is_unused(&self) -> bool {
        matches!(self.history.lock().current, Choice { saved: Some(_), ready: None })
    }

    pub fn gains(&self) -> Option<[Gain; 2]> {
        self.history.lock().gains
    }

    /// Whether the user has changed it since the last time of asking.
    pub fn was_edited(&self) -> bool {
        std::mem::take(&mut self.history.lock().is_edited)
    }

    pub fn can_undo(&self) -> bool {
        !self.history.lock().earlier.is_empty()
    }

    pub fn undo(&self) {
        self.jobs.clear();
        let mut history = self.history.lock();
        if let Some(choice) = history.earlier.pop() {
            (history.current, history.gains, history.is_edited) = (choice, None, true);
        }
    }

    pub fn remove(&self) {
        self.jobs.clear();
        self.history.lock().choose(Choice::default());
    }

    pub fn open(&self, path: PathBuf) {
        self.start("Opening", move |history, progress| {
            let profile = Profile::read(&path).map_err(|error| error.to_string())?;
            let news = format!("Using \"{}\"", profile.name());
            let choice = Choice::refreshed(profile, progress);
            history.lock().choose(choice.map_err(|cause| format!("{}: {cause}", path.display()))?);
            Ok(news)
        });
    }

    pub fn save(&self, path: PathBuf) {
        let Some(ready) = self.get() else { return };
        self.start("Saving", move |_, _| {
            ready.profile.write(&path).map_err(|error| error.to_string())?;
            Ok(format!("Wrote {}", path.display()))
        });
    }

    pub fn teach(&self, name: String, lesson: impl FnOnce() -> Result<Lesson, String> + Send + 'static) {
        self.start("Teaching", move |history, progress| {
            history.lock().gains = None;
            let failed = |cause: Cause| format!("Not taught: {cause}");
            let lesson = lesson().map_err(|problem| format!("Not taught: {problem}"))?;
            let taught =
                teach(&name, &lesson, Plan::default(), |share| progress.report(share)).map_err(failed)?;
            let gains = Some([taught.live, taught.take]);
            let news = if taught.helped() {
                let choice = Choice::of(taught.profile).map_err(failed)?;
                history.lock().choose(choice);
                format!("Taught from {:.0} s, and playing now", lesson.seconds())
            } else {
                "No gain on the beats held back, so nothing has changed".into()
            };
            history.lock().gains = gains;
            Ok(news)
        });
    }

    fn start(
        &self,
        name: &'static str,
        work: impl FnOnce(&Mutex<History>, &Progress) -> Outcome + Send + 'static,
    ) {
        let history = self.history.clone();
        self.jobs.start(name, move |progress| work(&history, progress));
    }

    /// A profile of this release is playing by the time that this returns, so that a bounce can follow at once.
    fn restore(&self, saved: &str) -> Result<(), Cause> {
        let garbled = |_| Cause::Invalid("the profile is damaged: it is not Base64".into());
        let profile = Profile::from_bytes(&BASE64_STANDARD.decode(saved).map_err(garbled)?)?;
        if profile.is_stale() {
            self.start("Updating the profile", move |history, progress| {
                let choice = Choice::refreshed(profile, progress).map_err(unusable)?;
                history.lock().current = choice;
                Ok("Taught again, on this release's models".into())
            });
        } else {
            let choice = Choice::of(profile)?;
            self.history.lock().current = choice;
        }
        Ok(())
    }
}

fn unusable(cause: impl std::fmt::Display) -> String {
    format!("The project's profile is not in use: {cause}")
}

impl PersistentField<'_, Option<String>> for ProfileSlot {
    fn set(&self, saved: Option<String>) {
        let saved = saved.map(Arc::new);
        // Hosts load the state that they have just saved, as a step of their own undo.
        if saved == self.history.lock().current.saved {
            return;
        }
        self.jobs.clear();
        *self.history.lock() =
            History { current: Choice { saved: saved.clone(), ready: None }, ..History::default() };
        let Some(saved) = saved else { return };
        // The host is calling, and a panic must not reach it.
        match catch_unwind(std::panic::AssertUnwindSafe(|| self.restore(&saved))) {
            Ok(Ok(())) => {}
            Ok(Err(cause)) => self.jobs.set_outcome(Some(Err(unusable(cause)))),
            Err(_) => self.jobs.set_outcome(Some(Err(unusable("an internal error")))),
        }
    }

    fn map<F: Fn(&Option<String>) -> R, R>(&self, read: F) -> R {
        let saved = self.history.lock().current.saved.clone();
        read(&saved.as_deref().cloned())
    }
}

#[cfg(test)]
pub mod tests;
