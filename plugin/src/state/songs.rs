//! The project's set list: opened, edited, rehearsed and saved.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crossbeam_channel::{Receiver, RecvError};
use tactus_engine::song::{Rehearsal, RehearsalError};
use tactus_songs::{Drums, Entry, Rehearsals, SetList, Song};

use super::command::SongCommand;
use super::job::{JobResult, Jobs, Outcome, write_file};
use super::persisted::{Persist, Persisted, Stored};
use super::profile::LoadedProfile;
use super::snapshot::SongSnapshot;
use super::song_profiles::SongProfiles;
use crate::params::TactusParams;
use crate::take::Take;

impl Persist for SetList {
    const UNDO_STEPS: usize = 100;

    fn from_json(json: &str) -> Result<Self, String> {
        Self::from_bytes(json.as_bytes()).map_err(|cause| cause.to_string())
    }

    fn to_json(&self) -> String {
        self.to_json()
    }
}

pub enum Finished {
    Set(SetList),
    Song(Song),
    Groove(u64, Drums),
    Rehearsed(u64, Rehearsals),
    Saved(String),
}

pub struct Songs {
    params: Arc<TactusParams>,
    set: Persisted<SetList>,
    pub profiles: SongProfiles,
    jobs: Jobs<Finished>,
    feed: triple_buffer::Input<SetList>,
    /// The set list that the audio thread has.
    fed: Option<Arc<SetList>>,
}

impl Songs {
    pub fn new(params: Arc<TactusParams>, feed: triple_buffer::Input<SetList>) -> Self {
        let (set, profiles, jobs) = Default::default();
        Self { params, set, profiles, jobs, feed, fed: None }
    }

    pub fn current(&self) -> &SetList {
        static EMPTY: SetList = SetList { entries: Vec::new() };
        self.set.current().value().map_or(&EMPTY, AsRef::as_ref)
    }

    pub fn obey(&mut self, command: SongCommand, take: Option<&Arc<Take>>) {
        let done = match command {
            SongCommand::OpenSet(path) => return self.open(move || SetList::read(&path).map(Finished::Set)),
            SongCommand::Open(path) => return self.open(move || Song::read(&path).map(Finished::Song)),
            SongCommand::OpenGroove(id, path) => {
                return self.open(move || Drums::read(&path).map(|drums| Finished::Groove(id, drums)));
            }
            SongCommand::SaveSet(path) => {
                let set = self.current().clone();
                return self.save(path, move |path| set.write(path));
            }
            SongCommand::Save(id, path) => match self.song(id) {
                Ok((_, song)) => return self.save(path, move |path| song.write(path)),
                Err(cause) => Err(cause),
            },
            SongCommand::Rehearse => {
                return take.into_iter().for_each(|take| self.rehearse(Arc::clone(take)));
            }
            SongCommand::Cancel => return self.jobs.cancel(),
            SongCommand::ClearSet => return self.restore(|set| set.replace(Stored::Empty)),
            SongCommand::Undo => return self.restore(Persisted::undo),
            SongCommand::Redo => return self.restore(Persisted::redo),
            SongCommand::New => self.add(Song::named(&format!("Song {}", self.current().entries.len() + 1))),
            SongCommand::Edit(id, edit) => self.edit(id, edit),
            SongCommand::Remove(id) => self.change(|set| set.entries.retain(|entry| entry.id() != id)),
            SongCommand::Move(id, places) => self.change(|set| {
                if let Some(from) = set.position(id) {
                    let entry = set.entries.remove(from);
                    set.entries.insert(from.saturating_add_signed(places).min(set.entries.len()), entry);
                }
            }),
        };
        self.jobs.announce(done.err().map(Err));
    }

    pub fn load(&mut self, json: &str) {
        if self.set.load(json, |_, _| {}) {
            self.jobs.abandon();
            self.jobs.announce(self.check_readable().err().map(Err));
        }
    }

    fn restore(&mut self, change: impl FnOnce(&mut Persisted<SetList>)) {
        change(&mut self.set);
        self.jobs.announce(self.check_readable().err().map(Err));
    }

    fn check_readable(&self) -> Result<(), String> {
        let unread = |cause| Err(format!("The project's set list is kept, but cannot be read: {cause}"));
        self.set.current().problem().map_or(Ok(()), unread)
    }

    fn change(&mut self, change: impl FnOnce(&mut SetList)) -> Result<(), String> {
        self.check_readable()?;
        let mut set = self.current().clone();
        change(&mut set);
        if set.entries.len() > SetList::MAX_SONGS {
            return Err(format!("A set list may have {} songs at most", SetList::MAX_SONGS));
        }
        self.set.replace(Stored::new(set));
        Ok(())
    }

    /// Adds it at the end, and picks it.
    fn add(&mut self, song: Song) -> Result<(), String> {
        self.change(|set| set.entries.push(Entry::new(song)))?;
        self.pick(self.current().entries.len() - 1);
        Ok(())
    }

