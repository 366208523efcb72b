//! A stage to test on: a pretend host, MIDI port and listener, and OSC receivers.

use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rosc::{OscPacket, OscType};
use tactus_engine::frontend::Frame;
use tactus_engine::{Control, Estimate, Model, Settings, State};

use crate::midi::Midi;
use crate::rig::{MidiPort, MidiSystem};
use crate::routing::{OscTarget, PortChoice};
use crate::shared::Shared;
use crate::stage::{Host, HostBar, Stage, Transport};
use crate::state;
use crate::worker::{Listener, NewListener};

pub const RATE: u32 = 48_000;
/// Samples in a beat of the [`Metronome`].
pub const BEAT: u64 = 24_000;
pub const INPUT: f32 = 0.25;

/// Counts 4/4 at 120 BPM from sample 0, whatever it hears. It obeys Start, Stop, Hold and Shift;
/// Halve stalls it for a while, and Double kills it.
struct Metronome {
    estimate: Estimate,
    shift: f64,
}

pub fn metronome(_: u32, _: Settings) -> Result<Box<dyn Listener>, String> {
    let (state, bpm, meter, confidence) = (State::Locked, 120.0, 4, 0.9);
    let estimate =
        Estimate { heard: 0, state, position: 0.0, bpm, meter, confidence, singing: true, too_quiet: false };
    Ok(Box::new(Metronome { estimate, shift: 0.0 }))
}

impl Metronome {
    fn estimate(&self) -> Estimate {
        Estimate { position: (self.estimate.heard as f64 / BEAT as f64 + self.shift) % 4.0, ..self.estimate }
    }
}

impl Listener for Metronome {
    fn set_settings(&mut self, _: Settings) {}

    fn set_model(&mut self, _: Option<&Model>) -> Result<(), String> {
        Ok(())
    }

    fn control(&mut self, control: Control) -> Estimate {
        match control {
            Control::Start | Control::Hold(false) => self.estimate.state = State::Locked,
            Control::Hold(true) => self.estimate.state = State::Held,
            Control::Stop => self.estimate.state = State::Stopped,
            Control::Shift => self.shift += 0.5,
            Control::Halve => std::thread::sleep(Duration::from_secs(2)),
            // Unlike `panic!`, this prints nothing.
            Control::Double => std::panic::resume_unwind(Box::new(())),
            _ => {}
        }
        self.estimate()
    }

    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Estimate), _: &mut dyn FnMut(&Frame)) {
        for _ in mono {
            self.estimate.heard += 1;
            if self.estimate.heard.is_multiple_of(u64::from(RATE) / 10) {
                publish(self.estimate());
            }
        }
    }
}

type Arrival = (Instant, Vec<u8>);

/// One port, named "Drums", that keeps what it is sent.
#[derive(Clone, Default)]
pub struct Drums {
    pub is_unplugged: Arc<AtomicBool>,
    pub received: Arc<Mutex<Vec<Arrival>>>,
}

impl Drums {
    pub fn statuses(&self) -> Vec<u8> {
        self.received.lock().iter().map(|(_, bytes)| bytes[0]).collect()
    }
}

impl MidiSystem for Drums {
    fn names(&mut self) -> Vec<String> {
        if self.is_unplugged.load(Relaxed) { Vec::new() } else { vec!["Drums".into()] }
    }

    fn open(&mut self, _: &PortChoice) -> Result<Box<dyn MidiPort>, String> {
        Ok(Box::new(self.clone()))
    }
}

impl MidiPort for Drums {
    fn send(&mut self, bytes: &[u8]) -> bool {
        self.received.lock().push((Instant::now(), bytes.into()));
        true
    }
}

/// Samples count from the start of the rehearsal.
#[derive(Default)]
pub struct TestHost {
    pub now: u64,
    len: u64,
    pub to_plugin: Vec<(u64, Midi)>,
    pub from_plugin: Vec<(u64, Midi)>,
    pub transport: Transport,
    pub bar: Option<HostBar>,
    pub is_full: bool,
}

impl Host for TestHost {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        let is_due = self.to_plugin.first().is_some_and(|(sample, _)| *sample < self.now + self.len);
        is_due
            .then(|| self.to_plugin.remove(0))
            .map(|(sample, message)| ((sample - self.now) as u32, message))
    }

    fn send(&mut self, timing: u32, message: Midi) -> bool {
        let sample = self.now + u64::from(timing);
        assert!(u64::from(timing) < self.len, "an event outside its block");
        assert!(self.from_plugin.last().is_none_or(|(last, _)| *last <= sample), "events out of order");
        if !self.is_full {
            self.from_plugin.push((sample, message));
        }
        !self.is_full
    }

    fn transport(&self) -> Transport {
        self.transport
    }

    fn bar(&self) -> Option<HostBar> {
        self.bar
    }
}

