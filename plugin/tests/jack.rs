//! The standalone under a JACK server of the test's own, driving a follower that is not ours.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use jack::contrib::ClosureProcessHandler;
use jack::{AudioOut, Client, ClientOptions, Control};
use tactus_synth::{Grid, Groove, band};

const BPM: f64 = 104.0;
const RATE: u32 = 48_000;

/// Ends with the test, however that ends.
struct Process(Child);

impl Process {
    fn spawn(command: &mut Command) -> Self {
        Self(command.stderr(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Killed outright, a server would keep its place in JACK's table, which has room for eight.
        _ = Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
        _ = self.0.wait();
    }
}

fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(start.elapsed() < Duration::from_secs(30), "never: {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn the_standalone_drives_jack_mclk_dump_at_the_right_tempo() {
    if ["jackd", "jack_mclk_dump"].iter().any(|tool| Command::new(tool).arg("--version").output().is_err()) {
        return eprintln!("skipped: it needs the packages jackd2 and jack-midi-clock");
    }
    // The only test in this process, so no other thread reads the environment.
    #[allow(unsafe_code)]
    unsafe {
        std::env::set_var("JACK_DEFAULT_SERVER", format!("tactus-test-{}", std::process::id()));
        std::env::set_var("JACK_NO_START_SERVER", "1");
    }
    let dummy = format!("--no-realtime --sync -d dummy --rate {RATE} --period 1024");
    let _server = Process::spawn(Command::new("jackd").args(dummy.split(' ')).stdout(Stdio::null()));

    let (singer, _) =
        eventually("JACK starts", || Client::new("singer", ClientOptions::NO_START_SERVER).ok());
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

    let config = tempfile::tempdir().unwrap();
    let remembered = r#"{"devices": {"audio_input": "singer:voice"}, "params": {"clock": 1, "slowest": 75, "fastest": 150}}"#;
    std::fs::create_dir(config.path().join("Tactus")).unwrap();
    std::fs::write(config.path().join("Tactus/standalone.json"), remembered).unwrap();
    let mut standalone = Command::new(env!("CARGO_BIN_EXE_tactus-plugin"));
    let _standalone = Process::spawn(standalone.env("XDG_CONFIG_HOME", config.path()).env_remove("DISPLAY"));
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
