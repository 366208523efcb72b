//! The two ways in which a CLAP host can offer to have its tempo set.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{null_mut, without_provenance_mut};

use clack_host::extensions::prelude::*;
use clap_sys::host::clap_host;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TempoApi {
    Reaper,
    Draft,
}

thread_local! {
    /// A request on any other thread than the test's own goes unseen.
    static REQUESTED: Cell<Option<f64>> = const { Cell::new(None) };
}

const PROJECT: *mut c_void = without_provenance_mut(0x7AC7);

/// The last tempo that was asked for on this thread, once.
pub fn requested_tempo() -> Option<f64> {
    REQUESTED.take()
}

#[repr(C)]
struct ReaperInfo(c_int, usize, usize, unsafe extern "C" fn(*const c_char) -> *mut c_void);

unsafe extern "C" fn reaper_function(name: *const c_char) -> *mut c_void {
    extern "C" fn set_bpm(project: *mut c_void, bpm: f64, wants_undo: bool) {
        REQUESTED.set(Some(bpm).filter(|_| project == PROJECT && !wants_undo));
    }
    extern "C" fn context(_: *const clap_host, selector: c_int) -> *mut c_void {
        if selector == 3 { PROJECT } else { null_mut() }
    }
    match unsafe { CStr::from_ptr(name) }.to_bytes() {
        b"SetCurrentBPM" => set_bpm as *mut c_void,
        b"clap_get_reaper_context" => context as *mut c_void,
        _ => null_mut(),
    }
}

#[repr(C)]
struct TransportControl([usize; 11], extern "C" fn(*const clap_host, f64), usize);

extern "C" fn request_tempo(_: *const clap_host, bpm: f64) {
    REQUESTED.set(Some(bpm));
}

macro_rules! extension {
    ($name:ident, $id:expr, $table:expr) => {
        #[derive(Clone, Copy)]
        pub(crate) struct $name;

        unsafe impl Extension for $name {
            const IDENTIFIERS: &[&CStr] = &[$id];
            type ExtensionSide = HostExtensionSide;

            unsafe fn from_raw(_: RawExtension<HostExtensionSide>) -> Self {
                Self
            }
        }

        unsafe impl<H> ExtensionImplementation<H> for $name {
            const IMPLEMENTATION: RawExtensionImplementation = RawExtensionImplementation::new(&$table);
        }
    };
}

extension!(Reaper, c"cockos.reaper_extension", ReaperInfo(0x20E, 0, 0, reaper_function));
extension!(Draft, c"clap.transport-control/2", TransportControl([0; 11], request_tempo, 0));
