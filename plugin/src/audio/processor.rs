//! All that the audio thread does in a block: hand the audio over, turn the flywheel, send what is due.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ringbuf::HeapCons;
use ringbuf::traits::Consumer;
use tactus_engine::live::Event;
use tactus_engine::{Beat, Control, Cue, Downmix, Estimate, Flywheel, State};
use tactus_songs::{Part, SetList, Style};

use super::audition::AuditionPlayer;
use super::latch::{self, Latch};
use super::offline::{Mode, OfflineDetector};
use super::playback::Playback;
use super::reading::{AudioStatus, Reading};
use super::switches::{Automation, EditorPress};
use crate::action::{Action, Request};
use crate::analysis::{Analysis, WorkerContext};
use crate::chunk::Press;
use crate::host::Host;
use crate::outputs::{Block, OutputSettings, Outputs};
use crate::params::{Setup, TactusParams};
use crate::ports::{MidiSystem, PortStatus, Ports};
use crate::selection::Pick;
use crate::state::Feeds;

/// The editor needs a reading no more often than this, however short the blocks.
const READING_SECONDS: f64 = 0.008;
/// The level meter falls by a factor of e in this time.
const LEVEL_FALL_SECONDS: f32 = 0.4;
/// An older tap was made while the host was not running the plugin.
const OLDEST_TAP: Duration = Duration::from_millis(500);

/// The audio thread's ends of an instance.
pub struct ProcessorParts {
    pub params: Arc<TactusParams>,
    pub status: Arc<AudioStatus>,
    pub presses: HeapCons<EditorPress>,
    pub readings: triple_buffer::Input<Reading>,
    pub feeds: Feeds,
    pub worker: WorkerContext,
    pub ports: Arc<PortStatus>,
    pub midi_system: Box<dyn MidiSystem>,
}

#[derive(Clone, Copy, Debug)]
pub struct Activation {
    pub sample_rate: u32,
    pub max_block: usize,
    pub mode: Mode,
}

/// Only `new`, `activate` and dropping allocate or block.
pub struct Processor {
    params: Arc<TactusParams>,
    status: Arc<AudioStatus>,
    worker: WorkerContext,
    sample_rate: u32,
    downmix: Downmix,
    automation: Automation,
    presses: HeapCons<EditorPress>,
    latch: Latch,
    set: triple_buffer::Output<SetList>,
    /// The pick that has been obeyed.
    song: Pick,
    analysis: Analysis,
    flywheel: Flywheel,
    /// The sample before which the flywheel may still be counting a take that has stopped playing.
    live_from: u64,
    playback: Playback,
    audition: AuditionPlayer,
    offline: OfflineDetector,
    outputs: Outputs,
    reading: Reading,
    /// Of the input since the last reading was published.
    peak: f32,
    beats_sent: usize,
    readings: triple_buffer::Input<Reading>,
}

impl Processor {
    pub fn new(parts: ProcessorParts, Activation { sample_rate, max_block, mode }: Activation) -> Self {
        let ProcessorParts { params, status, presses, readings, feeds, worker, ports, midi_system } = parts;
        let sample_rate = sample_rate.max(1);
        let state = Arc::clone(&worker.state);
        let ports = Ports::spawn(move || state.snapshot().routing.clone(), ports, midi_system);
        Self {
            sample_rate,
            downmix: Downmix::new(sample_rate),
            automation: Automation::new(&params),
            presses,
            latch: Latch::default(),
            set: feeds.set,
            song: params.setup().song,
            analysis: Analysis::spawn(worker.clone(), sample_rate, max_block, params.setup()),
            flywheel: Flywheel::new(sample_rate),
            live_from: 0,
            playback: Playback::new(feeds.scores),
            audition: AuditionPlayer::default(),
            offline: OfflineDetector::new(mode),
            outputs: Outputs::new(ports),
            reading: Reading::default(),
            peak: 0.0,
            beats_sent: 0,
            readings,
            params,
            status,
            worker,
        }
    }

    pub fn activate(&mut self, Activation { sample_rate, max_block, mode }: Activation) {
        self.sample_rate = sample_rate.max(1);
        self.analysis.stop();
        self.analysis =
            Analysis::spawn(self.worker.clone(), self.sample_rate, max_block, self.params.setup());
        self.flywheel = Flywheel::new(self.sample_rate);
        self.offline = OfflineDetector::new(mode);
        self.reset();
    }

