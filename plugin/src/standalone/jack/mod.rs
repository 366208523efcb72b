//! The standalone under JACK. nice-plug's own backend ends for good if the server restarts or its buffer grows.

mod cycle;
mod patch;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use jack::{Client, ClientOptions, ClientStatus, NotificationHandler, PortFlags};

use self::cycle::Cycle;
use self::patch::Patch;
use super::arguments::Arguments;
use crate::audio::{Activation, Mode, Processor, ProcessorParts};
use crate::layouts;
use crate::session::Session;
use crate::thread::{Stop, Thread};

/// The longest buffer that a server can have.
const MAX_BLOCK: usize = 8192;
/// How often connections are checked, and a server that has gone is looked for.
const POLL: Duration = Duration::from_millis(250);

/// A client of the server, if one is running.
pub fn connect() -> Option<Client> {
    Client::new("tactus", ClientOptions::NO_START_SERVER).ok().map(|(client, _)| client)
}

/// The thread ends when it is dropped.
pub fn spawn(client: Client, parts: ProcessorParts, session: &Arc<Session>, arguments: &Arguments) -> Thread {
    let layout =
        arguments.get("--audio-layout", "-l").and_then(|number| number.parse::<usize>().ok()?.checked_sub(1));
    let layout = layouts::ALL.get(layout.unwrap_or(0)).and_then(|layout| layout.main_input_channels);
    let channels = layout.map_or(2, |channels| channels.get() as usize);
    let (session, mut patch) = (Arc::clone(session), Patch::new(channels, arguments));
    Thread::spawn("tactus-jack", move |stop| {
        let (mut processor, mut client) = (Processor::new(parts, activation(&client)), Some(client));
        while !stop.is_set() {
            let Some(client) = client.take().or_else(connect) else {
                std::thread::park_timeout(POLL);
                continue;
            };
            processor.activate(activation(&client));
            session.audio.has_crashed.store(false, Relaxed);
            let (give_back, given_back) = crossbeam_channel::bounded(1);
            let cycle = Cycle::new(&client, channels, processor, give_back, Arc::clone(&session.audio));
            let result = cycle.and_then(|cycle| serve(client, cycle, &mut patch, &session, &stop));
            let cause = result
                .map_or_else(|error| format!("JACK refused Tactus: {error}"), |()| "JACK has stopped".into());
            if !stop.is_set() {
                super::report(&session, Some(cause));
                std::thread::park_timeout(POLL);
            }
            // The crate leaks a cycle that the server will not activate, and then there is nothing left to run.
            let Ok(returned) = given_back.try_recv() else { return };
            processor = returned;
            processor.reset();
        }
    })
}

fn activation(client: &Client) -> Activation {
    Activation { sample_rate: client.sample_rate(), max_block: MAX_BLOCK, mode: Mode::Realtime }
}

/// Runs until the server goes, or until told to `stop`.
fn serve(
    client: Client,
    cycle: Cycle,
    patch: &mut Patch,
    session: &Session,
    stop: &Stop,
) -> Result<(), jack::Error> {
    let has_gone = Arc::new(AtomicBool::new(false));
    let active = client.activate_async(Shutdown(Arc::clone(&has_gone)), cycle)?;
    let client = active.as_client();
    super::report(session, None);
    patch.rejoin();
    while !stop.is_set() && !has_gone.load(Relaxed) {
        let [audio_inputs, midi_inputs] = ["audio", "midi"].map(|kind| {
            let mut sources = client.ports(None, Some(kind), PortFlags::IS_OUTPUT);
            sources.retain(|port| port.split(':').next() != Some(client.name()));
            sources
        });
        patch.update(client, &session.choices.load(), &audio_inputs);
        session.update(|devices| {
            (devices.audio_inputs, devices.midi_inputs) = (audio_inputs.clone(), midi_inputs.clone())
        });
        std::thread::park_timeout(POLL);
    }
    Ok(())
}

struct Shutdown(Arc<AtomicBool>);

impl NotificationHandler for Shutdown {
    // It has to be safe in a signal handler, as storing an atomic is.
    #[allow(unsafe_code)]
    unsafe fn shutdown(&mut self, _: ClientStatus, _: &str) {
        self.0.store(true, Relaxed);
    }
}
