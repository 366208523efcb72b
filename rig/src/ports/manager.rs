//! Keeps the connections as the user chose them. Opening one can be slow, so it has its own thread.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::dispatcher::{Connection, Dispatcher};
use super::lookup::Lookup;
use super::midi_port::{MidiOut, MidiSystem};
use super::osc::{self, OscOut};
use super::status::{Health, PortHealth, PortStatus};
use crate::routing::{OscTarget, PortChoice, Routing};
use crate::thread::Stop;

const POLL: Duration = Duration::from_millis(100);
/// How often ports are listed, and failed connections tried again.
const RETRY: Duration = Duration::from_millis(500);
/// A refusal shows only on the send after the refused one, so it has to outlast a success.
const REFUSAL_SHOWN: Duration = Duration::from_secs(5);

pub struct PortManager {
    status: Arc<PortStatus>,
    midi_system: Box<dyn MidiSystem>,
    dispatcher: Dispatcher,
    has_new_listener: Arc<AtomicBool>,
    health: PortHealth,
    port: PortChoice,
    port_has_failed: Arc<AtomicBool>,
    tempo: OscRoute,
    tempo_address: String,
    lights: OscRoute,
    #[cfg(feature = "link")]
    link: Option<Arc<rusty_link::AblLink>>,
}

impl PortManager {
    pub fn new(
        status: Arc<PortStatus>,
        midi_system: Box<dyn MidiSystem>,
        dispatcher: Dispatcher,
        has_new_listener: Arc<AtomicBool>,
    ) -> Self {
        Self {
            status,
            midi_system,
            dispatcher,
            has_new_listener,
            health: PortHealth::default(),
            port: PortChoice::None,
            port_has_failed: Arc::default(),
            tempo: OscRoute::default(),
            tempo_address: String::new(),
            lights: OscRoute::default(),
            #[cfg(feature = "link")]
            link: None,
        }
    }

    pub fn run(mut self, routing: impl Fn() -> Routing, stop: &Stop) {
        let mut next_retry = Instant::now();
        while !stop.is_set() {
            let routing = routing();
            let retries = Instant::now() >= next_retry;
            if retries || routing.midi_port != self.port {
                next_retry = Instant::now() + RETRY;
                self.update_midi(&routing.midi_port);
            }
            self.update_osc(routing, retries);
            #[cfg(feature = "link")]
            self.update_link();
            self.status.health.store(Arc::new(self.health.clone()));
            std::thread::park_timeout(POLL);
        }
    }

    fn update_midi(&mut self, choice: &PortChoice) {
        if self.status.wants_ports.swap(false, Relaxed) || matches!(choice, PortChoice::Named(_)) {
            self.health.midi_ports = self.midi_system.names();
        }
        let is_unplugged =
            matches!(choice, PortChoice::Named(name) if !self.health.midi_ports.contains(name));
        let is_open = self.health.midi == Health::Working;
        if *choice == self.port && is_open && !self.port_has_failed.load(Relaxed) && !is_unplugged {
            return;
        }
        // Closed first, since many drivers take one client at a time.
        if is_open {
            self.dispatcher.connect(Connection::Midi(None));
        }
        self.health.midi = match choice {
            PortChoice::None => Health::Off,
            _ if is_unplugged => Health::Failing("Unplugged: waiting for it".into()),
            _ => match self.midi_system.open(choice) {
                Ok(port) => {
                    self.port_has_failed = Arc::default();
                    let midi = MidiOut::new(port, Arc::clone(&self.port_has_failed));
                    self.dispatcher.connect(Connection::Midi(Some(midi)));
                    self.has_new_listener.store(true, Relaxed);
                    Health::Working
                }
                Err(reason) => Health::Failing(reason),
            },
        };
        self.port = choice.clone();
    }

    fn update_osc(&mut self, routing: Routing, retries: bool) {
        let Self { dispatcher, health, tempo, tempo_address, lights, .. } = self;
        let address = routing.tempo_address.trim();
        let is_bad = routing.tempo.enabled && !osc::is_address(address);
        if address != tempo_address {
            (*tempo_address, tempo.target) = (address.into(), None);
        }
        let target = OscTarget { enabled: routing.tempo.enabled && !is_bad, ..routing.tempo };
        health.tempo = tempo.update(target, retries, |osc| {
            dispatcher.connect(Connection::Tempo(osc.map(|osc| (osc, address.into()))));
        });
        if is_bad {
            health.tempo = Health::Failing("The address must start with / and have no spaces".into());
        }
        health.lights =
            lights.update(routing.lights, retries, |osc| dispatcher.connect(Connection::Lights(osc)));
    }

    #[cfg(feature = "link")]
    fn update_link(&mut self) {
        let joins = self.status.joins_link.load(Relaxed);
        if joins != self.link.is_some() {
            let link = joins.then(super::link::LinkOut::join);
            self.link = link.as_ref().map(super::link::LinkOut::session);
            self.dispatcher.connect(Connection::Link(link));
        }
        self.health.link_peers = self.link.as_ref().map(|link| link.num_peers());
    }
}

/// One OSC connection, and what it was opened for.
#[derive(Default)]
struct OscRoute {
    target: Option<OscTarget>,
    phase: Phase,
}

#[derive(Default)]
enum Phase {
    #[default]
    Off,
    LookingUp(Lookup),
    Open {
        has_failed: Arc<AtomicBool>,
        refused_at: Option<Instant>,
    },
    Failed(String),
}

impl OscRoute {
    fn update(
        &mut self,
        target: OscTarget,
        retries: bool,
        mut connect: impl FnMut(Option<OscOut>),
    ) -> Health {
        if self.target.as_ref() != Some(&target) || (retries && matches!(self.phase, Phase::Failed(_))) {
            if matches!(self.phase, Phase::Open { .. }) {
                connect(None);
            }
            self.phase = if target.enabled { Phase::LookingUp(Lookup::begin(&target)) } else { Phase::Off };
        }
        if let Phase::LookingUp(lookup) = &self.phase
            && let Some(found) = lookup.poll()
        {
            let has_failed = Arc::<AtomicBool>::default();
            self.phase = match found.and_then(|address| OscOut::open(address, Arc::clone(&has_failed))) {
                Ok(osc) => {
                    connect(Some(osc));
                    Phase::Open { has_failed, refused_at: None }
                }
                Err(reason) => Phase::Failed(reason),
            };
        }
        let OscTarget { host, port, .. } = self.target.insert(target);
        match &mut self.phase {
            Phase::Off => Health::Off,
            Phase::LookingUp(_) => Health::Failing(format!("Looking for \"{}\"", host.trim())),
            Phase::Failed(reason) => Health::Failing(reason.clone()),
            Phase::Open { has_failed, refused_at } => {
                *refused_at = has_failed.swap(false, Relaxed).then(Instant::now).or(*refused_at);
                match refused_at.filter(|time| time.elapsed() < REFUSAL_SHOWN) {
                    Some(_) => Health::Failing(format!("Nothing is listening at {}:{port}", host.trim())),
                    None => Health::Working,
                }
            }
        }
    }
}
