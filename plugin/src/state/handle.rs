//! The way to the state's thread.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use arc_swap::{ArcSwap, Guard};
use crossbeam_channel::Sender;
use tactus_songs::SetList;

use super::command::Command;
use super::owner::Owner;
use super::snapshot::Snapshot;
use crate::params::TactusParams;
use crate::take::Score;
use crate::thread::Thread;

/// The audio thread's ends. What they held before is freed by the owner.
pub struct Feeds {
    pub scores: triple_buffer::Output<Score>,
    pub set: triple_buffer::Output<SetList>,
}

/// The thread ends when this is dropped.
pub struct State {
    /// Dropped before the thread is joined: that is what ends it.
    commands: Sender<Command>,
    /// Started by the first command, so that a host's scan starts no thread.
    thread: LazyLock<Thread, Box<dyn FnOnce() -> Thread + Send>>,
    snapshot: Arc<ArcSwap<Snapshot>>,
}

impl State {
    pub fn new(params: Arc<TactusParams>, recordings_folder: PathBuf) -> (Self, Feeds) {
        let (commands, inbox) = crossbeam_channel::unbounded();
        let (score_input, scores) = triple_buffer::triple_buffer(&Score::default());
        let (set_input, set) = triple_buffer::triple_buffer(&SetList::default());
        let snapshot = Arc::new(ArcSwap::default());
        let published = Arc::clone(&snapshot);
        let start = move || {
            Thread::spawn("tactus-state", move |_| {
                Owner::new(params, score_input, set_input, published, recordings_folder).run(&inbox)
            })
        };
        (Self { commands, thread: LazyLock::new(Box::new(start)), snapshot }, Feeds { scores, set })
    }

    /// Returns at once. It allocates, so it is not for the audio thread.
    pub fn send(&self, command: Command) {
        LazyLock::force(&self.thread);
        // This fails only if the system had no thread to give.
        _ = self.commands.send(command);
    }

    /// Waits until the snapshot shows every command sent so far. The owner never waits for a job or a host.
    pub fn flush(&self) {
        let (done, wait) = crossbeam_channel::bounded(0);
        self.send(Command::Flush(done));
        _ = wait.recv();
    }

    pub fn snapshot(&self) -> Guard<Arc<Snapshot>> {
        self.snapshot.load()
    }
}
