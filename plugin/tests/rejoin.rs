//! The standalone under a JACK server that changes its buffer, goes, and comes back.
#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use tactus_synth::{Grid, Groove, band};
use tactus_tests::{are_installed, eventually};

use crate::common::{Peer, RATE, START, STOP, TICK, start_jack, start_standalone};

#[test]
fn it_plays_through_a_longer_buffer_rejoins_a_new_server_and_stops_the_drums_at_a_hangup() {
    if !are_installed(&["jackd"]) {
        return;
    }
    let music = band(&Grid::steady(120.0, 60.0), Groove::Backbeat, RATE).samples;
    let (server, client) = start_jack("peer");
    let mut peer = Peer::new(client, music.clone());
    let (mut standalone, _config) =
        start_standalone(r#"{"devices": {"audio_input": "peer:voice"}, "params": {"clock": 1}}"#, None);
    peer.listen();
    eventually("it starts the drums", || peer.samples_of(START).pop());
    // Long enough for it to have seen the connection.
    let ticks = peer.samples_of(TICK).len();
    eventually("the clock runs", || (peer.samples_of(TICK).len() > ticks + 48).then_some(()));

    peer.client().set_buffer_size(4096).unwrap();
    let ticks = peer.samples_of(TICK).len();
    eventually("the clock runs on", || (peer.samples_of(TICK).len() > ticks + 96).then_some(()));
    assert_eq!(peer.samples_of(STOP), [0_u64; 0]);

    drop((server, peer));
    let (_server, client) = start_jack("peer");
    let mut peer = Peer::new(client, music);
    eventually("it makes both connections again, and starts the drums", || peer.samples_of(START).pop());

    Command::new("kill").args(["-HUP", &standalone.0.id().to_string()]).status().unwrap();
    assert!(standalone.0.wait().unwrap().success());
    assert_eq!(peer.statuses().last(), Some(&STOP));
}
