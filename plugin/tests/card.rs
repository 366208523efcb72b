//! The standalone with no JACK and no device chosen.
#![cfg(target_os = "linux")]

use std::net::UdpSocket;
use std::process::Command;
use std::time::Duration;

use rosc::OscPacket;
use serde_json::json;
use tactus_synth::{Grid, Groove, band};
use tactus_tests::{Process, microphone};

const BPM: f32 = 104.0;

#[test]
fn the_standalone_follows_the_default_input() {
    let (folder, socket) = (tempfile::tempdir().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    // Its one setting is where to report, since this has no screen to read.
    let lights = json!({"enabled": true, "host": "127.0.0.1", "port": socket.local_addr().unwrap().port()});
    let settings = json!({"fields": {"routing": json!({"lights": lights}).to_string()}});
    std::fs::create_dir(folder.path().join("Tactus")).unwrap();
    std::fs::write(folder.path().join("Tactus/standalone.json"), settings.to_string()).unwrap();
    let alsa =
        microphone(folder.path(), band(&Grid::steady(BPM.into(), 60.0), Groove::Backbeat, 48_000).samples);
    let mut standalone = Command::new(env!("CARGO_BIN_EXE_tactus-plugin"));
    standalone.env("XDG_CONFIG_HOME", folder.path()).env("ALSA_CONFIG_PATH", alsa);
    let _standalone =
        Process::spawn(standalone.env("JACK_DEFAULT_SERVER", "tactus-test-absent").env_remove("DISPLAY"));

    socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let mut buffer = [0; 256];
    let messages = std::iter::from_fn(|| {
        socket.recv(&mut buffer).ok().map(|len| rosc::decoder::decode_udp(&buffer[..len]).unwrap().1)
    });
    let tempo = |packet| match packet {
        OscPacket::Message(message) if message.addr == "/tactus/tempo" => message.args[0].clone().float(),
        _ => None,
    };
    let bpm = messages.filter_map(tempo).nth(12).expect("it sends beats");
    assert!((bpm - BPM).abs() < 1.0, "it follows at {bpm} BPM");
}
