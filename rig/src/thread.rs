//! A thread that ends with its owner, so that removing the plugin leaves none behind.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

#[derive(Clone, Debug, Default)]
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

    pub fn is_running(&self) -> bool {
        self.handle.as_ref().is_some_and(|handle| !handle.is_finished())
    }

    pub fn wake(&self) {
        if let Some(handle) = &self.handle {
            handle.thread().unpark();
        }
    }

    pub fn ask_to_stop(&self) {
        self.stop.0.store(true, Relaxed);
        self.wake();
    }

    pub fn join(&mut self) {
        self.ask_to_stop();
        // A thread that is telling the host of an edit can be the last to hold the plugin.
        let is_other = |handle: &JoinHandle<()>| handle.thread().id() != std::thread::current().id();
        if let Some(handle) = self.handle.take().filter(is_other) {
            // A panic in it has been reported already, and must not cross into the host.
            _ = handle.join();
        }
    }

    /// For a thread that may be blocked on a disk or a network: after `deadline` it is left to end by itself.
    pub fn join_by(mut self, deadline: Instant) {
        self.ask_to_stop();
        while self.is_running() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
        if self.is_running() {
            self.handle = None;
        }
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        self.join();
    }
}

/// Keeps the host from unloading our code under a thread that outlives the plugin.
///
/// The plugin's build script does this on Linux, and macOS never unloads a library that has thread-local storage.
pub fn pin_library() {
    #[cfg(windows)]
    #[allow(unsafe_code)]
    {
        use std::ffi::c_void;
        const PIN: u32 = 1;
        const FROM_ADDRESS: u32 = 4;
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetModuleHandleExW(flags: u32, address: *const c_void, module: *mut *mut c_void) -> i32;
        }
        let mut module = std::ptr::null_mut();
        // The address is in this library, and `module` outlives the call.
        unsafe { GetModuleHandleExW(PIN | FROM_ADDRESS, pin_library as *const c_void, &mut module) };
    }
}
