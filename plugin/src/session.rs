//! What the standalone has that a hosted plugin lacks.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::audio::AudioStatus;
use crate::devices::{Choices, Devices};

/// Several of the longest blocks.
const STOPPING_TIME: Duration = Duration::from_millis(300);

pub struct Session {
    pub uses_jack: bool,
    pub devices: ArcSwap<Devices>,
    /// Set by the editor while it wants the list of sound cards kept fresh.
    pub wants_devices: AtomicBool,
    pub choices: ArcSwap<Choices>,
    pub audio: Arc<AudioStatus>,
    /// Under JACK the wrapper cannot change its connections, so the editor asks for a new process.
    pub restarts: AtomicBool,
    is_interrupted: OnceLock<Arc<AtomicBool>>,
    closed_at: OnceLock<Instant>,
}

impl Session {
    pub fn new(jack_ports: Option<Devices>, choices: Choices, audio: Arc<AudioStatus>) -> Self {
        Self {
            uses_jack: jack_ports.is_some(),
            devices: ArcSwap::from_pointee(jack_ports.unwrap_or_default()),
            wants_devices: true.into(),
            choices: ArcSwap::from_pointee(choices),
            audio,
            restarts: false.into(),
            is_interrupted: OnceLock::new(),
            closed_at: OnceLock::new(),
        }
    }

    pub fn update(&self, change: impl Fn(&mut Devices)) {
        self.devices.rcu(|devices| {
            let mut devices = Devices::clone(devices);
            change(&mut devices);
            devices
        });
    }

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

    /// Ends any note and stops the clock: the audio ends next, and after that nothing could reach a JACK port.
    pub fn window_closed(&self) {
        self.closed_at.get_or_init(Instant::now);
        self.audio.is_closing.store(true, Relaxed);
        std::thread::sleep(STOPPING_TIME);
    }

    pub fn closed_for(&self) -> Option<Duration> {
        self.closed_at.get().map(Instant::elapsed)
    }
}

/// Where the standalone keeps its settings, and the user their profiles.
pub fn settings_folder() -> PathBuf {
    dirs::config_dir().unwrap_or_default().join("Tactus")
}
