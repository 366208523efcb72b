//! What the pages are drawn from, and how they act.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use nice_plug::prelude::ParamSetter;
use ringbuf::HeapProd;
use tactus_songs::Song;

use crate::action::Action;
use crate::analysis::Monitor;
use crate::audio::{AudioStatus, EditorPress, Reading};
use crate::params::TactusParams;
use crate::ports::{PortHealth, PortStatus};
use crate::session::Session;
use crate::state::{Command, ProfileCommand, Project, Snapshot, SongCommand, TakeCommand};
use crate::take::Edit;

/// The editor's ends of an instance.
pub struct Remote {
    pub project: Project,
    pub audio: Arc<AudioStatus>,
    pub presses: HeapProd<EditorPress>,
    pub readings: triple_buffer::Output<Reading>,
    pub monitor: Arc<Monitor>,
    pub ports: Arc<PortStatus>,
    /// In the standalone.
    pub session: Option<Arc<Session>>,
    pub has_system_dialogs: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Page {
    #[default]
    Stage,
    Songs,
    Outputs,
    Setup,
    Take,
    Teach,
}

impl Page {
    pub const ALL: [Self; 6] =
        [Self::Stage, Self::Songs, Self::Outputs, Self::Setup, Self::Take, Self::Teach];
}

/// One frame's view of an instance.
pub struct View<'a> {
    pub remote: &'a Remote,
    pub params: &'a TactusParams,
    pub setter: &'a ParamSetter<'a>,
    pub state: &'a Snapshot,
    pub health: &'a PortHealth,
    pub reading: Reading,
    /// Whether the host is running the plugin.
    pub is_running: bool,
    /// When the frame's input came.
    pub now: Instant,
    pub presses: RefCell<Vec<EditorPress>>,
}

impl View<'_> {
    pub fn press(&self, action: Action) {
        self.presses.borrow_mut().push(EditorPress { action, at: self.now });
    }

    pub fn send(&self, command: Command) {
        self.remote.project.state.send(command);
    }

    pub fn take_command(&self, command: TakeCommand) {
        self.send(Command::Take(command));
    }

    pub fn edit(&self, edit: Edit) {
        self.take_command(TakeCommand::Edit(edit));
    }

    pub fn profile_command(&self, command: ProfileCommand) {
        self.send(Command::Profile(command));
    }

    pub fn song_command(&self, command: SongCommand) {
        self.send(Command::Song(command));
    }

    /// Of the current song in the set list.
    pub fn song_index(&self) -> usize {
        self.params.current_song.selection.get().index
    }

    pub fn song(&self) -> Option<&Arc<Song>> {
        self.state.song(self.song_index())
    }

    pub fn sets_host_tempo(&self) -> bool {
        self.params.rig.host_tempo.value()
            && self.remote.audio.host_takes_tempo.load(std::sync::atomic::Ordering::Relaxed)
    }

    /// Whether this is the standalone under JACK, whose own MIDI output carries clock.
    pub fn uses_jack(&self) -> bool {
        self.remote.session.as_ref().is_some_and(|session| session.uses_jack)
    }
}