    /// Ends the count, and starts again as if there had been no audio.
    pub fn reset(&mut self) {
        self.downmix = Downmix::new(self.sample_rate);
        self.automation = Automation::new(&self.params);
        self.latch = Latch::default();
        self.analysis.reset();
        self.flywheel.reset();
        self.live_from = 0;
        self.playback.reset();
        self.audition.stop();
        self.offline.reset();
        self.outputs.reset();
        self.reading = Reading::default();
        self.readings.write(self.reading);
    }

    pub fn process(&mut self, channels: &mut [&mut [f32]], now: Instant, host: &mut dyn Host) {
        let len = channels.iter().map(|channel| channel.len()).min().unwrap_or(0);
        if len == 0 {
            return;
        }
        let (start, sample_rate) = (self.analysis.fed(), f64::from(self.sample_rate));
        self.offline.begin_block(now, Duration::from_secs_f64(len as f64 / sample_rate));
        self.feed(channels, len, now, host);
        if let Some(slack) = self.offline.slack() {
            self.analysis.wait_for(self.flywheel.delay(), slack);
        }
        self.status.mute_input(channels);
        let end = self.analysis.fed();
        let is_live = self.offline.slack().is_none();
        self.play(&mut Block { start, end, sample_rate, now, is_live, channels, host });
        self.publish(end as f64 / sample_rate);
    }

    /// Hands the audio to the worker, with each press on its own sample.
    fn feed(&mut self, channels: &[&mut [f32]], len: usize, now: Instant, host: &mut dyn Host) {
        self.analysis.begin_block(
            len,
            now,
            Setup { song: self.song, ..self.params.setup() },
            host.transport(),
        );
        let songs = self.set.read().entries.len();
        self.params.current_song.obey_parameter(self.params.song.number.value() as u8, songs);
        self.obey_pick();
        for (action, is_down) in self.automation.presses(&self.params, self.latch.pressed().is_held()) {
            if is_down {
                self.press(action, Duration::ZERO)
            } else {
                self.cue(Cue::Wait(false), Duration::ZERO)
            }
        }
        while let Some(press) = self.presses.first().copied().filter(|press| press.action != Action::Tap) {
            self.press(press.action, Duration::ZERO);
            self.presses.skip(1);
        }

        let mut fed = 0;
        loop {
            let event = host.receive();
            let until = event.map_or(len, |(timing, _)| (timing as usize).clamp(fed, len));
            for index in fed..until {
                let mono = self.downmix.mix(channels.iter().map(|channel| channel[index]));
                self.peak = self.peak.max(mono.abs());
                self.analysis.feed(mono);
            }
            fed = until;
            let Some((_, message)) = event else { break };
            match self.params.bindings.request(message, self.params.song.controller()) {
                Some(Request::Press(action)) => self.press(action, Duration::ZERO),
                Some(Request::ReleaseWait) => self.cue(Cue::Wait(false), Duration::ZERO),
                Some(Request::Pick(index)) => {
                    self.params.current_song.selection.pick(index.into(), songs);
                    self.obey_pick();
                }
                None => {}
            }
        }

        // The block's last sample came in just now, so a tap's age places it whatever the block's length.
        while let Some(EditorPress { action, at }) = self.presses.try_pop() {
            let age = now.saturating_duration_since(at);
            if action != Action::Tap || age < OLDEST_TAP {
                self.press(action, age);
            }
        }
        self.analysis.end_block();
    }

    fn press(&mut self, action: Action, age: Duration) {
        let is_counting = self.flywheel.estimate().is_some_and(|estimate| estimate.state.is_counting());
        // Only a tap is placed in the past: the other presses act on what is being sent now.
        let age = if action == Action::Tap { age } else { Duration::ZERO };
        match action.cue(self.latch.pressed().is_held(), is_counting) {
            Some(cue) => self.cue(cue, age),
            None => {
                self.params.current_song.selection.step(action, self.set.output_buffer().entries.len());
                self.obey_pick();
            }
        }
    }

    /// Passes a new pick on to the worker. Stop goes first, since that acts on time however long the worker takes.
    fn obey_pick(&mut self) {
        let pick = self.params.current_song.selection.get();
        if std::mem::replace(&mut self.song, pick).count != pick.count {
            self.cue(Cue::Control(Control::Stop), Duration::ZERO);
        }
        self.analysis.set_song(pick);
    }

    fn cue(&mut self, cue: Cue, age: Duration) {
        self.latch.press(cue, self.analysis.fed());
        self.analysis.press(Press { cue, age: age.as_secs_f64() }, self.latch.pressed());
    }

