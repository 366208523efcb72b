//! What the ports and the editor tell each other.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Health {
    #[default]
    Off,
    Working,
    Failing(String),
}

#[derive(Clone, Debug, Default)]
pub struct PortHealth {
    pub midi: Health,
    pub tempo: Health,
    pub lights: Health,
    /// How many others are in the session, once it is joined.
    #[cfg(feature = "link")]
    pub link_peers: Option<u64>,
    pub midi_ports: Vec<String>,
}

#[derive(Default)]
pub struct PortStatus {
    pub(super) health: ArcSwap<PortHealth>,
    /// Set by the editor while it wants the list of MIDI ports kept fresh.
    pub wants_ports: AtomicBool,
    /// Never saved: opening a project must not take over a session.
    #[cfg(feature = "link")]
    pub joins_link: AtomicBool,
}

impl PortStatus {
    pub fn health(&self) -> Arc<PortHealth> {
        self.health.load_full()
    }
}
