//! Everything that hangs off the flywheel's one phase. It all runs on the audio thread.

mod block;
mod click;
mod clock;
mod settings;
mod tempo;

use tactus_engine::live::Event;
use tactus_engine::{Beat, Pulse, TICKS_PER_BEAT};

pub use self::block::Block;
use self::click::Click;
use self::clock::Clock;
pub use self::settings::OutputSettings;
pub use self::tempo::Steering;
use self::tempo::TempoLoop;
use crate::midi::{CONTROL_CHANGE, Midi, NOTE_ON};
use crate::ports::{Ports, Signal};

const NOTE_SECONDS: f64 = 0.05;
/// The tempos at the two ends of the 14-bit CC.
pub const CC_BPM: [f64; 2] = [20.0, 500.0];

pub struct Outputs {
    /// As of this block.
    settings: OutputSettings,
    ports: Ports,
    clock: Clock,
    tempo: TempoLoop,
    click: Click,
    /// The note-off that is owed, and its sample. It outlasts a reset.
    release: Option<(u64, Midi)>,
    /// A reset has no block in which to tell the host, so the next one does.
    halt_is_owed: bool,
}

impl Outputs {
    pub fn new(ports: Ports) -> Self {
        Self {
            settings: OutputSettings::default(),
            ports,
            clock: Clock::default(),
            tempo: TempoLoop::default(),
            click: Click::default(),
            release: None,
            halt_is_owed: false,
        }
    }

    pub fn clock_is_running(&self) -> bool {
        self.clock.is_running()
    }

    pub fn steering(&self) -> Option<Steering> {
        self.tempo.steering()
    }

    pub fn ports(&self) -> &Ports {
        &self.ports
    }

    pub fn reset(&mut self) {
        self.ports.reset();
        self.click = Click::default();
        self.halt_is_owed = true;
    }

    pub fn begin(&mut self, block: &mut Block, settings: OutputSettings, halts: bool) {
        self.settings = settings;
        self.clock.restarts = settings.clock_restarts;
        self.ports.begin_block(block.is_live.then_some(block.now), block.start, block.sample_rate);
        if self.ports.has_new_listener() {
            self.clock.relocate();
        }
        if std::mem::take(&mut self.halt_is_owed) || halts {
            self.halt(block, block.start);
        } else if !self.settings.clock {
            self.stop_clock(block, block.start);
        }
    }

    /// `song_beat` numbers the tick's beat from a downbeat at or before the song's start, if that is known.
    pub fn play(&mut self, block: &mut Block, event: Event, song_beat: Option<u32>) {
        let sample = event.sample();
        self.run_to(block, sample);
        let send = |message| broadcast(block, &mut self.ports, sample, message);
        match event {
            Event::Pulse(Pulse::Halt { .. }) => return self.halt(block, sample),
            _ if !self.settings.clock => {}
            Event::Pulse(Pulse::Tick { index, beat }) => self.clock.tick(index, beat, song_beat, send),
            Event::IdleTick { .. } => self.clock.idle(send),
            Event::Break { .. } => self.clock.pause(send),
        }
        let Event::Pulse(Pulse::Tick { index, beat }) = event else { return };
        self.play_note(block, index, beat);
        self.send_tempo(block, index, beat);
        if index == 0 {
            self.ports.cue(sample, Signal::Beat(beat));
            if let Some(gain) = self.settings.click {
                self.click = Click::new(beat.place == 1, gain, sample, block.sample_rate);
            }
        }
    }

    pub fn finish(&mut self, block: &mut Block) {
        self.run_to(block, block.end);
    }

    /// Does what falls due before `sample`, so that the host gets its events in order.
    fn run_to(&mut self, block: &mut Block, sample: u64) {
        self.click.mix_until(sample, block);
        if let Some((due, _)) = self.release
            && due < sample
        {
            self.release_note(block, due);
        }
    }

    fn halt(&mut self, block: &mut Block, sample: u64) {
        self.release_note(block, sample);
        self.stop_clock(block, sample);
        self.tempo = TempoLoop::default();
    }

    fn stop_clock(&mut self, block: &mut Block, sample: u64) {
        self.clock.stop(|message| broadcast(block, &mut self.ports, sample, message));
    }

    fn release_note(&mut self, block: &mut Block, sample: u64) {
        if let Some((_, off)) = self.release {
            self.ports.cue(sample, Signal::Midi(off));
            // If the host's queue is full, the note stays owed.
            self.release = (!block.send(sample, off)).then_some((block.end, off));
        }
    }

    fn play_note(&mut self, block: &mut Block, index: u8, beat: Beat) {
        let settings = self.settings;
        let ticks_apart = TICKS_PER_BEAT / settings.subdivision.clamp(1, 4);
        if !settings.notes || !index.is_multiple_of(ticks_apart) {
            return;
        }
        let velocity = settings.velocity;
        let (key, velocity) = match (index, beat.place) {
            (0, 1) => (settings.downbeat_note, velocity),
            (0, _) => (settings.beat_note, velocity),
            _ => (settings.subdivision_note, (velocity.min(127) * 2 / 3).max(1)),
        };
        let on = Midi::channel_message(NOTE_ON, self.channel(), key, velocity);
        let to_port = settings.port_notes;
        self.release_note(block, beat.sample);
        if to_port {
            self.ports.cue(beat.sample, Signal::Midi(on));
        }
        // No second note starts in the host while it has not taken the first one's end.
        let due = beat.sample + (NOTE_SECONDS * block.sample_rate) as u64;
        if self.release.is_none() && (block.send(beat.sample, on) || to_port) {
            self.release = Some((due, on.release()));
        }
    }

    fn send_tempo(&mut self, block: &mut Block, index: u8, beat: Beat) {
        let settings = self.settings;
        let host = block.host_bar_at(beat.sample).filter(|_| settings.align_bars);
        let Some(bpm) = self.tempo.tick(index, beat, block.sample_rate, host) else { return };
        self.ports.cue(beat.sample, Signal::Tempo(bpm as f32));
        if settings.host_tempo && block.is_live {
            block.host.request_tempo(bpm);
        }
        if let Some(number) = settings.tempo_cc {
            let [slowest, fastest] = CC_BPM;
            let value = (((bpm - slowest) / (fastest - slowest)).clamp(0.0, 1.0) * 16383.0).round() as u16;
            // The high half first: receivers clear the low half when they get it.
            for (number, half) in [(number, value >> 7), (number + 32, value)] {
                let message = Midi::channel_message(CONTROL_CHANGE, self.channel(), number, half as u8);
                broadcast(block, &mut self.ports, beat.sample, message);
            }
        }
    }

    fn channel(&self) -> u8 {
        self.settings.channel - 1
    }
}

/// Sends to the host and to our own port.
fn broadcast(block: &mut Block, ports: &mut Ports, sample: u64, message: Midi) {
    block.send(sample, message);
    ports.cue(sample, Signal::Midi(message));
}
