use std::net::UdpSocket;
use std::process::Command;

use serde_json::Value;
use tactus_synth::the_loop;

use crate::support::{Scratch, assert_close, text, wav};

#[cfg(all(target_os = "linux", feature = "devices"))]
#[path = "../../../tests/src/microphone.rs"]
mod microphone;

const RATE: u32 = 48_000;

fn listen(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tactus"));
    command.arg("listen").args(arguments.split_whitespace());
    command
}

/// Runs it on the first `seconds` of the loop, as the second of two channels.
fn pipe(scratch: &Scratch, seconds: usize, arguments: &str) -> Vec<Value> {
    let file = wav(&the_loop(RATE).samples[..seconds * RATE as usize], RATE, &[0.0, 1.0]);
    scratch.write("loop.wav", &file);
    let raw = std::fs::File::open(scratch.write("loop.raw", &file[44..])).unwrap();
    let output = listen(&format!("--stdin --channels 2 {arguments}")).stdin(raw).output().unwrap();
    assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), String::new()));
    text(&output.stdout).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_pipe_gives_the_beats_of_follow() {
    let scratch = Scratch::new();
    let times: Vec<f64> = pipe(&scratch, 20, "").iter().map(|beat| beat["time"].as_f64().unwrap()).collect();
    scratch.succeed("follow loop.wav --out .");
    assert!(times.len() > 30);
    assert_close(&times, &scratch.times("loop.beats"), 1e-5, "beats");
    assert!(pipe(&scratch, 20, "--channel 1").is_empty());
}

#[test]
fn each_beat_also_goes_out_by_osc() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let beats = pipe(&Scratch::new(), 6, &format!("--osc {}", socket.local_addr().unwrap()));
    socket.set_nonblocking(true).unwrap();
    let (mut buffer, mut places) = ([0; 256], Vec::new());
    while let Ok(len) = socket.recv(&mut buffer) {
        if let Ok((_, rosc::OscPacket::Message(message))) = rosc::decoder::decode_udp(&buffer[..len]) {
            places.extend(
                message.args[0].clone().int().filter(|_| message.addr == "/tactus/beat").map(Value::from),
            );
        }
    }
    assert!(beats.len() > 4 && beats.iter().map(|beat| &beat["place"]).eq(&places), "{beats:?} {places:?}");
}

#[cfg(all(target_os = "linux", feature = "devices"))]
#[test]
fn the_default_sound_card_is_followed_until_a_signal_ends_it() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    use crate::{Run, assert_has};

    let scratch = Scratch::new();
    let config = microphone::microphone(&scratch.path(""), the_loop(RATE).samples.repeat(2));
    let mut child = listen("").env("ALSA_CONFIG_PATH", &config).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let beat: Value = serde_json::from_str(&lines.nth(12).unwrap().unwrap()).unwrap();
    Command::new("kill").arg(child.id().to_string()).status().unwrap();
    assert!(child.wait().unwrap().success() && (beat["bpm"].as_f64().unwrap() - 120.0).abs() < 1.0, "{beat}");

    let run = Run::from(listen("--device Nowhere").env("ALSA_CONFIG_PATH", config).output().unwrap());
    assert_has(&run.messages, "error: Nowhere: it is not plugged in");
}

#[cfg(unix)]
#[test]
fn a_reader_that_stalls_holds_up_neither_the_rig_nor_a_signal() {
    use std::io::Write;
    use std::os::unix::net::UnixStream;

    let scratch = Scratch::new();
    let raw = scratch.write("loop.raw", &wav(&the_loop(RATE).samples, RATE, &[1.0])[44..]);
    for signal in ["-TERM", "-HUP"] {
        let (mut full, _unread) = UnixStream::pair().unwrap();
        full.set_nonblocking(true).unwrap();
        while full.write(&[0; 64]).is_ok() {}
        full.set_nonblocking(false).unwrap();
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(30))).unwrap();
        let mut command = listen(&format!("--stdin --osc {}", socket.local_addr().unwrap()));
        command.stdin(std::fs::File::open(&raw).unwrap()).stdout(std::os::fd::OwnedFd::from(full));
        let mut child = command.spawn().unwrap();
        let messages = (0..8).take_while(|_| socket.recv(&mut [0; 256]).is_ok()).count();
        Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
        assert_eq!((messages, child.wait().unwrap().code()), (8, Some(0)), "{signal}");
    }
}

#[test]
fn a_file_on_standard_input_is_not_taken_for_raw_sound() {
    let scratch = Scratch::new();
    let file = std::fs::File::open(scratch.write("take.wav", wav(&[0.0; 4800], RATE, &[1.0]))).unwrap();
    let output = listen("--stdin").stdin(file).output().unwrap();
    assert!(
        !output.status.success()
            && text(&output.stderr).contains("standard input: it begins with a file's header")
    );
}
