//! Everything that hangs off the flywheel's one phase. It all runs on the audio thread.

mod block;
mod click;
mod clock;
mod notes;
mod settings;
mod tempo;

use tactus_engine::live::Event;
use tactus_engine::song::Position;
use tactus_engine::{Beat, Pulse, TICKS_PER_BEAT};
use tactus_songs::{Part, Style};

pub use self::block::Block;
use self::click::Click;
use self::clock::Clock;
use self::notes::Notes;
pub use self::settings::OutputSettings;
pub use self::tempo::Steering;
use self::tempo::TempoLoop;
use crate::midi::{CONTROL_CHANGE, Midi, NOTE_ON, PROGRAM_CHANGE};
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
    /// The note-offs that are owed outlast a reset.
    notes: Notes,
    /// Of the beat that comes next, if the song is known.
    position: Option<Position>,
    /// The song's bar, or else the bars since the count began.
    bar: Option<i32>,
    /// The program that has been sent, and the count of picks then.
    program: Option<(u8, u16)>,
    /// A reset has no block in which to tell the host, so the next one does.
    halt_is_owed: bool,
}

impl Outputs {
    pub fn new(ports: Ports) -> Self {
        // Laid out now, since the audio thread could not.
        Style::Backbeat.groove();
        Self {
            settings: OutputSettings::default(),
            ports,
            clock: Clock::default(),
            tempo: TempoLoop::default(),
            click: Click::default(),
            notes: Notes::default(),
            position: None,
            bar: None,
            program: None,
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
            self.program = None;
        }
        if std::mem::take(&mut self.halt_is_owed) || halts {
            self.halt(block, block.start);
        } else if !self.settings.clock {
            self.stop_clock(block, block.start);
        }
        if !halts
            && std::mem::replace(&mut self.program, settings.program) != settings.program
            && let Some((number, _)) = settings.program
        {
            let message = Midi::channel_message(PROGRAM_CHANGE, self.channel(), number, 0);
            broadcast(block, &mut self.ports, block.start, message);
        }
    }

    /// With a `part`, that is played in place of the plain notes.
    pub fn play(&mut self, block: &mut Block, event: Event, part: Option<Part>) {
        let sample = event.sample();
        self.run_to(block, sample);
        match event {
            Event::Pulse(Pulse::Halt { .. }) => self.halt(block, sample),
            Event::Pulse(Pulse::Tick { index, beat }) => self.tick(block, index, beat, part),
            Event::Position { position, .. } => self.position = Some(position),
            Event::CountIn(beat) => {
                self.add_plain_note(block, self.settings.beat_note, self.settings.velocity, sample);
                self.start_click(block, beat);
            }
            _ if !self.settings.clock => {}
            Event::IdleTick { .. } => {
                self.clock.idle(|message| broadcast(block, &mut self.ports, sample, message))
            }
            Event::Break { .. } => {
                self.clock.pause(|message| broadcast(block, &mut self.ports, sample, message))
            }
        }
    }

    fn tick(&mut self, block: &mut Block, index: u8, beat: Beat, part: Option<Part>) {
        let (sample, position) = (beat.sample, self.position.take());
        if self.settings.clock {
            let song_beat = position.and_then(|position| position.beat.try_into().ok());
            self.clock
                .tick(index, beat, song_beat, |message| broadcast(block, &mut self.ports, sample, message));
        }
        let is_downbeat = index == 0 && beat.place == 1;
        // A count that begins within a bar leads up to bar 0.
        let counted = self.bar.unwrap_or(-1).saturating_add(is_downbeat.into());
        let bar = *self.bar.insert(position.map_or(counted, |position| position.bar));
        match part {
            Some(part) => self.add_groove(block, part, bar, index, beat),
            None => self.add_plain_notes(block, index, beat),
        }
        self.notes.run_to(sample + 1, block, &mut self.ports);
        self.send_tempo(block, index, beat);
        if index == 0 {
            self.ports.cue(sample, Signal::Beat(beat));
            self.start_click(block, beat);
        }
    }

    fn start_click(&mut self, block: &Block, beat: Beat) {
        if let Some(gain) = self.settings.click {
            self.click = Click::new(beat.place == 1, gain, beat.sample, block.sample_rate);
        }
    }

    pub fn finish(&mut self, block: &mut Block) {
        self.run_to(block, block.end);
    }

    /// Does what falls due before `sample`, so that the host gets its events in order.
    fn run_to(&mut self, block: &mut Block, sample: u64) {
        self.click.mix_until(sample, block);
        self.notes.run_to(sample, block, &mut self.ports);
    }

    fn halt(&mut self, block: &mut Block, sample: u64) {
        self.notes.silence(sample, block, &mut self.ports);
        self.bar = None;
        self.stop_clock(block, sample);
        self.tempo = TempoLoop::default();
    }

    fn stop_clock(&mut self, block: &mut Block, sample: u64) {
        self.clock.stop(|message| broadcast(block, &mut self.ports, sample, message));
    }

    fn add_plain_notes(&mut self, block: &Block, index: u8, beat: Beat) {
        let OutputSettings { velocity, subdivision, downbeat_note, beat_note, subdivision_note, .. } =
            self.settings;
        let (key, velocity) = match (index, beat.place) {
            (0, 1) => (downbeat_note, velocity),
            (0, _) => (beat_note, velocity),
            _ if !index.is_multiple_of(TICKS_PER_BEAT / subdivision.clamp(1, 4)) => return,
            _ => (subdivision_note, (velocity.min(127) * 2 / 3).max(1)),
        };
        self.add_plain_note(block, key, velocity, beat.sample);
    }

    fn add_plain_note(&mut self, block: &Block, key: u8, velocity: u8, sample: u64) {
        let on = Midi::channel_message(NOTE_ON, self.channel(), key, velocity);
        self.add_note(on, sample, (NOTE_SECONDS * block.sample_rate) as u64);
    }

    /// Adds the notes from this tick to the next. Those between two keep their timing, at the present tempo.
    fn add_groove(&mut self, block: &Block, part: Part, bar: i32, index: u8, beat: Beat) {
        let [from, to] = [index, index + 1].map(|tick| f32::from(tick) / f32::from(TICKS_PER_BEAT));
        let samples = |beats: f32| (f64::from(beats) * 60.0 / beat.bpm * block.sample_rate) as u64;
        let gain = f32::from(self.settings.velocity) / f32::from(OutputSettings::default().velocity);
        for note in part.notes(bar, beat.place, from..to) {
            let velocity = (gain * f32::from(note.velocity)).round().clamp(1.0, 127.0) as u8;
            let on =
                Midi::channel_message(NOTE_ON, note.channel.unwrap_or(self.channel()), note.key, velocity);
            self.add_note(on, beat.sample.saturating_add(samples(note.start)), samples(note.length));
        }
    }

    fn add_note(&mut self, on: Midi, start: u64, length: u64) {
        if self.settings.notes {
            self.notes.add(on, start, length, self.settings.port_notes);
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
