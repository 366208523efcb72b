//! The follower's thread, and the audio thread's end of the rings to and from it.

mod analyser;
mod briefing;
mod monitor;
mod sleep;
mod worker;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

#[cfg(test)]
pub use self::analyser::Analyser;
pub use self::analyser::{NewAnalyser, follower};
pub use self::monitor::Monitor;
use self::worker::WorkerLoop;
pub use self::worker::{Report, WorkerContext};
use crate::chunk::{Arrival, AudioChunk, Latched, Press};
use crate::host::Transport;
use crate::params::Setup;
use crate::selection::Pick;
use crate::thread::Thread;

/// How far the worker can fall behind before audio is lost.
const RING_SECONDS: usize = 2;
const STALL_SECONDS: f64 = 0.5;
/// How long a loss of audio stays on show.
const LOSS_SHOWN_SECONDS: u64 = 5;
/// After a block of this many samples, a part chunk is sent: the next block would bring it too late.
const LONG_BLOCK: usize = 4 * AudioChunk::CAPACITY;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lag {
    Stalled,
    /// The ring was full, and the follower will be fed silence in place of some audio.
    AudioLost,
}

/// Nothing here allocates or blocks, save `spawn`, `wait_for`, `stop` and dropping.
pub struct Analysis {
    filling: AudioChunk,
    chunks: HeapProd<AudioChunk>,
    reports: HeapCons<Report>,
    /// The end of the last chunk whose reports are all in the ring.
    done: Arc<AtomicU64>,
    /// The end of the last chunk that found room in the ring.
    sent: u64,
    lost_at: Option<u64>,
    thread: Thread,
}

impl Analysis {
    pub fn spawn(context: WorkerContext, sample_rate: u32, max_block: usize, setup: Setup) -> Self {
        let capacity = (RING_SECONDS * sample_rate as usize + max_block) / AudioChunk::CAPACITY + 1;
        let (chunks, mut inbox) = HeapRb::<AudioChunk>::new(capacity).split();
        let (outbox, reports) = HeapRb::new(1024).split();
        let (filling, done) = (AudioChunk::first(sample_rate, setup), Arc::new(AtomicU64::new(0)));
        let progress = Arc::clone(&done);
        let thread = Thread::spawn("tactus-worker", move |stop| {
            let mut worker = WorkerLoop::new(context, outbox, filling);
            while !stop.is_set() {
                match inbox.try_pop() {
                    Some(chunk) => {
                        worker.process(&chunk);
                        progress.store(chunk.end(), Release);
                    }
                    None => std::thread::park_timeout(sleep::length(worker.next_step_due(), Instant::now())),
                }
            }
            // The end of a bounce may still be in the ring.
            inbox.pop_iter().for_each(|chunk| worker.forward(&chunk));
            worker.finish();
        });
        Self { filling, chunks, reports, done, sent: 0, lost_at: None, thread }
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
        (self.filling.origin, self.filling.latched) = (self.filling.start, Latched::default());
    }

    pub fn begin_block(&mut self, len: usize, now: Instant, setup: Setup, transport: Transport) {
        self.filling.arrival = Arrival { len: len as u64, end: self.filling.end() + len as u64, at: now };
        if (setup, transport) != (self.filling.setup, self.filling.transport.after(self.filling.len)) {
            self.send();
            (self.filling.setup, self.filling.transport) = (setup, transport);
        }
    }

    /// From the end of the audio fed so far.
    pub fn set_song(&mut self, song: Pick) {
        if song != self.filling.setup.song {
            self.send();
            self.filling.setup.song = song;
        }
    }

    pub fn end_block(&mut self) {
        if self.filling.arrival.len >= LONG_BLOCK as u64 {
            self.send();
        }
    }

    /// A press at the end of the audio fed so far. `latched` includes it.
    pub fn press(&mut self, press: Press, latched: Latched) {
        self.send();
        (self.filling.press, self.filling.latched) = (Some(press), latched);
    }

    pub fn feed(&mut self, sample: f32) {
        self.filling.samples[self.filling.len] = sample;
        self.filling.len += 1;
        if self.filling.len == AudioChunk::CAPACITY {
            self.send();
        }
    }

    fn send(&mut self) {
        if self.filling.len == 0 && self.filling.press.is_none() {
            return;
        }
        match self.chunks.try_push(self.filling) {
            Ok(()) => self.sent = self.filling.end(),
            Err(_) => self.lost_at = Some(self.filling.start),
        }
        // The worker may sleep for longer than a press can wait. This is a system call, but it does not block.
        if self.filling.press.is_some() {
            self.thread.wake();
        }
        self.filling.transport = self.filling.transport.after(self.filling.len);
        (self.filling.start, self.filling.len, self.filling.press) = (self.filling.end(), 0, None);
    }

    /// Waits until the follower has had all but the last `spare` samples. For bounces only.
    pub fn wait_for(&self, spare: u64, patience: Duration) {
        let needed = self.filling.end().saturating_sub(spare).min(self.sent);
        let is_behind = || self.done.load(Acquire) < needed && self.thread.is_running();
        if is_behind() {
            let deadline = Instant::now() + patience;
            self.thread.wake();
            while is_behind() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_micros(50));
            }
        }
    }

    pub fn next_report(&mut self) -> Option<Report> {
        let origin = self.filling.origin;
        std::iter::from_fn(|| self.reports.try_pop()).find(|report| report.origin == origin)
    }

    pub fn lag(&self) -> Option<Lag> {
        let (now, rate) = (self.filling.start, u64::from(self.filling.sample_rate));
        if self.lost_at.is_some_and(|lost_at| now - lost_at < LOSS_SHOWN_SECONDS * rate) {
            return Some(Lag::AudioLost);
        }
        let behind = now.saturating_sub(self.done.load(Acquire));
        (behind as f64 > STALL_SECONDS * rate as f64).then_some(Lag::Stalled)
    }
}
