//! Without JACK, the standalone runs its own audio: nice-plug's wrapper cannot take a device's own period or pick a
//! channel, and falls silent without a word.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use tactus_rig::card::{self, Input, Output, Request};

use super::arguments::Arguments;
use super::reopened::Reopened;
use crate::audio::{Activation, Mode, Processor, ProcessorParts};
use crate::devices::Choices;
use crate::host::{Host, HostBar, Transport};
use crate::midi::Midi;
use crate::ports::{MidiIn, MidiSystem, Ports, Signal, SystemPorts, lasting_name, raise_priority};
use crate::routing::{PortChoice, Routing};
use crate::session::Session;
use crate::thread::{Stop, Thread};

const MAX_BLOCK: usize = 4096;
/// With no input, silence is processed, so that a take can be heard and the clock can be tapped in.
const SILENT_RATE: u32 = 48_000;
const SILENT_BLOCK: Duration = Duration::from_millis(10);
/// How often devices are listed, and a failed one is tried again.
const RETRY: Duration = Duration::from_secs(2);

/// The threads end when this is dropped.
pub fn spawn(parts: ProcessorParts, session: &Arc<Session>, arguments: &Arguments) -> [Thread; 2] {
    let given = |long, short| arguments.get(long, short).map(String::from);
    let number = |long, short| given(long, short)?.parse::<f64>().ok().map(|number| number as u32);
    let (switches, received) = crossbeam_channel::bounded(256);
    let audio = Audio {
        session: Arc::clone(session),
        first_choices: session.choices.load_full(),
        given: Request {
            device: given("--input-device", ""),
            channel: None,
            sample_rate: number("--sample-rate", "-r"),
            period: number("--period-size", "-p"),
        },
        host: Standalone::new(received, given("--midi-output", ""), Box::new(SystemPorts::default())),
    };
    let output_name = given("--output-device", "");
    let (session, given_switches) = (Arc::clone(session), given("--midi-input", ""));
    let watch = move |stop: Stop| {
        let (mut midi, first) = (MidiIn::new(switches), session.choices.load().midi_input.clone());
        while !stop.is_set() {
            let chosen = session.choices.load().midi_input.clone();
            let midi_inputs = midi.update(
                given_switches.as_ref().filter(|_| chosen == first).or(chosen.as_ref()).map(String::as_str),
            );
            let audio_inputs = session.wants_devices.swap(false, Relaxed).then(card::input_names);
            session.update(|devices| {
                devices.midi_inputs.clone_from(&midi_inputs);
                audio_inputs.as_ref().inspect(|names| devices.audio_inputs.clone_from(names));
            });
            std::thread::park_timeout(RETRY / 4);
        }
    };
    [
        Thread::spawn("tactus-audio", move |stop| audio.run(parts, output_name.as_deref(), &stop)),
        Thread::spawn("tactus-devices", watch),
    ]
}

struct Audio {
    session: Arc<Session>,
    /// What the command line asks for. Its device holds until the user changes these choices.
    given: Request,
    first_choices: Arc<Choices>,
    host: Standalone,
}

impl Audio {
    fn request(&self) -> Request {
        let choices = self.session.choices.load();
        let given =
            self.given.device.clone().filter(|_| choices.audio_input == self.first_choices.audio_input);
        let (device, channel) =
            given.map_or((choices.audio_input.clone(), choices.channel), |name| (Some(name), None));
        Request { device, channel, ..self.given.clone() }
    }

    fn open_input(&self, request: &Request) -> Option<Input> {
        let input = Input::open(request);
        super::report(&self.session, input.as_ref().err().cloned());
        self.session.update(|devices| devices.channels = input.as_ref().map_or(0, |input| input.channels));
        input.ok()
    }

    fn run(mut self, parts: ProcessorParts, output_name: Option<&str>, stop: &Stop) {
        let activation = |sample_rate| Activation { sample_rate, max_block: MAX_BLOCK, mode: Mode::Realtime };
        let (status, mut processor) =
            (Arc::clone(&parts.status), Processor::new(parts, activation(SILENT_RATE)));
        let mut ready = None;
        while !stop.is_set() {
            let request = self.request();
            let input = ready.take().or_else(|| self.open_input(&request));
            let sample_rate = input.as_ref().map_or(SILENT_RATE, |input| input.sample_rate);
            processor.activate(activation(sample_rate));
            self.host.port.iter_mut().for_each(Ports::reset);
            status.has_crashed.store(false, Relaxed);
            let session = Arc::clone(&self.session);
            let open = || {
                let output = Output::open(output_name, sample_rate);
                session.update(|devices| devices.output_failure = output.as_ref().err().cloned());
                output.ok()
            };
            // On a thread of its own, since the worker would inherit its priority.
            ready = std::thread::scope(|scope| {
                let output = Reopened::new(scope, open);
                scope.spawn(|| self.play(&mut processor, &request, input, output, stop)).join().ok().flatten()
            });
        }
    }

