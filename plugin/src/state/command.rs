//! All that can be asked of the state's owner.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crossbeam_channel::Sender;
use tactus_songs::Song;

use crate::chunk::AudioChunk;
use crate::routing::Routing;
use crate::take::{Edit, Export, Listen, Warping};

pub enum Command {
    Take(TakeCommand),
    Profile(ProfileCommand),
    Song(SongCommand),
    SetRouting(Routing),
    /// Whether takes are tagged with the speech model.
    SetDeep(bool),
    /// Something that the owner does not hold has changed, and the project should be saved.
    MarkEdited,
    /// What to call after each change that the user should be asked to save. It must not block.
    OnEdit(Box<dyn Fn() + Send>),
    /// A project's fields as JSON, by ID. Those that are absent stay as they are.
    Load(BTreeMap<String, String>),
    /// What the input heard, while the snapshot asks for it.
    Audio(Box<AudioChunk>),
    /// Any further audio counts its samples anew.
    AudioEnded,
    /// Dropped once the snapshot shows all earlier commands.
    Flush(Sender<()>),
}

pub enum TakeCommand {
    /// Record the next pass of the host's transport.
    Arm,
    /// Disarm, and tag whatever was recorded.
    Finish,
    Open(PathBuf),
    /// Tag the take afresh, with the settings and the profile as they are now. Its pins stay.
    TagAgain,
    /// Read the take's audio, so that corrections can be fitted and snapped. If its file has gone, look for it.
    ReadAudio,
    /// The take's audio is now in this file.
    Locate(PathBuf),
    Listen(Listen),
    StopListening,
    /// Tag the latest recording that has not been tagged.
    TagRecording,
    DiscardRecording,
    Edit(Edit),
    /// Where the take begins on the host's timeline, in seconds.
    SetStart(f64),
    Undo,
    Redo,
    Export(Export, PathBuf),
    Warp(Warping, PathBuf),
    /// Show a failure of the editor's own.
    #[cfg(target_os = "linux")]
    Report(String),
    Cancel,
}

pub enum ProfileCommand {
    BeginTapping,
    DiscardTaps,
    TeachTaps {
        name: String,
    },
    /// Teach the stretch of the take that begins at beat `first`.
    TeachTake {
        name: String,
        first: usize,
    },
    Open(PathBuf),
    Save(PathBuf),
    Remove,
    Undo,
    Cancel,
}

/// Each names a song by the ID of its entry in the set list.
pub enum SongCommand {
    OpenSet(PathBuf),
    SaveSet(PathBuf),
    ClearSet,
    /// Add a new song at the end.
    New,
    /// Add the song in this file.
    Open(PathBuf),
    Save(u64, PathBuf),
    Edit(u64, Box<dyn FnOnce(&mut Song) + Send>),
    OpenGroove(u64, PathBuf),
    /// Move it by so many places.
    Move(u64, isize),
    Remove(u64),
    /// Make the take a rehearsal of the current song, or else of a new one.
    Rehearse,
    Undo,
    Redo,
    Cancel,
}
