//! The standalone under a JACK server of the test's own.

use std::process::{Command, Stdio};

use jack::{Client, ClientOptions};
use tactus_tests::{Process, eventually};
use tempfile::TempDir;

pub const RATE: u32 = 48_000;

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
