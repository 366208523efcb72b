//! An instance to test on: a pretend host and MIDI port, a metronome, and OSC receivers.

use std::cell::RefCell;
use std::net::UdpSocket;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use nice_plug::prelude::Params;
use parking_lot::Mutex;
use ringbuf::traits::Producer;
use rosc::{OscPacket, OscType};
use tactus_engine::frontend::Frame;
use tactus_engine::live::Forecast;
use tactus_engine::{Control, Cue, Error, Follower, Settings};

use crate::action::Action;
use crate::analysis::{Analyser, Monitor, NewAnalyser};
use crate::audio::{Activation, EditorPress, Mode, Processor, Reading};
use crate::chunk::Press;
use crate::editor::Remote;
use crate::host::{Host, HostBar, Transport};
use crate::instance::Instance;
use crate::midi::Midi;
use crate::params::{TactusParams, by_id};
use crate::ports::{MidiPort, MidiSystem, PortStatus};
use crate::routing::{OscTarget, PortChoice, Routing};
use crate::state::{Command, JobStatus, ProfileCommand, Project, Snapshot, TakeCommand};
use crate::take::{Edit, Take};

pub const RATE: u32 = 48_000;
/// Samples in a beat of the [`Metronome`].
pub const BEAT: u64 = 24_000;
pub const INPUT: f32 = 0.25;

/// The real follower, counted in over the bar before sample 0 and then held: 4/4 at 120 BPM, whatever it is fed.
/// Halve stalls it for a while, and Double kills it.
struct Metronome(Follower);

pub fn metronome(sample_rate: u32) -> Result<Box<dyn Analyser>, Error> {
    let mut follower = Follower::new(sample_rate, Settings::default())?;
    follower.control(Control::Hold(true));
    for _ in 0..4 {
        follower.control(Control::Tap);
        follower.feed(&vec![0.0; BEAT as usize], |_| {});
    }
    Ok(Box::new(Metronome(follower)))
}

fn after_count_in(mut forecast: Forecast) -> Forecast {
    forecast.estimate.heard -= 4 * BEAT;
    forecast
}

impl Analyser for Metronome {
    fn follower(&mut self) -> &mut Follower {
        &mut self.0
    }

    fn press(&mut self, press: Press) -> Forecast {
        match press.cue {
            Cue::Control(Control::Halve) => {
                std::thread::sleep(Duration::from_secs(2));
                after_count_in(self.0.cue(Cue::Control(Control::Hold(true)), 0.0))
            }
            // Unlike `panic!`, this prints nothing.
            Cue::Control(Control::Double) => std::panic::resume_unwind(Box::new(())),
            _ => after_count_in(self.0.press(press)),
        }
    }

    fn feed(&mut self, mono: &[f32], publish: &mut dyn FnMut(Forecast), show: &mut dyn FnMut(&Frame)) {
        self.0.forecast(mono, |forecast| publish(after_count_in(forecast)), show);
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
    /// As fast as can be, so the processor waits for its worker.
    Bounce,
    /// As fast as can be, with a clock that claims real time, so it does not.
    Pretend,
    /// As fast as the worker and the ports can go, with a clock that claims real time a while ago, so that
    /// every cue is due at once.
    Replay,
    RealTime,
}

pub struct Rehearsal {
    pub processor: Processor,
    pub project: Project,
    pub params: Arc<TactusParams>,
    pub ports: Arc<PortStatus>,
    pub monitor: Arc<Monitor>,
    pub remote: Rc<RefCell<Remote>>,
    pub host: TestHost,
    pub drums: Drums,
    pub output: Vec<f32>,
    pub wall: Instant,
    pub folder: tempfile::TempDir,
}

impl Rehearsal {
    pub fn new(new_analyser: NewAnalyser, values: &[(&str, f32)]) -> Self {
        let (drums, folder) = (Drums::default(), tempfile::tempdir().unwrap());
        let Instance { project, processor, remote } =
            Instance::new(new_analyser, Box::new(drums.clone()), folder.path().join("recordings"));
        values.iter().for_each(|(id, value)| by_id::set_value(&project, id, *value));
        Self {
            processor: Processor::new(processor.unwrap(), activation(RATE, Mode::Unknown)),
            params: project.params.clone(),
            project,
            ports: remote.ports.clone(),
            monitor: remote.monitor.clone(),
            remote: Rc::new(remote.into()),
            host: TestHost::default(),
            drums,
            output: Vec::new(),
            wall: Instant::now(),
            folder,
        }
    }

