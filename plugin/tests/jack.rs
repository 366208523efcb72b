//! The standalone under a JACK server of the test's own, driving a follower that is not ours.
#![cfg(target_os = "linux")]

mod common;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use jack::contrib::ClosureProcessHandler;
use jack::{AudioOut, Control};
use tactus_synth::{Grid, Groove, band};
use tactus_tests::{Process, are_installed, eventually};

use crate::common::{RATE, start_jack, start_standalone};

const BPM: f64 = 104.0;

#[test]
fn the_standalone_drives_jack_mclk_dump_at_the_right_tempo() {
    if !are_installed(&["jackd", "jack_mclk_dump"]) {
        return;
    }
    let (_server, singer) = start_jack("singer");
    let mut port = singer.register_port("voice", AudioOut::default()).unwrap();
    let (play, plays) = std::sync::mpsc::channel::<Vec<f32>>();
    let mut samples = Vec::new().into_iter();
    let sing = ClosureProcessHandler::new(move |_, scope| {
        if let Ok(take) = plays.try_recv() {
            samples = take.into_iter();
        }
        port.as_mut_slice(scope).fill_with(|| samples.next().unwrap_or(0.0));
        Control::Continue
    });
    let singer = singer.activate_async((), sing).unwrap();

    let remembered = r#"{"devices": {"audio_input": "singer:voice"}, "params": {"clock": 1, "slowest": 75, "fastest": 150}}"#;
    let _standalone = start_standalone(remembered, None);
    let voice = singer.as_client().port_by_name("singer:voice").unwrap();
    eventually("it connects to the input that it remembers", || voice.get_connections().pop());

    let mut dump = Command::new("timeout");
    dump.args(["60", "jack_mclk_dump", "--newline", "tactus:midi_output"]).stdout(Stdio::piped());
    let mut follower = Process::spawn(&mut dump);
    play.send(band(&Grid::steady(BPM, 50.0), Groove::Backbeat, RATE).samples).unwrap();

    // A tick's line reads "CLK cur: 104.02[BPM] ...".
    let lines = BufReader::new(follower.0.stdout.take().unwrap()).lines().map_while(Result::ok);
    let tempo = |line: String| line.split_once("cur:")?.1.split_once('[')?.0.trim().parse::<f64>().ok();
    let after_start = lines.skip_while(|line| !line.contains("start"));
    let mut tempos: Vec<_> = after_start.filter_map(tempo).take(4 * 96).collect();
    assert_eq!(tempos.len(), 4 * 96, "four bars after Start");
    tempos.sort_by(f64::total_cmp);
    let median = tempos[tempos.len() / 2];
    assert!((median - BPM).abs() < 0.5, "it follows at {median} BPM");
}
