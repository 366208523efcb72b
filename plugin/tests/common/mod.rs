//! The standalone under a JACK server of the test's own.
#![allow(dead_code, reason = "each test uses a part")]

use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};

use jack::{
    AsyncClient, AudioOut, Client, ClientOptions, Control, MidiIn, Port, ProcessHandler, ProcessScope,
};
use tactus_tests::{Process, eventually};
use tempfile::TempDir;

pub const RATE: u32 = 48_000;
pub const TICK: u8 = 0xF8;
pub const START: u8 = 0xFA;
pub const STOP: u8 = 0xFC;

/// Starts a server, and gives a client of it. Call it from the only test of a process: it sets the environment.
pub fn start_jack(client: &str) -> (Process, Client) {
    #[allow(unsafe_code)]
    unsafe {
        std::env::set_var("JACK_DEFAULT_SERVER", format!("tactus-test-{}", std::process::id()));
        std::env::set_var("JACK_NO_START_SERVER", "1");
    }
    let dummy = format!("--no-realtime --sync -d dummy --rate {RATE} --period 1024");
    let server = Process::spawn(Command::new("jackd").args(dummy.split(' ')).stdout(Stdio::null()));
    (server, eventually("JACK starts", || Client::new(client, ClientOptions::NO_START_SERVER).ok()).0)
}

/// With these remembered settings, and with a window if there is a display.
pub fn start_standalone(settings: &str, display: Option<&str>) -> (Process, TempDir) {
    let config = tempfile::tempdir().unwrap();
    std::fs::create_dir(config.path().join("Tactus")).unwrap();
    std::fs::write(config.path().join("Tactus/standalone.json"), settings).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_tactus-plugin"));
    command
        .env("XDG_CONFIG_HOME", config.path())
        .env_remove("DISPLAY")
        .envs(display.map(|name| ("DISPLAY", name)));
    (Process::spawn(&mut command), config)
}

/// A singer on the port `voice`, and a drum machine on the port `in`. The song begins once both are connected, so the
/// standalone hears all of it however slowly it starts.
pub struct Peer {
    client: AsyncClient<(), Ports>,
    incoming: Receiver<(u64, u8)>,
    /// Each message's sample and status.
    messages: Vec<(u64, u8)>,
}

struct Ports {
    voice: Port<AudioOut>,
    song: std::vec::IntoIter<f32>,
    drums: Port<MidiIn>,
    received: Sender<(u64, u8)>,
    now: u64,
}

impl ProcessHandler for Ports {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let is_heard =
            [self.voice.connected_count(), self.drums.connected_count()].map(|count| count != Ok(0));
        let mut song = self.song.by_ref().take(if is_heard == [true; 2] { usize::MAX } else { 0 });
        self.voice.as_mut_slice(scope).fill_with(|| song.next().unwrap_or(0.0));
        for message in self.drums.iter(scope) {
            _ = self.received.send((self.now + u64::from(message.time), message.bytes[0]));
        }
        self.now += u64::from(scope.n_frames());
        Control::Continue
    }
}

impl Peer {
    pub fn new(client: Client, song: Vec<f32>) -> Self {
        let (voice, drums) = (
            client.register_port("voice", AudioOut::default()),
            client.register_port("in", MidiIn::default()),
        );
        let (received, incoming) = channel();
        let ports =
            Ports { voice: voice.unwrap(), song: song.into_iter(), drums: drums.unwrap(), received, now: 0 };
        Self { client: client.activate_async((), ports).unwrap(), incoming, messages: Vec::new() }
    }

    pub fn client(&self) -> &Client {
        self.client.as_client()
    }

    /// Connects the standalone's MIDI to the drum machine.
    pub fn listen(&self) {
        let own = format!("{}:in", self.client().name());
        eventually("its port appears", || {
            self.client().connect_ports_by_name("tactus:midi_output", &own).ok()
        });
    }

    pub fn statuses(&mut self) -> Vec<u8> {
        self.messages.extend(self.incoming.try_iter());
        self.messages.iter().map(|message| message.1).collect()
    }

    pub fn samples_of(&mut self, status: u8) -> Vec<u64> {
        self.messages.extend(self.incoming.try_iter());
        self.messages.iter().filter(|message| message.1 == status).map(|message| message.0).collect()
    }
}
