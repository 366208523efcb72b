//! The state's thread.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use crossbeam_channel::{Receiver, Sender, select_biased};
use tactus_songs::SetList;

use super::command::Command;
use super::profiles::Profiles;
use super::snapshot::Snapshot;
use super::songs::Songs;
use super::tagging::TagOptions;
use super::takes::Takes;
use crate::params::{Setup, TactusParams};
use crate::routing::Routing;
use crate::take::Score;

/// The IDs of a project's fields. They never change.
pub const ROUTING: &str = "routing";
pub const TAKE: &str = "take";
pub const DEEP: &str = "deep";
pub const PROFILE: &str = "profile";
pub const SET: &str = "set";

/// How often a recording is checked for the host having stopped calling.
const POLL: Duration = Duration::from_millis(250);

pub struct Owner {
    params: Arc<TactusParams>,
    takes: Takes,
    profiles: Profiles,
    songs: Songs,
    routing: Routing,
    deep: bool,
    is_edited: bool,
    on_edit: Box<dyn Fn() + Send>,
    /// Dropped after the next snapshot is out.
    flushes: Vec<Sender<()>>,
    published: Arc<ArcSwap<Snapshot>>,
}

impl Owner {
    pub fn new(
        params: Arc<TactusParams>,
        scores: triple_buffer::Input<Score>,
        set: triple_buffer::Input<SetList>,
        published: Arc<ArcSwap<Snapshot>>,
        recordings_folder: PathBuf,
    ) -> Self {
        Self {
            songs: Songs::new(Arc::clone(&params), set),
            params,
            takes: Takes::new(scores, recordings_folder),
            profiles: Profiles::default(),
            routing: Routing::default(),
            deep: false,
            is_edited: false,
            on_edit: Box::new(|| {}),
            flushes: Vec::new(),
            published,
        }
    }

    /// Runs until the sender of `inbox` is dropped.
    pub fn run(mut self, inbox: &Receiver<Command>) {
        // After a panic it carries on, so that the project can still be saved.
        while catch_unwind(AssertUnwindSafe(|| self.step(inbox))).unwrap_or(true) {
            self.publish();
        }
    }

    /// Waits for one event and handles it. Gives whether to go on.
    fn step(&mut self, inbox: &Receiver<Command>) -> bool {
        let poll = if self.takes.is_recording() {
            crossbeam_channel::after(POLL)
        } else {
            crossbeam_channel::never()
        };
        select_biased! {
            recv(self.takes.job_result()) -> result => self.takes.finish_job(result),
            recv(self.takes.refit_result()) -> result => self.takes.finish_refit(result),
            recv(self.takes.excerpt_result()) -> result => self.takes.finish_excerpt(result),
            recv(self.profiles.job_result()) -> result => self.profiles.finish_job(result),
            recv(self.songs.job_result()) -> result => self.songs.finish_job(result),
            recv(self.songs.profiles.job_result()) -> result => self.songs.finish_profile(result),
            recv(inbox) -> command => match command {
                Ok(command) => self.obey(command),
                Err(_) => return false,
            },
            recv(poll) -> _ => if self.takes.is_recording_idle() {
                self.takes.finish_recording(self.tag_options());
            },
        }
        true
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Take(command) => self.takes.obey(command, self.tag_options()),
            Command::Profile(command) => self.profiles.obey(command, self.takes.current()),
            Command::Song(command) => self.songs.obey(command, self.takes.current()),
            Command::SetRouting(routing) => (self.routing, self.is_edited) = (routing, true),
            Command::SetDeep(deep) => (self.deep, self.is_edited) = (deep, true),
            Command::MarkEdited => self.is_edited = true,
            Command::OnEdit(on_edit) => self.on_edit = on_edit,
            Command::Load(fields) => self.load(&fields),
            Command::Audio(chunk) => {
                if self.takes.record(&chunk) {
                    self.takes.finish_recording(self.tag_options());
                }
                self.profiles.record(&chunk);
            }
            Command::AudioEnded => {
                // A recorder that is only armed stays so.
                if self.takes.is_recording() {
                    self.takes.finish_recording(self.tag_options());
                }
                self.profiles.interrupt_tapping();
            }
            Command::Flush(done) => self.flushes.push(done),
        }
    }

    fn load(&mut self, fields: &BTreeMap<String, String>) {
        if let Some(Ok(routing)) = fields.get(ROUTING).map(|json| serde_json::from_str(json)) {
            self.routing = routing;
        }
        if let Some(Ok(deep)) = fields.get(DEEP).map(|json| serde_json::from_str(json)) {
            self.deep = deep;
        }
        if let Some(json) = fields.get(TAKE) {
            self.takes.load(json);
        }
        if let Some(json) = fields.get(PROFILE) {
            self.profiles.load(json);
        }
        if let Some(json) = fields.get(SET) {
            self.songs.load(json);
        }
    }

    fn tag_options(&self) -> TagOptions {
        let Setup { settings, timing, song, .. } = self.params.setup();
        let song = self.songs.current().song(song.index);
        TagOptions {
            settings,
            timing,
            profile: song
                .and_then(|song| self.songs.profiles.ready.of(song))
                .or(self.profiles.current())
                .cloned(),
            song: song.cloned(),
            speech_model: self.deep.then(|| tactus_deep::DEFAULT_SPEECH_MODEL.into()),
        }
    }

    fn publish(&mut self) {
        self.songs.propagate();
        let options = self.tag_options();
        self.takes.propagate(options);
        self.published.store(Arc::new(Snapshot {
            takes: self.takes.snapshot(),
            profiles: self.profiles.snapshot(),
            songs: self.songs.snapshot(),
            routing: self.routing.clone(),
            deep: self.deep,
        }));
        let edits = [
            std::mem::take(&mut self.is_edited),
            self.takes.was_edited(),
            self.profiles.was_edited(),
            self.songs.was_edited(),
        ];
        if edits.contains(&true) {
            (self.on_edit)();
        }
        self.flushes.clear();
    }
}
