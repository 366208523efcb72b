//! All that the audio thread does in a block: hand the audio over, turn the flywheel, send what is due.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tactus_engine::{Beat, Downmix, Estimate, Flywheel, Pulse, State};

use crate::midi::Midi;
use crate::outputs::{Block, Outputs};
use crate::pace::Pace;
use crate::rig::MidiSystem;
use crate::shared::{Reading, Shared};
use crate::switches::Switches;
use crate::take::Playback;
use crate::worker::{NewListener, Worker};

/// The editor needs a reading no more often than this, however short the blocks.
const READING_SECONDS: f64 = 0.008;
/// The level meter falls by a factor of e in this time.
const LEVEL_FALL_SECONDS: f32 = 0.4;

/// The host during one block. Timings are in samples from the block's start.
pub trait Host {
    fn receive(&mut self) -> Option<(u32, Midi)>;
    /// Whether the host took the message.
    fn send(&mut self, timing: u32, message: Midi) -> bool;
    fn transport(&self) -> Transport;
    /// Where it is in its bar at the block's start, if it is playing.
    fn bar(&self) -> Option<HostBar>;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Transport {
    #[default]
    Stopped,
    /// With the position on the timeline, if the host has one.
    Playing { sample: Option<i64> },
}

impl Transport {
    pub fn sample(self) -> Option<i64> {
        match self {
            Self::Stopped => None,
            Self::Playing { sample } => sample,
        }
    }

    /// Where it will be after `samples` more.
    pub fn after(self, samples: usize) -> Self {
        match self {
            Self::Stopped => self,
            Self::Playing { sample } => {
                Self::Playing { sample: sample.map(|sample| sample.saturating_add(samples as i64)) }
            }
        }
    }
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
    playback: Playback,
    pace: Pace,
    outputs: Outputs,
    reading: Reading,
    /// Of the input since the last reading was published.
    peak: f32,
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
            playback: shared.params.take.playback(),
            pace: Pace::default(),
            outputs: Outputs::new(shared.clone(), midi_system),
            reading: Reading::default(),
            peak: 0.0,
            beats_sent: 0,
            readings,
            shared,
        }
    }

    pub fn activate(&mut self, sample_rate: u32, max_block: usize) {
        self.sample_rate = sample_rate.max(1);
        self.worker.stop();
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
        self.playback.reset();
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
        self.shared.mute_input(channels);
        let end = self.worker.fed();
        let is_live = self.pace.slack().is_none();
        self.play(&mut Block { start, end, sample_rate, now, is_live, channels, host });
        self.publish(end as f64 / sample_rate);
    }

    /// Hands the audio to the worker, with each press on its own sample.
    fn listen(&mut self, channels: &[&mut [f32]], len: usize, host: &mut dyn Host) {
        let Self { shared, downmix, switches, worker, .. } = self;
        worker.begin_block(shared.params.following.settings(), host.transport());
        switches.follow_automation(&shared.params.controls, |control| worker.control(control));
        shared.presses.take().for_each(|action| worker.control(switches.press(action)));

        let (mut fed, mut peak) = (0, self.peak);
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
        self.peak = peak;
    }

    /// Sends the take's tags where the host is playing it, and the flywheel's beats everywhere else.
    fn play(&mut self, block: &mut Block) {
        let Self { shared, worker, flywheel, playback, outputs, reading, beats_sent, .. } = self;
        let (start, end, sample_rate) = (block.start, block.end, block.sample_rate);
        let is_bypassed = shared.params.controls.bypass.value();
        reading.timeline = block.host.transport().sample().map(|sample| sample as f64 / sample_rate);
        let offset = f64::from(shared.params.following.offset.value()) / 1000.0;
        let in_take =
            reading.timeline.filter(|_| shared.params.outputs.play_tags.value()).map(|time| time - offset);

        outputs.begin(block, is_bypassed || self.pace.was_paused());
        let mut send = |pulse, song_beat| {
            if is_bypassed {
                return;
            }
            if let Pulse::Tick { index: 0, beat } = pulse {
                *beats_sent = (*beats_sent + 1) % reading.past_beats.len();
                reading.past_beats[*beats_sent] = Some((beat.sample as f64 / sample_rate, beat.place));
            }
            outputs.pulse(block, pulse, song_beat);
        };
        let plays_tags = playback.play(in_take, start..end, sample_rate, &mut send);
        let mut send_live = |pulse| {
            if !plays_tags {
                send(pulse, None);
            }
        };
        while let Some(estimate) = worker.next_estimate() {
            flywheel.pulse_to(estimate.heard.min(end), &mut send_live);
            flywheel.schedule(estimate);
        }
        flywheel.pulse_to(end, send_live);
        outputs.finish(block);

        (reading.estimate, reading.position) = match plays_tags {
            true => {
                playback.sounding().map(|(beat, position)| (as_estimate(beat, position), position)).unzip()
            }
            false => (flywheel.estimate(), flywheel.position()),
        };
        reading.position = reading.position.filter(|_| !is_bypassed);
        reading.plays_tags = plays_tags;
    }

    fn publish(&mut self, now: f64) {
        let reading = &mut self.reading;
        let elapsed = now - reading.now;
        if elapsed < READING_SECONDS {
            return;
        }
        let fallen = reading.level * (-elapsed as f32 / LEVEL_FALL_SECONDS).exp();
        // The floor keeps silence from decaying into denormals.
        reading.level = std::mem::take(&mut self.peak).max(fallen).max(1e-9);
        reading.now = now;
        reading.held = self.switches.is_held();
        reading.lag = self.worker.lag();
        reading.clock_is_running = self.outputs.clock_is_running();
        reading.steering = self.outputs.steering();
        self.readings.write(*reading);
    }
}

#[cfg(test)]
impl Stage {
    /// Whether the worker and the rig have kept up, as they would have in real time.
    pub fn is_settled(&self) -> bool {
        self.worker.wait_for(self.flywheel.delay() / 2, Duration::from_secs(30));
        self.outputs.rig().is_idle()
    }
}

/// A tag, for the displays that show the follower.
fn as_estimate(Beat { meter, bpm, confidence, .. }: Beat, position: f64) -> Estimate {
    Estimate {
        heard: 0,
        state: State::Locked,
        position,
        bpm,
        meter,
        confidence,
        singing: false,
        too_quiet: false,
    }
}

#[cfg(test)]
#[path = "stage_tests.rs"]
mod tests;
