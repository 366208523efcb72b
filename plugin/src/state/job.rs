//! Slow work on a thread of its own, with progress and cancel. A job changes nothing: it gives a result.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use atomic_float::AtomicF32;
use crossbeam_channel::{Receiver, RecvError};

use crate::thread::{Stop, Thread};

pub const CANCELLED: &str = "Cancelled";
/// How long removing the plugin waits for a cancelled job to end.
const PATIENCE: Duration = Duration::from_millis(250);

/// What to tell the user.
pub type Outcome = Result<String, String>;

#[derive(Clone, Default)]
pub enum JobStatus {
    #[default]
    Idle,
    Running(Arc<Progress>),
    Done(Outcome),
}

impl JobStatus {
    pub fn is_running(&self) -> bool {
        matches!(self, Self::Running(_))
    }
}

pub struct Progress {
    name: ArcSwap<&'static str>,
    share: AtomicF32,
}

impl Progress {
    /// What is being done, and how much of it is done, from 0 to 1.
    pub fn get(&self) -> (&'static str, f32) {
        (**self.name.load(), self.share.load(Relaxed))
    }
}

/// The job's end of its [`Progress`].
pub struct Reporter {
    progress: Arc<Progress>,
    stop: Stop,
}

impl Reporter {
    /// Begins another part of the job.
    pub fn rename(&self, name: &'static str) {
        self.progress.name.store(Arc::new(name));
        self.progress.share.store(0.0, Relaxed);
    }

    pub fn report(&self, share: f32) -> ControlFlow<()> {
        self.progress.share.store(share, Relaxed);
        if self.stop.is_set() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Like [`Self::report`], for use with `?`.
    pub fn check(&self, share: f32) -> Result<(), String> {
        self.report(share).continue_value().ok_or_else(|| CANCELLED.into())
    }
}

/// Runs `write`, which makes the file `path`, keeping any file of the user's. Also gives what to tell them.
pub fn write_file<T>(
    path: &Path,
    write: impl FnOnce() -> tactus_takes::Result<T>,
) -> Result<(T, String), String> {
    let (written, backup) = tactus_takes::with_backup(path, write).map_err(|error| error.to_string())?;
    let kept = backup.map(|backup| format!(", and kept the file that was there as {}", backup.display()));
    Ok((written, format!("Wrote {}{}", path.display(), kept.unwrap_or_default())))
}

/// A job's result, or else what to tell the user.
pub type JobResult<T> = Result<T, Outcome>;

/// Runs one job at a time.
pub struct Jobs<T> {
    status: JobStatus,
    result: Receiver<JobResult<T>>,
    /// The last is the current job's. Earlier ones have been cancelled, and have not yet ended.
    threads: Vec<Thread>,
}

impl<T> Default for Jobs<T> {
    fn default() -> Self {
        Self { status: JobStatus::Idle, result: crossbeam_channel::never(), threads: Vec::new() }
    }
}

impl<T: Send + 'static> Jobs<T> {
    /// Abandons any job that is running.
    pub fn start(
        &mut self,
        name: &'static str,
        work: impl FnOnce(&Reporter) -> Result<T, String> + Send + 'static,
    ) {
        self.abandon();
        let progress = Arc::new(Progress { name: ArcSwap::from_pointee(name), share: AtomicF32::new(0.0) });
        let (finish, result) = crossbeam_channel::bounded(1);
        (self.status, self.result) = (JobStatus::Running(Arc::clone(&progress)), result);
        self.threads.push(Thread::spawn("tactus-job", move |stop| {
            let reporter = Reporter { progress, stop };
            _ = finish.send(match catch_unwind(AssertUnwindSafe(|| work(&reporter))) {
                Ok(Err(_)) if reporter.stop.is_set() => Err(Ok(CANCELLED.into())),
                Ok(result) => result.map_err(Err),
                Err(_) => Err(Err(format!("{name} failed with an internal error"))),
            });
        }));
    }

    /// Asks the job to end. One that is already writing its file still reports that.
    pub fn cancel(&self) {
        self.threads.iter().for_each(Thread::ask_to_stop);
    }

    /// Cancels the job, and ignores whatever comes of it.
    pub fn abandon(&mut self) {
        self.cancel();
        self.threads.retain(Thread::is_running);
        (self.status, self.result) = (JobStatus::Idle, crossbeam_channel::never());
    }

    pub fn result(&self) -> &Receiver<JobResult<T>> {
        &self.result
    }

    /// Ends the job with what came from [`Self::result`]. `apply` gives the outcome of one that succeeded.
    pub fn finish(&mut self, result: Result<JobResult<T>, RecvError>, apply: impl FnOnce(T) -> Outcome) {
        self.result = crossbeam_channel::never();
        let result = result.unwrap_or_else(|_| Err(Err("The system has no thread to give".into())));
        self.status = JobStatus::Done(result.map_or_else(|outcome| outcome, apply));
    }

    /// Shows an outcome, unless a job is running.
    pub fn announce(&mut self, outcome: Option<Outcome>) {
        if !self.status.is_running() {
            self.status = outcome.map_or(JobStatus::Idle, JobStatus::Done);
        }
    }

    pub fn status(&self) -> &JobStatus {
        &self.status
    }
}

impl<T> Drop for Jobs<T> {
    fn drop(&mut self) {
        let deadline = Instant::now() + PATIENCE;
        self.threads.drain(..).for_each(|thread| thread.join_by(deadline));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_ignores_cancel_holds_up_neither_the_next_nor_removal() {
        let (mut jobs, (release, gate)) = (Jobs::default(), crossbeam_channel::bounded::<()>(0));
        jobs.start("Stuck", move |_| gate.recv().map(|()| 1).map_err(|error| error.to_string()));
        jobs.start("Next", |_| Ok(2));
        assert_eq!(jobs.result().recv(), Ok(Ok(2)));
        drop(jobs);
        assert!(release.send(()).is_ok(), "it is still waiting");
    }
}
