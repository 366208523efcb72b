//! Slow work, one job at a time, with progress and cancel.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::thread::{Stop, Thread};

/// What to tell the user.
pub type Outcome = Result<String, String>;

#[derive(Default)]
struct Status {
    /// What is being done, and how much of it is done, from 0 to 1.
    running: Option<(&'static str, f32)>,
    outcome: Option<Outcome>,
}

pub struct Progress {
    status: Arc<Mutex<Status>>,
    stop: Stop,
}

impl Progress {
    /// Begins another part of the job.
    pub fn rename(&self, name: &'static str) {
        self.status.lock().running = Some((name, 0.0));
    }

    pub fn report(&self, share: f32) -> ControlFlow<()> {
        if let Some((_, done)) = &mut self.status.lock().running {
            *done = share;
        }
        if self.stop.is_set() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[derive(Default)]
pub struct Jobs {
    status: Arc<Mutex<Status>>,
    thread: Mutex<Option<Thread>>,
}

impl Jobs {
    /// Cancels any job that is running first.
    pub fn start(&self, name: &'static str, work: impl FnOnce(&Progress) -> Outcome + Send + 'static) {
        let mut thread = self.thread.lock();
        *thread = None;
        *self.status.lock() = Status { running: Some((name, 0.0)), outcome: None };
        let status = self.status.clone();
        *thread = Some(Thread::spawn("tactus-job", move |stop| {
            let progress = Progress { status, stop };
            let outcome = match catch_unwind(AssertUnwindSafe(|| work(&progress))) {
                Ok(Err(_)) if progress.stop.is_set() => Ok("Cancelled".into()),
                Ok(outcome) => outcome,
                Err(_) => Err(format!("{name} failed with an internal error")),
            };
            *progress.status.lock() = Status { running: None, outcome: Some(outcome) };
        }));
    }

    pub fn cancel(&self) {
        if let Some(thread) = &*self.thread.lock() {
            thread.ask_to_stop();
        }
    }

    /// Cancels any job, waits for its end, and forgets what came of it.
    pub fn clear(&self) {
        *self.thread.lock() = None;
        *self.status.lock() = Status::default();
    }

    #[cfg(test)]
    pub fn wait(&self) {
        while self.running().is_some() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
    }

    pub fn running(&self) -> Option<(&'static str, f32)> {
        self.status.lock().running
    }

    pub fn outcome(&self) -> Option<Outcome> {
        self.status.lock().outcome.clone()
    }

    pub fn set_outcome(&self, outcome: Option<Outcome>) {
        self.status.lock().outcome = outcome;
    }
}
