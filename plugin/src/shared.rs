//! What the threads of one instance have in common.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tactus_engine::Estimate;
use tactus_engine::frontend::Frame;

use crate::outputs::Steering;
use crate::params::TactusParams;
use crate::rig::RigHealth;
use crate::switches::Presses;
use crate::take::Studio;
use crate::teach::Tapping;
use crate::worker::Lag;

/// The audio thread uses only the parameters and the atomics; the locks are for the other threads.
pub struct Shared {
    pub params: Arc<TactusParams>,
    pub presses: Presses,
    /// The reading end of what the audio thread publishes, once there is one.
    pub readings: Mutex<Option<triple_buffer::Output<Reading>>>,
    pub spectrogram: Mutex<Spectrogram>,
    /// Why the worker has no follower.
    pub worker_failure: Mutex<Option<String>>,
    pub rig: Mutex<RigHealth>,
    pub studio: Studio,
    pub tapping: Tapping,
    /// The standalone keeps the microphone out of the speakers unless asked.
    pub mutes_input: AtomicBool,
    /// Never saved: opening a project must not take over a session.
    #[cfg(feature = "link")]
    pub joins_link: AtomicBool,
    crashed: AtomicBool,
}

impl Default for Shared {
    fn default() -> Self {
        let params = Arc::new(TactusParams::default());
        Self {
            studio: Studio::new(params.clone()),
            params,
            tapping: Tapping::default(),
            presses: Presses::default(),
            readings: Mutex::default(),
            spectrogram: Mutex::default(),
            worker_failure: Mutex::default(),
            rig: Mutex::default(),
            mutes_input: false.into(),
            #[cfg(feature = "link")]
            joins_link: false.into(),
            crashed: false.into(),
        }
    }
}

impl Shared {
    pub fn reading(&self) -> Reading {
        self.readings.lock().as_mut().map_or_else(Reading::default, |readings| *readings.read())
    }

    /// Silences a block if the microphone is to be kept out of the speakers.
    pub fn mute_input(&self, channels: &mut [&mut [f32]]) {
        if self.mutes_input.load(Relaxed) {
            channels.iter_mut().for_each(|channel| channel.fill(0.0));
        }
    }

    /// Whether the audio thread has caught a panic.
    pub fn has_crashed(&self) -> bool {
        self.crashed.load(Relaxed)
    }

    pub fn set_crashed(&self, crashed: bool) {
        self.crashed.store(crashed, Relaxed);
    }
}

/// The audio thread's state at the end of a block. Times are in seconds since the last reset.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub now: f64,
    pub estimate: Option<Estimate>,
    /// Beats since the last downbeat, while beats are sent.
    pub position: Option<f64>,
    /// Where the host is playing, in seconds on its own timeline.
    pub timeline: Option<f64>,
    pub plays_tags: bool,
    /// The input's peak, falling back slowly.
    pub level: f32,
    pub held: bool,
    pub lag: Option<Lag>,
    pub clock_is_running: bool,
    pub steering: Option<Steering>,
    /// The time and place of the latest beats, in no order.
    pub past_beats: [Option<(f64, u8)>; 32],
}

/// The latest log-mel frames.
#[derive(Default)]
pub struct Spectrogram {
    pub frames: VecDeque<Frame>,
    /// Frames since the last reset.
    pub count: u64,
}

impl Spectrogram {
    pub const KEPT: usize = 350;

    pub fn add(&mut self, frame: &Frame) {
        if self.frames.len() == Self::KEPT {
            self.frames.pop_front();
        }
        self.frames.push_back(*frame);
        self.count += 1;
    }
}
