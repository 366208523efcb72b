//! The standalone application: nice-plug's wrapper, with devices that are picked and remembered.

mod devices;
mod memory;

use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use nice_plug::prelude::nice_export_standalone_with_args;
use parking_lot::Mutex;
use signal_hook::consts::{SIGINT, SIGTERM};

pub(crate) use self::devices::{Choices, Devices};
use self::memory::Memory;
use crate::Tactus;
use crate::shared::Shared;
use crate::switches::Action;
use crate::thread::Thread;

const STOPPING_TIME: Duration = Duration::from_millis(300);
/// The wrapper ends only after one more block, which a device that is gone never gives.
const CLOSING_TIME: Duration = Duration::from_secs(2);
const SAVE_EVERY: Duration = Duration::from_secs(1);

/// What the standalone has that a hosted plugin lacks.
pub(crate) struct Session {
    pub shared: Arc<Shared>,
    pub devices: Devices,
    pub choices: Mutex<Choices>,
    /// The wrapper cannot change devices while it runs, so the editor asks for a new process.
    pub restarts: AtomicBool,
    is_interrupted: OnceLock<Arc<AtomicBool>>,
    closed_at: OnceLock<Instant>,
}

impl Session {
    /// Whether the window should close, so that the clock is stopped and the settings are saved.
    ///
    /// The wrapper takes Ctrl-C as it starts, and ignores it while the window is open. So the first call,
    /// which is the editor's, takes it back.
    pub fn should_close(&self) -> bool {
        let watch = || {
            let flag = Arc::new(AtomicBool::new(false));
            for signal in [SIGINT, SIGTERM] {
                // A second signal ends the process outright. Without these the window still closes by hand.
                _ = signal_hook::flag::register_conditional_shutdown(signal, 1, flag.clone());
                _ = signal_hook::flag::register(signal, flag.clone());
            }
            flag
        };
        self.is_interrupted.get_or_init(watch).load(Relaxed) || self.restarts.load(Relaxed)
    }

    /// Stops the clock: the audio ends next, and after that no Stop could reach a JACK port.
    pub fn window_closed(&self) {
        self.closed_at.get_or_init(Instant::now);
        if self.shared.reading().clock_is_running {
            self.shared.presses.add(Action::Stop);
            std::thread::sleep(STOPPING_TIME);
        }
    }
}

/// A static, since nice-plug makes the plugin through `Default`.
static SESSION: OnceLock<Session> = OnceLock::new();

pub(crate) fn session() -> Option<&'static Session> {
    SESSION.get()
}

/// Whether this is the standalone under JACK, whose own MIDI output carries clock.
pub(crate) fn uses_jack() -> bool {
    session().is_some_and(|session| session.devices.uses_jack())
}

/// Where the standalone keeps its settings, and the user their profiles.
pub(crate) fn settings_folder() -> PathBuf {
    dirs::config_dir().unwrap_or_default().join("Tactus")
}

pub fn run() -> ExitCode {
    let given: Vec<String> = std::env::args_os().map(|arg| arg.to_string_lossy().into_owned()).collect();
    let shared = Arc::new(Shared::default());
    let mut memory = Memory::new(settings_folder().join("standalone.json"));
    let choices = memory.restore(&shared).unwrap_or_else(|problem| {
        eprintln!("{problem}");
        Choices::default()
    });
    let devices = Devices::find(&given);
    let arguments = devices.arguments(&choices, given.clone());
    let session = SESSION.get_or_init(|| Session {
        shared,
        devices,
        choices: choices.into(),
        restarts: false.into(),
        is_interrupted: OnceLock::new(),
        closed_at: OnceLock::new(),
    });

    let saver = Thread::spawn("tactus-saver", move |stop| {
        let is_stuck = || session.closed_at.get().is_some_and(|time| time.elapsed() > CLOSING_TIME);
        while !stop.is_set() && !is_stuck() {
            std::thread::park_timeout(SAVE_EVERY);
            let choices = session.choices.lock().clone();
            if let Err(problem) = memory.save(&session.shared, choices) {
                eprintln!("{problem}");
            }
        }
        if session.restarts.load(Relaxed) {
            restart(&given[1..]);
        }
        if !stop.is_set() {
            std::process::exit(0);
        }
    });
    let ran = nice_export_standalone_with_args::<Tactus, _>(arguments);
    drop(saver);
    if ran { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn restart(arguments: &[String]) {
    if let Err(error) = std::env::current_exe().and_then(|exe| Command::new(exe).args(arguments).spawn()) {
        eprintln!("Cannot restart ({error}): start Tactus again to use the new device.");
    }
}
