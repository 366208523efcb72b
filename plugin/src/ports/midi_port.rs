//! The operating system's MIDI ports.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use midir::{MidiOutput, MidiOutputConnection};

use crate::midi::{Midi, NOTE_OFF, NOTE_ON};
use crate::routing::PortChoice;

const NAME: &str = "Tactus";

pub trait MidiPort: Send {
    /// Whether the port took the message.
    fn send(&mut self, bytes: &[u8]) -> bool;
}

/// The ports that there are. Tests bring their own, since build machines have none.
pub trait MidiSystem: Send {
    fn names(&mut self) -> Vec<String>;
    fn open(&mut self, choice: &PortChoice) -> Result<Box<dyn MidiPort>, String>;
}

#[derive(Default)]
pub struct SystemPorts {
    /// Kept between scans: each new client is announced to every MIDI program that is running.
    scanner: Option<MidiOutput>,
    /// ALSA prints a complaint at each attempt, so a system without MIDI is asked only once.
    is_missing: bool,
}

impl SystemPorts {
    fn client(&mut self) -> Option<MidiOutput> {
        let client = if self.is_missing { None } else { MidiOutput::new(NAME).ok() };
        self.is_missing = client.is_none();
        client
    }
}

/// ALSA ends a name with numbers, as in "TR-8S MIDI 1 24:0", that change when it is plugged in again.
fn lasting_name(name: &str) -> &str {
    let is_address =
        |word: &str| word.contains(':') && word.split(':').all(|part| part.parse::<u16>().is_ok());
    name.rsplit_once(' ').filter(|(_, last)| is_address(last)).map_or(name, |(name, _)| name)
}

impl MidiSystem for SystemPorts {
    fn names(&mut self) -> Vec<String> {
        self.scanner = self.scanner.take().or_else(|| self.client());
        let Some(scanner) = &self.scanner else { return Vec::new() };
        scanner
            .ports()
            .iter()
            .filter_map(|port| Some(lasting_name(&scanner.port_name(port).ok()?).into()))
            .collect()
    }

    fn open(&mut self, choice: &PortChoice) -> Result<Box<dyn MidiPort>, String> {
        let client = self.client().ok_or("This system has no MIDI service")?;
        let connection = match choice {
            PortChoice::Named(wanted) => {
                let is_wanted =
                    |port: &_| client.port_name(port).is_ok_and(|name| lasting_name(&name) == wanted);
                let port = client.ports().into_iter().find(is_wanted).ok_or("Unplugged")?;
                client.connect(&port, NAME)
            }
            #[cfg(unix)]
            PortChoice::Virtual => midir::os::unix::VirtualOutput::create_virtual(client, NAME),
            _ => return Err("This system has no virtual ports".into()),
        };
        Ok(Box::new(connection.map_err(|error| format!("Cannot open it: {error}"))?))
    }
}

impl MidiPort for MidiOutputConnection {
    fn send(&mut self, bytes: &[u8]) -> bool {
        MidiOutputConnection::send(self, bytes).is_ok()
    }
}

/// An open port that leaves no note hanging and no follower running, however it comes to close.
pub struct MidiOut {
    port: Box<dyn MidiPort>,
    owed_release: Option<Midi>,
    is_running: bool,
    has_failed: Arc<AtomicBool>,
}

impl MidiOut {
    pub fn new(port: Box<dyn MidiPort>, has_failed: Arc<AtomicBool>) -> Self {
        Self { port, owed_release: None, is_running: false, has_failed }
    }

    pub fn send(&mut self, message: Midi) {
        match (message, message.kind()) {
            (Midi::START | Midi::CONTINUE, _) => self.is_running = true,
            (Midi::STOP, _) => self.is_running = false,
            (_, NOTE_ON) => {
                self.release();
                self.owed_release = Some(message.release());
            }
            (_, NOTE_OFF) => return self.release(),
            _ => {}
        }
        self.write(message);
    }

    pub fn silence(&mut self) {
        self.release();
        if self.is_running {
            self.send(Midi::STOP);
        }
    }

    fn release(&mut self) {
        if let Some(off) = self.owed_release.take() {
            self.write(off);
        }
    }

    fn write(&mut self, message: Midi) {
        self.has_failed.fetch_or(!self.port.send(message.bytes()), Relaxed);
    }
}

impl Drop for MidiOut {
    fn drop(&mut self) {
        self.silence();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_outlasts_replugging() {
        assert_eq!(lasting_name("TR-8S:TR-8S MIDI 1 24:0"), "TR-8S:TR-8S MIDI 1");
        assert_eq!(lasting_name("IAC Driver Bus 1"), "IAC Driver Bus 1");
    }
}
