//! What nice-plug does not offer of a CLAP host: its tempo, through REAPER's own API or else the draft
//! transport-control extension, and its vendor.

// All of it is the hosts' C interfaces.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::ptr::null_mut;

use nice_plug::wrapper::clap::clap_host;

/// The start of `reaper_plugin_info_t`.
#[repr(C)]
struct ReaperInfo {
    version: c_int,
    window: *mut c_void,
    register: *const c_void,
    get_function: Option<unsafe extern "C" fn(*const c_char) -> *mut c_void>,
}

/// The start of `clap_host_transport_control`, version 2.
#[repr(C)]
struct TransportControl {
    other_requests: [*const c_void; 11],
    request_tempo: Option<RequestTempo>,
}

type RequestTempo = unsafe extern "C" fn(*const clap_host, f64);
/// Takes a project, the tempo, and whether to make a point to undo.
type SetCurrentBpm = unsafe extern "C" fn(*mut c_void, f64, bool);
type GetContext = unsafe extern "C" fn(*const clap_host, c_int) -> *mut c_void;

/// What selects the plugin's own project from `clap_get_reaper_context`.
const PROJECT: c_int = 3;

/// Its methods are for the main thread, once the plugin has been initialised.
#[derive(Clone, Copy)]
pub struct ClapHost(*const clap_host);

// Only the pointer crosses threads.
unsafe impl Send for ClapHost {}

enum Route {
    Reaper(SetCurrentBpm, Option<GetContext>),
    Draft(RequestTempo),
}

impl ClapHost {
    /// # Safety
    /// `host` has to outlive every use of this.
    pub unsafe fn new(host: *const clap_host) -> Self {
        Self(host)
    }

    /// `T` has to be what the extension of that `id` starts with.
    unsafe fn extension<T>(&self, id: &CStr) -> Option<&T> {
        unsafe { (*self.0).get_extension?(self.0, id.as_ptr()).cast::<T>().as_ref() }
    }

    fn route(self) -> Option<Route> {
        let reaper = || unsafe {
            let get = self.extension::<ReaperInfo>(c"cockos.reaper_extension")?.get_function?;
            let set = transmute::<*mut c_void, Option<SetCurrentBpm>>(get(c"SetCurrentBPM".as_ptr()))?;
            Some(Route::Reaper(
                set,
                transmute::<*mut c_void, Option<GetContext>>(get(c"clap_get_reaper_context".as_ptr())),
            ))
        };
        reaper().or_else(|| {
            unsafe { self.extension::<TransportControl>(c"clap.transport-control/2") }?
                .request_tempo
                .map(Route::Draft)
        })
    }

    /// Whether it is the wrapper that makes our Audio Unit.
    pub fn is_wrapper(self) -> bool {
        let vendor = unsafe { (*self.0).vendor };
        !vendor.is_null() && unsafe { CStr::from_ptr(vendor) } == c"The CLAP Wrapper Team"
    }

    pub fn takes_tempo(self) -> bool {
        self.route().is_some()
    }

    pub fn set_tempo(self, bpm: f64) {
        match self.route() {
            // No project means the one whose tab is open.
            Some(Route::Reaper(set, context)) => unsafe {
                set(context.map_or(null_mut(), |get| get(self.0, PROJECT)), bpm, false)
            },
            Some(Route::Draft(request)) => unsafe { request(self.0, bpm) },
            None => {}
        }
    }
}
