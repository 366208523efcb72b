//! The operating system's MIDI ports.

use midir::{MidiIO, MidiInput, MidiInputConnection, MidiOutput, MidiOutputConnection};

use super::midi_port::{MidiPort, MidiSystem};
use crate::midi::Midi;
use crate::routing::PortChoice;

const NAME: &str = "Tactus";

/// ALSA ends a name with numbers, as in "TR-8S MIDI 1 24:0", that change when it is plugged in again.
pub fn lasting_name(name: &str) -> &str {
    let is_address =
        |word: &str| word.contains(':') && word.split(':').all(|part| part.parse::<u16>().is_ok());
    name.rsplit_once(' ').filter(|(_, last)| is_address(last)).map_or(name, |(name, _)| name)
}

/// CoreMIDI learns of plugging through the run loop of the thread that made the process's first client, which may
/// be this one.
#[cfg(target_os = "macos")]
fn take_notifications() {
    use core_foundation::base::TCFType;
    use core_foundation::runloop::CFRunLoop;
    use core_foundation::string::CFString;

    let mode = CFString::from_static_string("kCFRunLoopDefaultMode");
    CFRunLoop::run_in_mode(mode.as_concrete_TypeRef(), std::time::Duration::ZERO, false);
}

fn names(client: &impl MidiIO) -> Vec<String> {
    #[cfg(target_os = "macos")]
    take_notifications();
    client
        .ports()
        .iter()
        .filter_map(|port| Some(lasting_name(&client.port_name(port).ok()?).into()))
        .collect()
}

fn find<C: MidiIO>(client: &C, wanted: &str) -> Option<C::Port> {
    let is_wanted =
        |port: &C::Port| client.port_name(port).is_ok_and(|name| lasting_name(&name) == lasting_name(wanted));
    client.ports().into_iter().find(is_wanted)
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

impl MidiSystem for SystemPorts {
    fn names(&mut self) -> Vec<String> {
        self.scanner = self.scanner.take().or_else(|| self.client());
        self.scanner.as_ref().map(names).unwrap_or_default()
    }

    fn open(&mut self, choice: &PortChoice) -> Result<Box<dyn MidiPort>, String> {
        let client = self.client().ok_or("This system has no MIDI service")?;
        let connection = match choice {
            PortChoice::Named(wanted) => {
                let port = find(&client, wanted).ok_or("Unplugged")?;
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

/// Keeps one MIDI input connected, through unplugging.
pub struct MidiIn {
    scanner: Option<MidiInput>,
    connection: Option<(String, MidiInputConnection<()>)>,
    messages: crossbeam_channel::Sender<Midi>,
}

impl MidiIn {
    pub fn new(messages: crossbeam_channel::Sender<Midi>) -> Self {
        Self { scanner: MidiInput::new(NAME).ok(), connection: None, messages }
    }

    /// Connects to the `wanted` port if it is there, and gives the names of all.
    pub fn update(&mut self, wanted: Option<&str>) -> Vec<String> {
        let names = self.scanner.as_ref().map(names).unwrap_or_default();
        let wanted = wanted.map(lasting_name).filter(|wanted| names.iter().any(|name| name == wanted));
        self.connection.take_if(|(name, _)| Some(name.as_str()) != wanted);
        if let (None, Some(wanted)) = (&self.connection, wanted) {
            self.connection = self.connect(wanted).map(|connection| (wanted.into(), connection));
        }
        names
    }

    fn connect(&self, name: &str) -> Option<MidiInputConnection<()>> {
        let (client, messages) = (MidiInput::new(NAME).ok()?, self.messages.clone());
        let receive = move |_, bytes: &[u8], (): &mut ()| {
            if let Some(message) = Midi::from_channel_bytes(bytes) {
                _ = messages.try_send(message);
            }
        };
        let port = find(&client, name)?;
        client.connect(&port, NAME, receive, ()).ok()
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
