//! What the standalone has that a hosted plugin lacks.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once, OnceLock};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tactus_rig::signals::{self, SIGINT, SIGTERM};

use crate::audio::AudioStatus;
use crate::devices::{Choices, Devices};

/// Several of the longest blocks.
const STOPPING_TIME: Duration = Duration::from_millis(400);
/// For the window to close.
const CLOSING_TIME: Duration = Duration::from_secs(2);

pub struct Session {
    pub uses_jack: bool,
    pub devices: ArcSwap<Devices>,
    /// Set by the editor while it wants the list of sound cards kept fresh.
    pub wants_devices: AtomicBool,
    pub choices: ArcSwap<Choices>,
    pub audio: Arc<AudioStatus>,
    is_interrupted: Arc<AtomicBool>,
    window: Once,
    closed_at: OnceLock<Instant>,
}

impl Session {
    pub fn new(uses_jack: bool, choices: Choices, audio: Arc<AudioStatus>) -> Self {
        Self {
            uses_jack,
            devices: ArcSwap::default(),
            wants_devices: true.into(),
            choices: ArcSwap::from_pointee(choices),
            audio,
            is_interrupted: Arc::default(),
            window: Once::new(),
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

    /// Without this the window still closes by hand.
    pub fn watch_signals(&self) {
        _ = signals::watch(SIGTERM, &self.is_interrupted);
        _ = signals::watch_hangup(&self.is_interrupted);
    }

    /// Whether the window should close, so that the clock is stopped and the settings are saved.
    ///
    /// The wrapper takes Ctrl-C as it starts, and ignores it while the window is open. So the first call,
    /// which is the editor's, takes it back.
    pub fn should_close(&self) -> bool {
        self.window.call_once(|| _ = signals::watch(SIGINT, &self.is_interrupted));
        self.is_interrupted()
    }

    pub fn is_interrupted(&self) -> bool {
        self.is_interrupted.load(Relaxed)
    }

    /// Ends any note and stops the clock: the audio ends next, and after that nothing could reach a JACK port.
    pub fn close(&self) {
        self.audio.is_closing.store(true, Relaxed);
        std::thread::sleep(STOPPING_TIME.saturating_sub(self.closed_at.get_or_init(Instant::now).elapsed()));
    }

    /// Whether it has been closed, and the wrapper has had its chance to end by itself.
    pub fn is_overdue(&self) -> bool {
        let patience = if self.window.is_completed() { CLOSING_TIME } else { STOPPING_TIME };
        self.closed_at.get().is_some_and(|time| time.elapsed() >= patience)
    }
}

/// Where the standalone keeps its settings, and the user their profiles.
pub fn settings_folder() -> PathBuf {
    dirs::config_dir().unwrap_or_default().join("Tactus")
}
