//! A set in the standalone, under a JACK server of the test's own.
#![cfg(target_os = "linux")]

mod common;

use std::sync::mpsc::channel;
use std::time::Duration;

use jack::contrib::ClosureProcessHandler;
use jack::{AudioOut, Control, MidiIn, MidiOut, RawMidi};
use serde_json::{Map, json};
use tactus_tests::gig::{Gig, SWITCHES};
use tactus_tests::{are_installed, eventually};

use crate::common::{start_jack, start_standalone};

#[test]
fn a_set_is_played_from_foot_switches_alone() {
    if !are_installed(&["jackd"]) {
        return;
    }
    let (gig, (_server, client)) = (Gig::default(), start_jack("stage"));
    let mut voice = client.register_port("voice", AudioOut::default()).unwrap();
    let mut pedals = client.register_port("pedals", MidiOut::default()).unwrap();
    let drums = client.register_port("drums", MidiIn::default()).unwrap();
    let (samples, presses, (receive, received)) = (gig.samples.clone(), gig.presses.clone(), channel());
    let (mut receive, mut now) = (Some(receive), 0);
    let perform = ClosureProcessHandler::new(move |_, scope| {
        let is_connected =
            ![voice.connected_count(), pedals.connected_count(), drums.connected_count()].contains(&Ok(0));
        let block = now..now + u64::from(is_connected) * u64::from(scope.n_frames());
        let (mut sung, mut writer) =
            (block.clone().filter_map(|at| samples.get(at as usize)), pedals.writer(scope));
        voice.as_mut_slice(scope).fill_with(|| sung.next().copied().unwrap_or(0.0));
        for (sample, bytes) in presses.iter().filter(|press| block.contains(&press.0)) {
            writer.write(&RawMidi { time: (sample - now) as u32, bytes }).unwrap();
        }
        for (message, receive) in drums.iter(scope).zip(receive.iter().cycle()) {
            let bytes = std::array::from_fn(|index| message.bytes.get(index).copied().unwrap_or(0));
            _ = receive.send((now + u64::from(message.time), bytes));
        }
        now = block.end;
        receive.take_if(|_| now as usize > samples.len());
        Control::Continue
    });
    let client = client.activate_async((), perform).unwrap();

    let switches = Map::from_iter(SWITCHES.map(|(control, number)| (control.into(), json!([0xB0, number]))));
    let settings = json!({
        "devices": {"audio_input": "stage:voice", "midi_input": "stage:pedals"},
        "params": {"clock": 1},
        "fields": {"set": gig.set.to_json(), "switches": json!(switches).to_string()},
    });
    let _standalone = start_standalone(&settings.to_string(), None);
    eventually("its port appears", || {
        client.as_client().connect_ports_by_name("tactus:midi_output", "stage:drums").ok()
    });
    gig.check(&Vec::from_iter(std::iter::from_fn(|| received.recv_timeout(Duration::from_secs(60)).ok())));
}
