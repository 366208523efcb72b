//! What goes round the host: our own MIDI port and OSC, sent on time by a thread of their own.
//!
//! The audio thread knows a block's events when the block begins. It stamps each with the moment at
//! which its sample is due, so that the block size does not show in the clock.

#[cfg(feature = "link")]
mod link;
mod midi_port;
mod osc;
mod patch;
mod wall_clock;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use tactus_engine::Beat;

use self::midi_port::MidiOut;
#[cfg(test)]
pub use self::midi_port::MidiPort;
pub use self::midi_port::{MidiSystem, SystemPorts};
use self::osc::OscOut;
use self::patch::Patcher;
pub use self::patch::{Health, RigHealth};
use self::wall_clock::WallClock;
use crate::midi::Midi;
use crate::shared::Shared;
use crate::thread::{Stop, Thread};

/// Followers need a moment between Start, or a song position, and the tick that it names.
const ARMING_TIME: Duration = Duration::from_millis(1);
/// With no cue for this long the host has stopped calling us, so nobody else will send Stop.
const ABANDONED: Duration = Duration::from_secs(1);
const BUSY_POLL: Duration = Duration::from_millis(1);
const IDLE_POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug)]
pub enum Signal {
    Midi(Midi),
    /// For lights and video.
    Beat(Beat),
    /// For the host, in beats per minute.
    Tempo(f32),
    /// End any note and stop the clock.
    Silence,
}

/// The open connections. The patcher locks them only to swap one or ask after it.
#[derive(Default)]
struct Wiring {
    midi: Option<MidiOut>,
    tempo: Option<OscOut>,
    tempo_address: String,
    lights: Option<OscOut>,
    #[cfg(feature = "link")]
    link: Option<link::LinkOut>,
}

/// The audio thread's end. Only making and dropping it allocates or blocks.
pub struct Rig {
    cues: HeapProd<(Instant, Signal)>,
    /// `None` in a bounce.
    wall_clock: Option<WallClock>,
    has_new_listener: Arc<AtomicBool>,
    _threads: [Thread; 2],
}

impl Rig {
    pub fn spawn(shared: Arc<Shared>, midi_system: Box<dyn MidiSystem>) -> Self {
        let (cues, queue) = HeapRb::new(1024).split();
        let wiring = Arc::new(Mutex::new(Wiring::default()));
        let has_new_listener = Arc::new(AtomicBool::new(false));
        let patcher = Patcher::new(shared, midi_system, wiring.clone(), has_new_listener.clone());
        let threads = [
            Thread::spawn("tactus-clock", move |stop| dispatch(queue, &wiring, &stop)),
            Thread::spawn("tactus-ports", move |stop| patcher.run(&stop)),
        ];
        Self { cues, wall_clock: None, has_new_listener, _threads: threads }
    }

    /// `now` is `None` in a bounce: the rig then falls silent.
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

    #[cfg(test)]
    pub fn is_idle(&self) -> bool {
        ringbuf::traits::Observer::is_empty(&self.cues)
    }

    pub fn reset(&mut self) {
        if self.wall_clock.take().is_some() {
            _ = self.cues.try_push((Instant::now(), Signal::Silence));
        }
    }
}

fn dispatch(mut queue: HeapCons<(Instant, Signal)>, wiring: &Mutex<Wiring>, stop: &Stop) {
    raise_priority();
    let mut last_cue = Instant::now();
    while !stop.is_set() {
        let now = Instant::now();
        let mut wiring = wiring.lock();
        let rest = match queue.first().copied() {
            _ if !wiring.is_connected() => {
                queue.clear();
                IDLE_POLL
            }
            Some((due, _)) if due > now => due - now,
            Some((_, signal)) => {
                wiring.send(signal);
                queue.skip(1);
                last_cue = now;
                continue;
            }
            None if now - last_cue > ABANDONED => {
                wiring.send(Signal::Silence);
                BUSY_POLL
            }
            None => BUSY_POLL,
        };
        drop(wiring);
        // Unlike parking, sleeping has a fine timer on Windows too.
        if rest < IDLE_POLL { std::thread::sleep(rest) } else { std::thread::park_timeout(IDLE_POLL / 2) }
    }
}

/// Where the system refuses, the clock still runs, with more jitter under load.
fn raise_priority() {
    use thread_priority::*;
    #[cfg(unix)]
    let _ = set_thread_priority_and_policy(
        thread_native_id(),
        ThreadPriority::Crossplatform(ThreadPriorityValue::try_from(50_u8).unwrap_or_default()),
        ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo),
    );
    #[cfg(not(unix))]
    let _ = set_current_thread_priority(ThreadPriority::Max);
}

impl Wiring {
    fn is_connected(&self) -> bool {
        #[cfg(feature = "link")]
        if self.link.is_some() {
            return true;
        }
        self.midi.is_some() || self.tempo.is_some() || self.lights.is_some()
    }

    fn send(&mut self, signal: Signal) {
        #[cfg(feature = "link")]
        if let (Signal::Beat(beat), Some(link)) = (signal, &mut self.link) {
            link.send_beat(beat);
        }
        match (signal, &mut self.midi, &mut self.tempo, &mut self.lights) {
            (Signal::Midi(message), Some(midi), ..) => midi.send(message),
            (Signal::Silence, Some(midi), ..) => midi.silence(),
            (Signal::Tempo(bpm), _, Some(osc), _) => osc.send_tempo(&self.tempo_address, bpm),
            (Signal::Beat(beat), .., Some(osc)) => osc.send_beat(beat),
            _ => {}
        }
    }
}

#[cfg(test)]
mod music_tests;
#[cfg(test)]
mod tests;
