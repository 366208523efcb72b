//! The follower's thread, and the audio thread's end of the rings to and from it.

mod desk;
mod listener;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use tactus_engine::{Control, Estimate, Settings};

use self::desk::Desk;
#[cfg(test)]
pub use self::listener::Listener;
pub use self::listener::{NewListener, follower};
use crate::shared::Shared;
use crate::stage::Transport;
use crate::thread::Thread;

const PARCEL_SAMPLES: usize = 64;
/// How far the worker can fall behind before audio is lost.
const RING_SECONDS: usize = 2;
const STALL_SECONDS: f64 = 0.5;
/// How long a loss of audio stays on show.
const LOSS_SHOWN_SECONDS: u64 = 5;
/// The worker polls because waking it would cost the audio thread a system call.
const POLL: Duration = Duration::from_millis(20);

/// A little audio with all that is needed to place it, so that losing one spoils none that follow.
#[derive(Clone, Copy)]
struct Parcel {
    /// Samples from activation to the last reset. A new origin asks for a new follower.
    origin: u64,
    /// Samples from activation to this parcel.
    start: u64,
    settings: Settings,
    transport: Transport,
    /// Pressed just before the first sample.
    control: Option<Control>,
    len: usize,
    samples: [f32; PARCEL_SAMPLES],
}

impl Parcel {
    fn end(&self) -> u64 {
        self.start + self.len as u64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lag {
    Stalled,
    /// The ring was full, and the follower will hear silence in place of some audio.
    AudioLost,
}

/// Nothing here allocates or blocks, save `spawn`, `wait_for`, `stop` and dropping.
pub struct Worker {
    filling: Parcel,
    parcels: HeapProd<Parcel>,
    /// Each with its follower's origin.
    estimates: HeapCons<(u64, Estimate)>,
    /// The end of the last parcel whose estimates are all in the ring.
    done: Arc<AtomicU64>,
    lost_at: Option<u64>,
    sample_rate: u32,
    thread: Thread,
}

impl Worker {
    pub fn spawn(shared: Arc<Shared>, sample_rate: u32, max_block: usize, new_listener: NewListener) -> Self {
        let capacity = (RING_SECONDS * sample_rate as usize + max_block) / PARCEL_SAMPLES + 1;
        let (parcels, mut inbox) = HeapRb::<Parcel>::new(capacity).split();
        let (outbox, estimates) = HeapRb::new(1024).split();
        let done = Arc::new(AtomicU64::new(0));
        let settings = shared.params.following.settings();
        let filling = Parcel {
            origin: 0,
            start: 0,
            settings,
            transport: Transport::Stopped,
            control: None,
            len: 0,
            samples: [0.0; PARCEL_SAMPLES],
        };
        let progress = done.clone();
        let thread = Thread::spawn("tactus-worker", move |stop| {
            let mut desk = Desk::new(&shared, sample_rate, new_listener, outbox, filling);
            while !stop.is_set() {
                match inbox.try_pop() {
                    Some(parcel) => {
                        desk.open(&parcel);
                        progress.store(parcel.end(), Release);
                    }
                    None => {
                        shared.studio.check_tape(false);
                        std::thread::park_timeout(POLL);
                    }
                }
            }
            // The end of a bounce may still be in the ring.
            inbox.pop_iter().for_each(|parcel| desk.record(&parcel));
            shared.studio.check_tape(true);
            shared.tapping.interrupt();
        });
        Self { filling, parcels, estimates, done, lost_at: None, sample_rate, thread }
    }

    /// Ends the thread, once it has all the audio.
    pub fn stop(&mut self) {
        self.send();
        self.thread.join();
    }

    /// Samples since the last reset.
    pub fn fed(&self) -> u64 {
        self.filling.end() - self.filling.origin
    }

    pub fn reset(&mut self) {
        self.send();
        self.filling.origin = self.filling.start;
    }

    pub fn begin_block(&mut self, settings: Settings, transport: Transport) {
        if (settings, transport) != (self.filling.settings, self.filling.transport.after(self.filling.len)) {
            self.send();
            (self.filling.settings, self.filling.transport) = (settings, transport);
        }
    }

    pub fn control(&mut self, control: Control) {
        self.send();
        self.filling.control = Some(control);
    }

    pub fn feed(&mut self, sample: f32) {
        self.filling.samples[self.filling.len] = sample;
        self.filling.len += 1;
        if self.filling.len == PARCEL_SAMPLES {
            self.send();
        }
    }

    fn send(&mut self) {
        let is_empty = self.filling.len == 0 && self.filling.control.is_none();
        if !is_empty && self.parcels.try_push(self.filling).is_err() {
            self.lost_at = Some(self.filling.start);
        }
        self.filling.transport = self.filling.transport.after(self.filling.len);
        (self.filling.start, self.filling.len, self.filling.control) = (self.filling.end(), 0, None);
    }

    /// Waits until the follower has heard all but the last `spare` samples. For bounces only.
    pub fn wait_for(&self, spare: u64, patience: Duration) {
        let needed = self.filling.end().saturating_sub(spare).min(self.filling.start);
        let is_behind = || self.done.load(Acquire) < needed;
        if is_behind() {
            let deadline = Instant::now() + patience;
            self.thread.wake();
            while is_behind() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_micros(50));
            }
        }
    }

    pub fn next_estimate(&mut self) -> Option<Estimate> {
        let origin = self.filling.origin;
        std::iter::from_fn(|| self.estimates.try_pop())
            .find(|(from, _)| *from == origin)
            .map(|(_, estimate)| estimate)
    }

    pub fn lag(&self) -> Option<Lag> {
        let (now, rate) = (self.filling.start, u64::from(self.sample_rate));
        if self.lost_at.is_some_and(|lost_at| now - lost_at < LOSS_SHOWN_SECONDS * rate) {
            return Some(Lag::AudioLost);
        }
        let behind = now.saturating_sub(self.done.load(Acquire));
        (behind as f64 > STALL_SECONDS * rate as f64).then_some(Lag::Stalled)
    }
}
