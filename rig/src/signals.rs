//! The signals that end a program, caught so that it can stop the drums first.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Sets `is_over` at `signal`. Once that is set, the signal ends the process outright.
pub fn watch(signal: i32, is_over: &Arc<AtomicBool>) -> io::Result<()> {
    flag::register_conditional_shutdown(signal, 1, Arc::clone(is_over))?;
    flag::register(signal, Arc::clone(is_over)).map(drop)
}

/// Sets `is_over` when the terminal hangs up, unless `nohup` has asked for that to be ignored.
#[cfg(unix)]
pub fn watch_hangup(is_over: &Arc<AtomicBool>) -> io::Result<()> {
    // With no new action, `sigaction` only writes the present one, which is plain data.
    #[allow(unsafe_code)]
    let is_ignored = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    };
    if is_ignored { Ok(()) } else { flag::register(libc::SIGHUP, Arc::clone(is_over)).map(drop) }
}

#[cfg(not(unix))]
pub fn watch_hangup(_: &Arc<AtomicBool>) -> io::Result<()> {
    Ok(())
}