    /// Sends the take's tags where the host is playing it, and the flywheel's beats everywhere else.
    fn play(&mut self, block: &mut Block) {
        let Self {
            params,
            analysis,
            latch,
            flywheel,
            playback,
            audition,
            outputs,
            reading,
            beats_sent,
            live_from,
            set,
            song: pick,
            ..
        } = self;
        let (start, end, sample_rate) = (block.start, block.end, block.sample_rate);
        let is_silent = params.controls.bypass.value() || self.status.is_closing.load(Relaxed);
        reading.timeline = block.host.transport().sample().map(|sample| sample as f64 / sample_rate);
        let offset = f64::from(params.following.offset.value()) / 1000.0;
        let in_take = reading.timeline.filter(|_| params.outputs.play_tags.value()).map(|time| time - offset);

        let (song, groove) = (set.output_buffer().song(pick.index), params.song.style().map(Style::groove));
        let part = song.map_or(groove.map(Part::looped), |song| song.part(groove));
        let program = song.and_then(|song| song.program).map(|number| (number, pick.count));
        outputs.begin(
            block,
            OutputSettings { program, ..params.output_settings() },
            is_silent || self.offline.was_paused(),
        );
        let mut send = |event: Event| {
            if is_silent {
                return;
            }
            if let Some(beat) = event.beat() {
                *beats_sent = (*beats_sent + 1) % reading.past_beats.len();
                reading.past_beats[*beats_sent] = Some((beat.sample as f64 / sample_rate, beat.place));
            }
            outputs.play(block, event, part);
        };
        let plays_tags = playback.play(in_take, start..end, sample_rate, &mut send);
        if reading.plays_tags && !plays_tags {
            // The follower has heard the take, and would count on after it.
            analysis.press(Press { cue: Cue::Forget, age: 0.0 }, latch.pressed());
            *live_from = end + flywheel.delay();
        }
        let mut send_live = |event: Event| {
            if !plays_tags && event.sample() >= *live_from {
                send(event);
            }
        };
        while let Some(report) = analysis.next_report() {
            reading.nudge_ms = report.nudge_ms;
            if latch.admits(report.latched) {
                flywheel.play_to(report.forecast.estimate.heard.min(end), &mut send_live);
                flywheel.follow(report.forecast);
            }
        }
        latch.overrule(flywheel, end);
        flywheel.play_to(end, send_live);
        outputs.finish(block);
        // A bounce must never hold it, and a host that plays has the take's audio already.
        let may_listen = block.is_live && !is_silent && reading.timeline.is_none();
        let click_gain = nice_plug::util::db_to_gain(params.outputs.click_level.value());
        reading.audition =
            audition.mix(playback.score(), may_listen, click_gain, block).map(|time| (time, block.now));

        (reading.estimate, reading.position) = match plays_tags {
            true => {
                playback.sounding().map(|(beat, position)| (as_estimate(beat, position), position)).unzip()
            }
            false => (flywheel.estimate(), flywheel.position()),
        };
        reading.position = reading.position.filter(|_| !is_silent);
        reading.plays_tags = plays_tags;
        reading.halt = flywheel.forecast().and_then(|forecast| forecast.halt());
        reading.bar = flywheel.song_position().filter(|_| !plays_tags).map(|position| position.bar);
        reading.is_lost = flywheel.forecast().is_some_and(|forecast| forecast.is_lost);
    }

    fn publish(&mut self, now: f64) {
        let reading = &mut self.reading;
        let elapsed = now - reading.now;
        if elapsed < READING_SECONDS {
            return;
        }
        let fallen = self.status.level.load(Relaxed) * (-elapsed as f32 / LEVEL_FALL_SECONDS).exp();
        // The floor keeps silence from decaying into denormals.
        self.status.level.store(std::mem::take(&mut self.peak).max(fallen).max(1e-9), Relaxed);
        reading.now = now;
        reading.held = self.latch.pressed().is_held();
        reading.lag = self.analysis.lag();
        reading.clock_is_running = self.outputs.clock_is_running();
        reading.steering = self.outputs.steering();
        self.readings.write(*reading);
    }
}

#[cfg(test)]
impl Processor {
    /// Whether the worker and the ports have kept up, as they would have in real time.
    pub fn is_settled(&self) -> bool {
        self.analysis.wait_for(0, Duration::from_secs(30));
        self.outputs.ports().is_idle()
    }
}

/// A tag, for the displays that show the follower.
fn as_estimate(Beat { meter, bpm, confidence, .. }: Beat, position: f64) -> Estimate {
    Estimate { state: State::Locked, position, bpm, meter, confidence, ..latch::NOTHING }
}
