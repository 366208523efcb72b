//! All that the audio thread does in a block: hand the audio over, turn the flywheel, send what is due.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tactus_engine::{Downmix, Flywheel, Pulse};

use crate::midi::Midi;
use crate::outputs::{Block, Outputs};
use crate::pace::Pace;
use crate::rig::MidiSystem;
use crate::shared::{Reading, Shared};
use crate::switches::Switches;
use crate::worker::{NewListener, Worker};

/// The level meter falls by a factor of e in this time.
const LEVEL_FALL_SECONDS: f32 = 0.4;

/// The host during one block. Timings are in samples from the block's start.
pub trait Host {
    fn receive(&mut self) -> Option<(u32, Midi)>;
    /// Whether the host took the message.
    fn send(&mut self, timing: u32, message: Midi) -> bool;
    /// Where its transport is at the block's start, if it is playing.
    fn timeline(&self) -> Option<Timeline>;
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Timeline {
    pub sample: Option<i64>,
    pub bar: Option<HostBar>,
}

/// A place in one of the host's bars, in quarter notes.
#[derive(Clone, Copy, Debug)]
pub struct HostBar {
    pub position: f64,
    pub length: f64,
    pub bpm: f64,
}

/// Only `new`, `activate` and dropping allocate or block.
pub struct Stage {
    shared: Arc<Shared>,
    new_listener: NewListener,
    sample_rate: u32,
    downmix: Downmix,
    switches: Switches,
    worker: Worker,
    flywheel: Flywheel,
    pace: Pace,
    outputs: Outputs,
    reading: Reading,
    beats_sent: usize,
    readings: triple_buffer::Input<Reading>,
}

impl Stage {
    pub fn new(
        shared: Arc<Shared>,
        sample_rate: u32,
        max_block: usize,
        new_listener: NewListener,
        midi_system: Box<dyn MidiSystem>,
    ) -> Self {
        let sample_rate = sample_rate.max(1);
        let (readings, reader) = triple_buffer::triple_buffer(&Reading::default());
        *shared.readings.lock() = Some(reader);
        Self {
            new_listener,
            sample_rate,
            downmix: Downmix::new(sample_rate),
            switches: Switches::new(&shared.params.controls),
            worker: Worker::spawn(shared.clone(), sample_rate, max_block, new_listener),
            flywheel: Flywheel::new(sample_rate),
            pace: Pace::default(),
            outputs: Outputs::new(shared.clone(), midi_system),
            reading: Reading::default(),
            beats_sent: 0,
            readings,
            shared,
        }
    }

    pub fn activate(&mut self, sample_rate: u32, max_block: usize) {
        self.sample_rate = sample_rate.max(1);
        self.worker = Worker::spawn(self.shared.clone(), self.sample_rate, max_block, self.new_listener);
        self.flywheel = Flywheel::new(self.sample_rate);
        self.reset();
    }

    /// Ends the count, and starts again as if nothing had been heard.
    pub fn reset(&mut self) {
        self.downmix = Downmix::new(self.sample_rate);
        self.switches = Switches::new(&self.shared.params.controls);
        self.worker.reset();
        self.flywheel.reset();
        self.pace = Pace::default();
        self.outputs.reset();
        self.reading = Reading::default();
        self.readings.write(self.reading);
    }

    pub fn process(&mut self, channels: &mut [&mut [f32]], now: Instant, host: &mut dyn Host) {
        let len = channels.iter().map(|channel| channel.len()).min().unwrap_or(0);
        if len == 0 {
            return;
        }
        let (start, sample_rate) = (self.worker.fed(), f64::from(self.sample_rate));
        self.pace.begin_block(now, Duration::from_secs_f64(len as f64 / sample_rate));
        self.listen(channels, len, host);
        if let Some(slack) = self.pace.slack() {
            self.worker.wait_for(self.flywheel.delay(), slack);
        }
        if self.shared.mutes_input.load(Relaxed) {
            channels.iter_mut().for_each(|channel| channel.fill(0.0));
        }
        let (timeline, end) = (host.timeline(), self.worker.fed());
        let is_live = self.pace.slack().is_none();
        self.play(&mut Block { start, end, sample_rate, now, is_live, timeline, channels, host });
        self.publish(end as f64 / sample_rate);
    }

    /// Hands the audio to the worker, with each press on its own sample.
    fn listen(&mut self, channels: &[&mut [f32]], len: usize, host: &mut dyn Host) {
        let Self { shared, downmix, switches, worker, .. } = self;
        worker.set_settings(shared.params.following.settings());
        switches.follow_automation(&shared.params.controls, |control| worker.control(control));
        shared.presses.take().for_each(|action| worker.control(switches.press(action)));

        let (mut fed, mut peak) = (0, 0.0_f32);
        loop {
            let event = host.receive();
            let until = event.map_or(len, |(timing, _)| (timing as usize).clamp(fed, len));
            for index in fed..until {
                let mono = downmix.mix(channels.iter().map(|channel| channel[index]));
                peak = peak.max(mono.abs());
                worker.feed(mono);
            }
            fed = until;
            let Some((_, message)) = event else { break };
            if let Some(action) = shared.params.bindings.hear(message) {
                worker.control(switches.press(action));
            }
        }
        let fall = (-(len as f32) / (LEVEL_FALL_SECONDS * self.sample_rate as f32)).exp();
        // The floor keeps silence from decaying into denormals.
        self.reading.level = peak.max(self.reading.level * fall).max(1e-9);
    }

    fn play(&mut self, block: &mut Block) {
        let Self { worker, flywheel, outputs, reading, beats_sent, .. } = self;
        let (end, is_bypassed) = (block.end, self.shared.params.controls.bypass.value());
        outputs.begin(block, is_bypassed || self.pace.was_paused());
        let mut on_pulse = |pulse| {
            if is_bypassed {
                return;
            }
            if let Pulse::Tick { index: 0, beat } = pulse {
                *beats_sent = (*beats_sent + 1) % reading.past_beats.len();
                reading.past_beats[*beats_sent] = Some((beat.sample as f64 / block.sample_rate, beat.place));
            }
            outputs.pulse(block, pulse, None);
        };
        while let Some(estimate) = worker.next_estimate() {
            flywheel.pulse_to(estimate.heard.min(end), &mut on_pulse);
            flywheel.schedule(estimate);
        }
        flywheel.pulse_to(end, on_pulse);
        outputs.finish(block);
        reading.position = flywheel.position().filter(|_| !is_bypassed);
    }

    fn publish(&mut self, now: f64) {
        let reading = &mut self.reading;
        reading.now = now;
        reading.estimate = self.flywheel.estimate();
        reading.held = self.switches.is_held();
        reading.lag = self.worker.lag();
        reading.clock_is_running = self.outputs.clock_is_running();
        reading.steering = self.outputs.steering();
        self.readings.write(*reading);
    }
}

#[cfg(test)]
#[path = "stage_tests.rs"]
mod tests;