/// How the host's calls are spaced.
#[derive(Clone, Copy)]
pub enum Speed {
    /// As fast as can be, so the stage waits for its worker.
    Bounce,
    /// As fast as can be, with a clock that claims real time, so it does not.
    Pretend,
    /// As fast as the worker and the rig can go, with a clock that claims real time a while ago, so that
    /// every cue is due at once.
    Replay,
    RealTime,
}

pub struct Rehearsal {
    pub shared: Arc<Shared>,
    pub stage: Stage,
    pub host: TestHost,
    pub drums: Drums,
    pub output: Vec<f32>,
    wall: Instant,
}

impl Rehearsal {
    pub fn new(new_listener: NewListener, params: &[(&str, f32)]) -> Self {
        let (shared, drums) = (Arc::new(Shared::default()), Drums::default());
        params.iter().for_each(|(id, value)| state::set_value(&shared.params, id, *value));
        let stage = Stage::new(shared.clone(), RATE, 8192, new_listener, Box::new(drums.clone()));
        Self { shared, stage, host: TestHost::default(), drums, output: Vec::new(), wall: Instant::now() }
    }

    /// A [`Metronome`] that has been counting for a bar, with its events so far forgotten.
    pub fn counting(params: &[(&str, f32)]) -> Self {
        let mut rehearsal = Self::new(metronome, params);
        rehearsal.run_to(4 * BEAT, 512, Speed::Bounce);
        rehearsal.host.from_plugin.clear();
        rehearsal
    }

    pub fn set(&self, id: &str, value: f32) {
        state::set_value(&self.shared.params, id, value);
    }

    pub fn run_to(&mut self, end: u64, block: u64, speed: Speed) {
        if matches!(speed, Speed::RealTime) {
            self.wall = self.wall.max(Instant::now());
        }
        while self.host.now < end {
            self.process(&vec![INPUT; block.min(end - self.host.now) as usize], speed);
        }
    }

    pub fn process(&mut self, input: &[f32], speed: Speed) {
        let now = match speed {
            Speed::RealTime => {
                std::thread::sleep(self.wall.saturating_duration_since(Instant::now()));
                Instant::now()
            }
            Speed::Replay => self.wall - Duration::from_secs(100),
            _ => self.wall,
        };
        let mut audio = input.to_vec();
        self.host.len = audio.len() as u64;
        self.stage.process(&mut [&mut audio], now, &mut self.host);
        if matches!(speed, Speed::Replay) {
            eventually("the rig keeps up", || self.stage.is_settled());
        }
        self.output.extend(audio);
        self.host.now += self.host.len;
        self.host.transport = self.host.transport.after(input.len());
        if let Some(bar) = &mut self.host.bar {
            bar.position += bar.bpm / 60.0 * input.len() as f64 / f64::from(RATE);
        }
        if !matches!(speed, Speed::Bounce) {
            self.wall += Duration::from_secs_f64(input.len() as f64 / f64::from(RATE));
        }
    }

    /// Lets the host fall idle, so that a bounce is over.
    pub fn pause(&mut self, length: Duration) {
        self.wall += length;
    }

    /// What the host got with this status byte.
    pub fn sent(&self, status: u8) -> Vec<(u64, Midi)> {
        self.host.from_plugin.iter().copied().filter(|(_, message)| message.0[0] == status).collect()
    }

    pub fn samples_of(&self, status: u8) -> Vec<u64> {
        self.sent(status).into_iter().map(|(sample, _)| sample).collect()
    }
}

/// An OSC receiver on a loopback port of its own.
pub fn listener() -> (UdpSocket, OscTarget) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_nonblocking(true).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, OscTarget { enabled: true, host: "127.0.0.1".into(), port })
}

pub fn received(socket: &UdpSocket) -> Vec<(String, Vec<OscType>)> {
    let mut buffer = [0; 256];
    let next = || match socket.recv(&mut buffer).map(|len| rosc::decoder::decode_udp(&buffer[..len])).ok()? {
        Ok((_, OscPacket::Message(message))) => Some((message.addr, message.args)),
        other => panic!("{other:?}"),
    };
    std::iter::from_fn(next).collect()
}

/// Connected to itself, it keeps its port from others and refuses all that we send.
pub fn deaf_listener() -> (UdpSocket, OscTarget) {
    let (socket, target) = listener();
    socket.connect(socket.local_addr().unwrap()).unwrap();
    (socket, target)
}

/// The tempo in the two halves of the 14-bit controller.
pub fn cc_bpm(Midi([_, coarse, high]): Midi, Midi([_, fine, low]): Midi) -> f64 {
    assert_eq!((coarse, fine), (20, 52));
    20.0 + 480.0 * f64::from(u16::from(high) * 128 + u16::from(low)) / 16383.0
}

/// Waits for another thread, for longer than any machine needs.
pub fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(30), "never: {what}");
        std::thread::sleep(Duration::from_micros(500));
    }
}
