//! The thread that sends each cue when it is due. It owns the connections, and shares no lock: they reach it by
//! one ring, and go back by another to be closed.

use std::time::{Duration, Instant};

use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use tactus_engine::Beat;

use super::midi_port::MidiOut;
use super::osc::OscOut;
use crate::midi::Midi;
use crate::thread::{Stop, Thread};

/// With no cue for this long the host has stopped calling us, so nobody else will send Stop.
const ABANDONED: Duration = Duration::from_secs(1);
const BUSY_POLL: Duration = Duration::from_millis(1);
const IDLE_POLL: Duration = Duration::from_millis(25);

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

// The ring holds only one, and a box would be freed on the clock's thread.
#[allow(clippy::large_enum_variant)]
pub enum Connection {
    Midi(Option<MidiOut>),
    /// With the OSC address of the host's tempo.
    Tempo(Option<(OscOut, String)>),
    Lights(Option<OscOut>),
    #[cfg(feature = "link")]
    Link(Option<super::link::LinkOut>),
}

/// The port manager's end.
pub struct Dispatcher {
    incoming: HeapProd<Connection>,
    retired: HeapCons<Connection>,
    thread: Thread,
}

impl Dispatcher {
    pub fn spawn(cues: HeapCons<(Instant, Signal)>) -> Self {
        let ((incoming, inbox), (outbox, retired)) = (HeapRb::new(1).split(), HeapRb::new(1).split());
        let thread = Thread::spawn("tactus-clock", move |stop| dispatch(cues, inbox, outbox, &stop));
        Self { incoming, retired, thread }
    }

    /// Returns once `connection` is in use, and the one that it replaces is closed.
    pub fn connect(&mut self, connection: Connection) {
        if self.incoming.try_push(connection).is_ok() {
            self.thread.wake();
            while self.retired.try_pop().is_none() && self.thread.is_running() {
                std::thread::sleep(BUSY_POLL);
            }
        }
    }
}

fn dispatch(
    mut cues: HeapCons<(Instant, Signal)>,
    mut inbox: HeapCons<Connection>,
    mut outbox: HeapProd<Connection>,
    stop: &Stop,
) {
    raise_priority();
    let (mut open, mut last_cue) = (Connections::default(), Instant::now());
    while !stop.is_set() {
        if let Some(mut connection) = inbox.try_pop() {
            open.swap(&mut connection);
            // There is room, since only one is on its way at a time.
            _ = outbox.try_push(connection);
        }
        let now = Instant::now();
        // Unlike parking, sleeping has a fine timer on Windows too.
        match cues.first().copied() {
            _ if open.is_empty() => {
                cues.clear();
                std::thread::park_timeout(IDLE_POLL);
            }
            Some((due, _)) if due > now => std::thread::sleep((due - now).min(IDLE_POLL)),
            Some((_, signal)) => {
                open.send(signal);
                cues.skip(1);
                last_cue = now;
            }
            None => {
                if now - last_cue > ABANDONED {
                    open.send(Signal::Silence);
                }
                std::thread::sleep(BUSY_POLL);
            }
        }
    }
}

/// Where the system refuses, the clock still runs, with more jitter under load.
pub fn raise_priority() {
    use thread_priority::*;
    // Within macOS's range, which ends at 47.
    #[cfg(unix)]
    let _ = set_thread_priority_and_policy(
        thread_native_id(),
        ThreadPriority::Crossplatform(ThreadPriorityValue::try_from(45_u8).unwrap_or_default()),
        ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo),
    );
    #[cfg(not(unix))]
    let _ = set_current_thread_priority(ThreadPriority::Max);
}

#[derive(Default)]
struct Connections {
    midi: Option<MidiOut>,
    tempo: Option<(OscOut, String)>,
    lights: Option<OscOut>,
    #[cfg(feature = "link")]
    link: Option<super::link::LinkOut>,
}

impl Connections {
    fn swap(&mut self, connection: &mut Connection) {
        match connection {
            Connection::Midi(midi) => std::mem::swap(&mut self.midi, midi),
            Connection::Tempo(tempo) => std::mem::swap(&mut self.tempo, tempo),
            Connection::Lights(lights) => std::mem::swap(&mut self.lights, lights),
            #[cfg(feature = "link")]
            Connection::Link(link) => std::mem::swap(&mut self.link, link),
        }
    }

    fn is_empty(&self) -> bool {
        #[cfg(feature = "link")]
        if self.link.is_some() {
            return false;
        }
        self.midi.is_none() && self.tempo.is_none() && self.lights.is_none()
    }

    fn send(&mut self, signal: Signal) {
        #[cfg(feature = "link")]
        if let (Signal::Beat(beat), Some(link)) = (signal, &mut self.link) {
            link.send_beat(beat);
        }
        match (signal, &mut self.midi, &mut self.tempo, &mut self.lights) {
            (Signal::Midi(message), Some(midi), ..) => midi.send(message),
            (Signal::Silence, Some(midi), ..) => midi.silence(),
            (Signal::Tempo(bpm), _, Some((osc, address)), _) => osc.send_tempo(address, bpm),
            (Signal::Beat(beat), .., Some(osc)) => osc.send_beat(beat),
            _ => {}
        }
    }
}