    /// Returns when the input has to be opened again, with that input if it is open already.
    fn play(
        &mut self,
        processor: &mut Processor,
        request: &Request,
        mut input: Option<Input>,
        mut output: Reopened<Output>,
        stop: &Stop,
    ) -> Option<Input> {
        raise_priority();
        let (mut block, status) = ([0.0; MAX_BLOCK], Arc::clone(&self.session.audio));
        let (mut choices, mut due, mut retried) =
            (self.session.choices.load_full(), Instant::now(), Instant::now());
        while !stop.is_set() {
            let len = match input.as_mut().map(|input| input.read(&mut block)) {
                Some(read) => read.ok()?,
                None => {
                    due = (due + SILENT_BLOCK).max(Instant::now() - 5 * SILENT_BLOCK);
                    std::thread::sleep(due.saturating_duration_since(Instant::now()));
                    block.fill(0.0);
                    (SILENT_BLOCK * SILENT_RATE).as_secs() as usize
                }
            };
            let block = &mut block[..len];
            let now = Instant::now();
            self.host.begin_block(now, len, input.as_ref().map_or(SILENT_RATE, |input| input.sample_rate));
            super::process(processor, &status, &mut [&mut *block], now, &mut self.host);
            output.with(|output| output.write(block).is_ok());

            if !Arc::ptr_eq(&choices, &self.session.choices.load()) {
                choices = self.session.choices.load_full();
                (self.request() == *request).then_some(())?;
            }
            if input.is_none() && retried.elapsed() > RETRY {
                retried = Instant::now();
                if let Some(opened) = self.open_input(request) {
                    return Some(opened);
                }
            }
        }
        None
    }
}

struct Standalone {
    switches: Receiver<Midi>,
    /// For the port that `--midi-output` names, which gets what a host would.
    port: Option<Ports>,
    /// The samples of the present block.
    block: std::ops::Range<u64>,
}

impl Standalone {
    fn new(switches: Receiver<Midi>, port: Option<String>, mut system: Box<dyn MidiSystem>) -> Self {
        let port = port.map(|name| {
            let name = lasting_name(&name).to_owned();
            if !system.names().contains(&name) {
                eprintln!("{name}: it is not plugged in, so Tactus waits for it");
            }
            let routing = Routing { midi_port: PortChoice::Named(name), ..Routing::default() };
            Ports::spawn(move || routing.clone(), Arc::default(), system)
        });
        Self { switches, port, block: 0..0 }
    }

    fn begin_block(&mut self, now: Instant, len: usize, sample_rate: u32) {
        self.block = self.block.end..self.block.end + len as u64;
        if let Some(port) = &mut self.port {
            port.begin_block(Some(now), self.block.start, sample_rate.into());
        }
    }
}

impl Host for Standalone {
    fn receive(&mut self) -> Option<(u32, Midi)> {
        // It came in just now, which is the end of the block.
        self.switches.try_recv().ok().map(|message| (u32::MAX, message))
    }

    fn send(&mut self, timing: u32, message: Midi) -> bool {
        if let Some(port) = &mut self.port {
            port.cue(self.block.start + u64::from(timing), Signal::Midi(message));
        }
        true
    }

    fn transport(&self) -> Transport {
        Transport::Playing { sample: None }
    }

    fn bar(&self) -> Option<HostBar> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Drums, eventually};

    #[test]
    fn the_port_of_midi_output_gets_each_event_no_sooner_than_its_time_and_stop_at_the_end() {
        let drums = Drums::default();
        let mut host =
            Standalone::new(crossbeam_channel::never(), Some("Drums".into()), Box::new(drums.clone()));
        eventually("the port opens", || host.port.as_ref().unwrap().has_new_listener());
        let now = Instant::now();
        host.begin_block(now, 24_000, 48_000);
        host.send(0, Midi::START);
        host.send(12_000, Midi::TICK);
        eventually("both are sent", || drums.statuses().len() == 2);
        drop(host);
        assert_eq!(drums.statuses(), [0xFA, 0xF8, 0xFC]);
        assert!(drums.received.lock()[1].0 >= now + Duration::from_millis(250));
    }
}