    /// A [`Metronome`] that has been counting for a bar, with its events so far forgotten.
    pub fn counting(params: &[(&str, f32)]) -> Self {
        let mut rehearsal = Self::new(metronome, params);
        // The processor does not wait for its worker until it has seen that this is a bounce.
        rehearsal.run_to(4096, 512, Speed::Bounce);
        rehearsal.processor.is_settled();
        rehearsal.run_to(4 * BEAT, 512, Speed::Bounce);
        rehearsal.host.from_plugin.clear();
        rehearsal
    }

    pub fn set(&self, id: &str, value: f32) {
        by_id::set_value(&self.project, id, value);
    }

    pub fn activate(&mut self, sample_rate: u32, mode: Mode) {
        self.processor.activate(activation(sample_rate, mode));
    }

    /// As the editor does.
    pub fn press(&self, action: Action) {
        self.press_at(action, self.wall);
    }

    pub fn press_at(&self, action: Action, at: Instant) {
        self.remote.borrow_mut().presses.try_push(EditorPress { action, at }).unwrap();
    }

    pub fn reading(&self) -> Reading {
        *self.remote.borrow_mut().readings.read()
    }

    /// Once every command so far has been obeyed.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.project.state.flush();
        self.project.state.snapshot().clone()
    }

    pub fn send(&self, command: Command) {
        self.project.state.send(command);
        self.project.state.flush();
    }

    pub fn take_command(&self, command: TakeCommand) {
        self.send(Command::Take(command));
    }

    pub fn profile_command(&self, command: ProfileCommand) {
        self.send(Command::Profile(command));
    }

    pub fn route(&self, change: impl FnOnce(&mut Routing)) {
        let mut routing = self.snapshot().routing.clone();
        change(&mut routing);
        self.send(Command::SetRouting(routing));
    }

    /// As a host does.
    pub fn load(&self, id: &str, json: &str) {
        self.project.deserialize_fields(&[(id.to_owned(), json.to_owned())].into());
    }

    pub fn saved(&self, id: &str) -> String {
        self.project.serialize_fields().remove(id).unwrap()
    }

    pub fn load_take(&self, take: &Take) {
        self.load("take", &serde_json::to_string(take).unwrap());
    }

    pub fn take(&self) -> Arc<Take> {
        self.snapshot().take().unwrap().clone()
    }

    /// Makes an edit, and waits until the beats around it have followed.
    pub fn edit(&self, edit: Edit) -> Arc<Take> {
        self.take_command(TakeCommand::Edit(edit));
        eventually("the take is fitted", || self.take().fitted_to.is_none());
        self.take()
    }

    pub fn take_outcome(&self) -> Result<String, String> {
        self.outcome(|snapshot| &snapshot.takes.job)
    }

    pub fn profile_outcome(&self) -> Result<String, String> {
        self.outcome(|snapshot| &snapshot.profiles.job)
    }

    pub fn song_outcome(&self) -> Result<String, String> {
        self.outcome(|snapshot| &snapshot.songs.job)
    }

    fn outcome(&self, job: fn(&Snapshot) -> &JobStatus) -> Result<String, String> {
        eventually("a job begins", || !matches!(job(&self.snapshot()), JobStatus::Idle));
        loop {
            match job(&self.snapshot()) {
                JobStatus::Done(outcome) => return outcome.clone(),
                _ => std::thread::sleep(Duration::from_millis(10)),
            }
        }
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
        self.processor.process(&mut [&mut audio], now, &mut self.host);
        if matches!(speed, Speed::Replay) {
            eventually("the ports keep up", || self.processor.is_settled());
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

fn activation(sample_rate: u32, mode: Mode) -> Activation {
    Activation { sample_rate, max_block: 8192, mode }
}

/// An OSC receiver on a loopback port of its own.
pub fn osc_receiver() -> (UdpSocket, OscTarget) {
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
pub fn deaf_osc_receiver() -> (UdpSocket, OscTarget) {
    let (socket, target) = osc_receiver();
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
