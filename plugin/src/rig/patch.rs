//! Keeps the connections as the user chose them. Opening one can be slow, so it has its own thread.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Wiring;
use super::midi_port::{MidiOut, MidiSystem};
use super::osc::{self, OscOut};
use crate::routing::{OscTarget, PortChoice};
use crate::shared::Shared;
use crate::thread::Stop;

const POLL: Duration = Duration::from_millis(100);
/// How often ports are listed, and failed connections tried again.
const RETRY: Duration = Duration::from_millis(500);

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Health {
    #[default]
    Off,
    Working,
    Failing(String),
}

#[derive(Clone, Debug, Default)]
pub struct RigHealth {
    pub midi: Health,
    pub tempo: Health,
    pub lights: Health,
    /// How many others are in the session, once it is joined.
    #[cfg(feature = "link")]
    pub link_peers: Option<u64>,
    pub midi_ports: Vec<String>,
    /// Set by the editor while it wants `midi_ports` kept fresh.
    pub wants_ports: bool,
}

pub struct Patcher {
    shared: Arc<Shared>,
    midi_system: Box<dyn MidiSystem>,
    wiring: Arc<Mutex<Wiring>>,
    has_new_listener: Arc<AtomicBool>,
    health: RigHealth,
    port: PortChoice,
}

impl Patcher {
    pub(super) fn new(
        shared: Arc<Shared>,
        midi_system: Box<dyn MidiSystem>,
        wiring: Arc<Mutex<Wiring>>,
        has_new_listener: Arc<AtomicBool>,
    ) -> Self {
        Self {
            shared,
            midi_system,
            wiring,
            has_new_listener,
            health: RigHealth::default(),
            port: PortChoice::None,
        }
    }

    pub fn run(mut self, stop: &Stop) {
        let (mut tempo, mut lights) = (OscPatch::default(), OscPatch::default());
        let mut next_retry = Instant::now();
        while !stop.is_set() {
            let routing = self.shared.params.routing.lock().clone();
            let retries = Instant::now() >= next_retry;
            if retries || routing.midi_port != self.port {
                next_retry = Instant::now() + RETRY;
                self.patch_midi(routing.midi_port);
            }
            let address = routing.tempo_address.trim();
            let is_valid = osc::is_address(address);
            let target = OscTarget { enabled: routing.tempo.enabled && is_valid, ..routing.tempo };
            if is_valid {
                address.clone_into(&mut self.wiring.lock().tempo_address);
            }
            self.health.tempo = tempo.keep(target, retries, &self.wiring, |wiring| &mut wiring.tempo);
            if routing.tempo.enabled && !is_valid {
                self.health.tempo =
                    Health::Failing("The address must start with / and have no spaces".into());
            }
            self.health.lights =
                lights.keep(routing.lights, retries, &self.wiring, |wiring| &mut wiring.lights);

            #[cfg(feature = "link")]
            self.patch_link();

            let mut published = self.shared.rig.lock();
            self.health.wants_ports |= published.wants_ports;
            *published = RigHealth { wants_ports: false, ..self.health.clone() };
            drop(published);
            std::thread::park_timeout(POLL);
        }
    }

    #[cfg(feature = "link")]
    fn patch_link(&mut self) {
        let joins = self.shared.joins_link.load(Relaxed);
        if joins != self.health.link_peers.is_some() {
            let link = joins.then(super::link::LinkOut::join);
            let _closed_after_unlocking = std::mem::replace(&mut self.wiring.lock().link, link);
        }
        self.health.link_peers = self.wiring.lock().link.as_ref().map(|link| link.peers());
    }

    fn patch_midi(&mut self, choice: PortChoice) {
        if std::mem::take(&mut self.health.wants_ports) || matches!(choice, PortChoice::Named(_)) {
            self.health.midi_ports = self.midi_system.names();
        }
        let is_unplugged =
            matches!(&choice, PortChoice::Named(name) if !self.health.midi_ports.contains(name));
        let is_sound = self.wiring.lock().midi.as_ref().is_some_and(|midi| !midi.has_failed);
        if choice == self.port && is_sound && !is_unplugged {
            return;
        }
        let old = self.wiring.lock().midi.take();
        drop(old);
        self.health.midi = match &choice {
            PortChoice::None => Health::Off,
            _ if is_unplugged => Health::Failing("Unplugged: waiting for it".into()),
            _ => match self.midi_system.open(&choice) {
                Ok(port) => {
                    self.wiring.lock().midi = Some(MidiOut::new(port));
                    self.has_new_listener.store(true, Relaxed);
                    Health::Working
                }
                Err(reason) => Health::Failing(reason),
            },
        };
        self.port = choice;
    }
}

/// One OSC connection: what it was opened for, and why that failed.
#[derive(Default)]
struct OscPatch {
    target: Option<OscTarget>,
    failure: Option<String>,
}

impl OscPatch {
    fn keep(
        &mut self,
        target: OscTarget,
        retries: bool,
        wiring: &Mutex<Wiring>,
        slot: fn(&mut Wiring) -> &mut Option<OscOut>,
    ) -> Health {
        if self.target.as_ref() != Some(&target) || (retries && self.failure.is_some()) {
            *slot(&mut wiring.lock()) = None;
            let opened = target.enabled.then(|| OscOut::open(&target)).transpose();
            self.failure = opened.as_ref().err().cloned();
            *slot(&mut wiring.lock()) = opened.unwrap_or_default();
        }
        let is_failing = slot(&mut wiring.lock()).as_ref().map(OscOut::is_failing);
        let OscTarget { host, port, .. } = self.target.insert(target);
        match is_failing {
            Some(false) => Health::Working,
            Some(true) => Health::Failing(format!("Nothing is listening at {}:{port}", host.trim())),
            None => self.failure.clone().map_or(Health::Off, Health::Failing),
        }
    }
}
