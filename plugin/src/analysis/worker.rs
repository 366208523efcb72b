//! The worker thread's side: chunks in, estimates out, and no panic gets past it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use ringbuf::HeapProd;
use ringbuf::traits::Producer;
use tactus_engine::frontend::{FRAME_SECONDS, Frame};
use tactus_engine::live::Forecast;
use tactus_engine::{Control, Cue, Error};

use super::analyser::{Analyser, NewAnalyser};
use super::briefing::Briefing;
use super::monitor::Monitor;
use super::sleep;
use crate::chunk::{AudioChunk, Latched, Press};
use crate::state::{Command, State};

/// What every worker of one instance is started with.
#[derive(Clone)]
pub struct WorkerContext {
    pub state: Arc<State>,
    pub monitor: Arc<Monitor>,
    pub new_analyser: NewAnalyser,
}

#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// That of the chunks that it comes from.
    pub origin: u64,
    /// The presses that the follower had obeyed.
    pub latched: Latched,
    pub nudge_ms: i16,
    pub forecast: Forecast,
}

pub struct WorkerLoop {
    context: WorkerContext,
    reports: HeapProd<Report>,
    /// `None` from a failure to the next reset or Stop. The flywheel coasts meanwhile.
    run: Option<Run>,
    last: AudioChunk,
}

/// One analyser, with what it has been told.
struct Run {
    analyser: Box<dyn Analyser>,
    /// Samples from the last reset to the first that it was fed.
    missed: u64,
    /// Samples from activation to the end of what it has been fed.
    end: u64,
    frames: u64,
    briefing: Briefing,
    latched: Latched,
}

impl WorkerLoop {
    pub fn new(context: WorkerContext, reports: HeapProd<Report>, first: AudioChunk) -> Self {
        let mut worker = Self { context, reports, run: None, last: first };
        worker.restart(&first, first.origin);
        worker
    }

    pub fn process(&mut self, chunk: &AudioChunk) {
        self.forward(chunk);
        if chunk.origin != self.last.origin {
            self.restart(chunk, chunk.origin);
        } else if self.run.is_none() && chunk.latched.stops != self.last.latched.stops {
            self.restart(chunk, chunk.start);
        }
        self.last = *chunk;
        let Self { context, reports, run: Some(run), .. } = self else { return };
        let result = guarded(|| {
            run.briefing.update(run.analyser.follower(), chunk.setup, &context.state.snapshot())?;
            run.analyse(chunk, reports, &context.monitor);
            Ok(())
        });
        if let Err(failure) = result {
            self.run = None;
            self.context.monitor.set_failure(Some(failure));
        }
    }

    /// When a host in real time will have given the audio of the next estimate.
    pub fn next_step_due(&mut self) -> Instant {
        let wanted = self.run.as_mut().map_or(0, |run| run.analyser.follower().samples_to_next_estimate());
        sleep::due(self.last.end() + wanted, self.last.arrival, self.last.sample_rate)
    }

    /// Passes the audio on to the state's owner, while that is recording.
    pub fn forward(&self, chunk: &AudioChunk) {
        if self.context.state.snapshot().wants_audio() {
            self.context.state.send(Command::Audio(Box::new(*chunk)));
        }
    }

    pub fn finish(self) {
        if self.context.state.snapshot().wants_audio() {
            self.context.state.send(Command::AudioEnded);
        }
    }

    /// Makes an analyser that is fed from sample `start` on.
    fn restart(&mut self, chunk: &AudioChunk, start: u64) {
        let made = guarded(|| (self.context.new_analyser)(chunk.sample_rate));
        self.context.monitor.set_failure(made.as_ref().err().cloned());
        let missed = start - chunk.origin;
        self.run = made.ok().map(|analyser| Run {
            analyser,
            missed,
            end: start,
            frames: (missed as f64 / f64::from(chunk.sample_rate) / FRAME_SECONDS) as u64,
            briefing: Briefing::new(chunk.setup.song),
            latched: Latched::default(),
        });
    }
}

fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, String> {
    let result = catch_unwind(AssertUnwindSafe(work)).map_err(|_| "an internal error")?;
    result.map_err(|error| error.to_string())
}

impl Run {
    fn analyse(&mut self, chunk: &AudioChunk, reports: &mut HeapProd<Report>, monitor: &Monitor) {
        let Self { analyser, missed, frames, .. } = self;
        let mut publish = |mut forecast: Forecast, latched, nudge_ms| {
            forecast.estimate.heard += *missed;
            // A full ring means that the audio thread has stopped reading, and wants no more.
            _ = reports.try_push(Report { origin: chunk.origin, latched, nudge_ms, forecast });
        };
        let mut show = |frame: &Frame| {
            monitor.show(*frames, frame);
            *frames += 1;
        };

        let (before, nudge_ms) = (self.latched, analyser.follower().nudge_ms());
        for lost in (self.end..chunk.start).step_by(AudioChunk::CAPACITY) {
            let silence =
                &[0.0; AudioChunk::CAPACITY][..AudioChunk::CAPACITY.min((chunk.start - lost) as usize)];
            analyser.feed(silence, &mut |forecast| publish(forecast, before, nudge_ms), &mut show);
        }

        let stop = (chunk.latched.stops != before.stops).then_some(Control::Stop);
        // End releases Hold, but only once the song is over.
        let is_ending = chunk.press.is_some_and(|press| press.cue == Cue::End);
        let hold = (chunk.latched.holds != before.holds && !is_ending)
            .then_some(Control::Hold(chunk.latched.is_held()));
        let latched =
            stop.into_iter().chain(hold).map(|control| Press { cue: Cue::Control(control), age: 0.0 });
        let other =
            chunk.press.filter(|press| !matches!(press.cue, Cue::Control(Control::Stop | Control::Hold(_))));
        for press in latched.chain(other) {
            publish(analyser.press(press), chunk.latched, analyser.follower().nudge_ms());
        }

        let nudge_ms = analyser.follower().nudge_ms();
        analyser.feed(chunk.audio(), &mut |forecast| publish(forecast, chunk.latched, nudge_ms), &mut show);
        (self.end, self.latched) = (chunk.end(), chunk.latched);
    }
}
