//! What goes round the host: our own MIDI port, OSC and Link, sent on time by a thread of their own.
//!
//! The audio thread knows a block's events when the block begins. It stamps each with the moment at
//! which its sample is due, so that the block size does not show in the clock.

mod dispatcher;
#[cfg(feature = "link")]
mod link;
mod lookup;
mod manager;
mod midi_port;
mod osc;
mod status;
#[cfg(feature = "devices")]
mod system;
mod wall_clock;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ringbuf::traits::{Producer, Split};
use ringbuf::{HeapProd, HeapRb};

use self::dispatcher::Dispatcher;
pub use self::dispatcher::{Signal, raise_priority};
use self::manager::PortManager;
#[cfg(not(feature = "devices"))]
pub use self::midi_port::SystemPorts;
pub use self::midi_port::{MidiPort, MidiSystem};
pub use self::status::{Health, PortHealth, PortStatus};
#[cfg(feature = "devices")]
pub use self::system::{MidiIn, SystemPorts, lasting_name};
use self::wall_clock::WallClock;
use crate::routing::Routing;
use crate::thread::Thread;

/// Followers need a moment between Start, or a song position, and the tick that it names.
const ARMING_TIME: Duration = Duration::from_millis(1);

/// The audio thread's end. Only making and dropping it allocates or blocks.
pub struct Ports {
    cues: HeapProd<(Instant, Signal)>,
    /// `None` in a bounce.
    wall_clock: Option<WallClock>,
    has_new_listener: Arc<AtomicBool>,
    _manager: Thread,
}

impl Ports {
    /// `routing` is asked often, on a thread of the ports' own.
    pub fn spawn(
        routing: impl Fn() -> Routing + Send + 'static,
        status: Arc<PortStatus>,
        midi_system: Box<dyn MidiSystem>,
    ) -> Self {
        let (cues, queue) = HeapRb::new(1024).split();
        let has_new_listener = Arc::new(AtomicBool::new(false));
        let manager =
            PortManager::new(status, midi_system, Dispatcher::spawn(queue), Arc::clone(&has_new_listener));
        let _manager = Thread::spawn("tactus-ports", move |stop| manager.run(routing, &stop));
        Self { cues, wall_clock: None, has_new_listener, _manager }
    }

    /// `now` is `None` in a bounce: the ports then fall silent.
    pub fn begin_block(&mut self, now: Option<Instant>, start: u64, sample_rate: f64) {
        match (now, &mut self.wall_clock) {
            (Some(now), Some(wall_clock)) => wall_clock.observe(now, start),
            (Some(now), None) => {
                self.wall_clock = Some(WallClock::new(now, start, sample_rate));
                self.has_new_listener.fetch_or(start > 0, Relaxed);
            }
            (None, _) => self.reset(),
        }
    }

    /// Whether a follower may have missed Start, since the last time of asking.
    pub fn has_new_listener(&self) -> bool {
        self.has_new_listener.swap(false, Relaxed)
    }

    pub fn cue(&mut self, sample: u64, signal: Signal) {
        let Some(wall_clock) = &self.wall_clock else { return };
        let arms = matches!(signal, Signal::Midi(message) if message.is_transport());
        let due = wall_clock.time_of(sample) - if arms { ARMING_TIME } else { Duration::ZERO };
        // The ring holds many seconds: if it is full, the thread that would send these is gone.
        _ = self.cues.try_push((due, signal));
    }

    pub fn is_idle(&self) -> bool {
        ringbuf::traits::Observer::is_empty(&self.cues)
    }

    pub fn reset(&mut self) {
        if self.wall_clock.take().is_some() {
            _ = self.cues.try_push((Instant::now(), Signal::Silence));
        }
    }
}
