//! What the worker shows to the editor.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use crossbeam_channel::{Receiver, Sender};
use tactus_engine::frontend::Frame;

/// A log-mel frame, with its number since the last reset.
type Numbered = (u64, Frame);

pub struct Monitor {
    failure: ArcSwapOption<String>,
    frames: (Sender<Numbered>, Receiver<Numbered>),
}

impl Default for Monitor {
    fn default() -> Self {
        Self { failure: ArcSwapOption::empty(), frames: crossbeam_channel::bounded(Self::FRAMES) }
    }
}

impl Monitor {
    /// How many of the latest frames are kept.
    pub const FRAMES: usize = 350;

    /// Why the worker has no follower.
    pub fn failure(&self) -> Option<Arc<String>> {
        self.failure.load_full()
    }

    /// Takes the frames that are new.
    pub fn frames(&self) -> impl Iterator<Item = Numbered> {
        self.frames.1.try_iter().take(Self::FRAMES)
    }

    pub(super) fn set_failure(&self, failure: Option<String>) {
        self.failure.store(failure.map(Arc::new));
    }

    pub(super) fn show(&self, number: u64, frame: &Frame) {
        if self.frames.0.is_full() {
            _ = self.frames.1.try_recv();
        }
        _ = self.frames.0.try_send((number, *frame));
    }
}
