//! A thread that ends with its owner, so that removing the plugin leaves none behind.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{Builder, JoinHandle};

#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }
}

pub struct Thread {
    stop: Stop,
    /// `None` if the system had no thread to give, which its owner sees as a stall.
    handle: Option<JoinHandle<()>>,
}

impl Thread {
    /// `work` should rest with `park_timeout`, and return once its [`Stop`] is set.
    pub fn spawn(name: &str, work: impl FnOnce(Stop) + Send + 'static) -> Self {
        let stop = Stop::default();
        let its_stop = stop.clone();
        Self { stop, handle: Builder::new().name(name.into()).spawn(move || work(its_stop)).ok() }
    }

    pub fn ask_to_stop(&self) {
        self.stop.0.store(true, Relaxed);
        self.wake();
    }

    pub fn join(&mut self) {
        self.ask_to_stop();
        if let Some(handle) = self.handle.take() {
            // A panic in it has been reported already, and must not cross into the host.
            _ = handle.join();
        }
    }

    pub fn wake(&self) {
        if let Some(handle) = &self.handle {
            handle.thread().unpark();
        }
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        self.join();
    }
}