    fn pick(&mut self, index: usize) {
        self.propagate();
        self.params.current_song.selection.pick(index, self.current().entries.len());
    }

    fn song(&self, id: u64) -> Result<(usize, Song), String> {
        let index = self.current().position(id).ok_or("That song has left the set list")?;
        Ok((index, Song::clone(self.current().entries[index].song()?)))
    }

    fn edit(&mut self, id: u64, edit: impl FnOnce(&mut Song)) -> Result<(), String> {
        let (index, mut song) = self.song(id)?;
        edit(&mut song);
        self.change(|set| set.entries[index].replace(song))
    }

    fn open(&mut self, read: impl FnOnce() -> tactus_takes::Result<Finished> + Send + 'static) {
        self.jobs.start("Opening", move |_| read().map_err(|error| error.to_string()));
    }

    fn save(
        &mut self,
        path: PathBuf,
        write: impl FnOnce(&Path) -> tactus_takes::Result<()> + Send + 'static,
    ) {
        self.jobs.start("Saving", move |_| Ok(Finished::Saved(write_file(&path, || write(&path))?.1)));
    }

    fn rehearse(&mut self, take: Arc<Take>) {
        let entry = self.current().entries.get(self.params.setup().song.index);
        let current = entry.and_then(|entry| Some((entry.id(), entry.song().ok()?.rehearsals.clone())));
        self.jobs.start("Rehearsing", move |reporter| {
            let failed = |cause: &dyn std::fmt::Display| format!("Not rehearsed: {cause}");
            if take.tags.duration > Rehearsal::LONGEST_SECONDS {
                return Err(failed(&RehearsalError::TooLong));
            }
            let audio = take.analysis_audio().map_err(|cause| failed(&cause))?;
            let join = |earlier: &Rehearsals| {
                let joined = earlier.with(&audio, &take.tags.beats).map_err(|cause| failed(&cause))?;
                reporter.check(1.0).map(|()| joined)
            };
            if let Some((id, earlier)) = current
                && let Some(joined) = join(&earlier)?
            {
                return Ok(Finished::Rehearsed(id, joined));
            }
            let rehearsals = join(&Rehearsals::default())?.unwrap_or_default();
            Ok(Finished::Song(Song { rehearsals, ..Song::named(&take.tags.name) }))
        });
    }

    pub fn job_result(&self) -> &Receiver<JobResult<Finished>> {
        self.jobs.result()
    }

    pub fn finish_job(&mut self, result: Result<JobResult<Finished>, RecvError>) {
        let mut jobs = std::mem::take(&mut self.jobs);
        jobs.finish(result, |finished| self.adopt(finished));
        self.jobs = jobs;
    }

    fn adopt(&mut self, finished: Finished) -> Outcome {
        match finished {
            Finished::Set(set) => {
                let (count, problem) =
                    (set.entries.len(), set.entries.iter().find_map(|entry| entry.song().err()));
                let news = problem.map_or(Ok(format!("Opened {count} songs")), |cause| Err(cause.into()));
                self.set.replace(Stored::new(set));
                self.pick(0);
                news
            }
            Finished::Song(song) => {
                let news = format!("Added \"{}\"", song.name);
                self.add(song).map(|()| news)
            }
            Finished::Groove(id, drums) => {
                let news = format!("Playing {}", drums.name());
                self.edit(id, |song| song.drums = Some(drums)).map(|()| news)
            }
            Finished::Rehearsed(id, rehearsals) => {
                self.edit(id, |song| song.rehearsals = rehearsals)?;
                Ok(format!("The take is a rehearsal of \"{}\"", self.song(id)?.1.name))
            }
            Finished::Saved(news) => Ok(news),
        }
    }

    pub fn finish_profile(&mut self, result: Result<JobResult<LoadedProfile>, RecvError>) {
        if let Some(failure) = self.profiles.finish_job(result) {
            self.jobs.announce(Some(Err(failure)));
        }
        self.profiles.follow(self.set.current().value().map_or(&SetList::default(), AsRef::as_ref));
    }

    pub fn was_edited(&mut self) -> bool {
        self.set.was_edited()
    }

    /// Passes any change on to the audio thread, and keeps the selection on its song.
    pub fn propagate(&mut self) {
        if self.set.current().value().map(Arc::as_ptr) == self.fed.as_ref().map(Arc::as_ptr) {
            return;
        }
        let (set, selection) = (self.current().clone(), &self.params.current_song.selection);
        let before = std::mem::replace(&mut self.fed, self.set.current().value().cloned());
        if let Some(index) =
            before.and_then(|before| set.position(before.entries.get(selection.get().index)?.id()))
        {
            selection.move_to(index);
        }
        self.profiles.follow(&set);
        self.feed.write(set);
    }

    pub fn snapshot(&self) -> SongSnapshot {
        SongSnapshot {
            current: self.set.current().clone(),
            profiles: self.profiles.ready.clone(),
            can_undo: self.set.can_undo(),
            can_redo: self.set.can_redo(),
            job: self.jobs.status().clone(),
        }
    }
}
