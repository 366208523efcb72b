//! Instances come and go.

use tactus_engine::Settings;
use tactus_synth::{Grid, Groove, band, the_loop};

use tactus_tests::{Clap, Host, Note, Vst3, alone, among_others, both, followed};

const RATE: u32 = 48_000;

/// The process's threads and open files (ports and sockets are among those), where the system tells.
fn resources() -> Option<[usize; 2]> {
    // Under Wine, the same folders list Wine's own.
    cfg!(target_os = "linux").then_some(())?;
    // A thread stays listed for a moment after it has been joined.
    std::thread::sleep(std::time::Duration::from_millis(50));
    let threads = std::fs::read_dir("/proc/self/task").ok()?.flatten();
    let names = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("comm")).ok());
    Some([
        names.filter(|name| name.starts_with("tactus-")).count(),
        std::fs::read_dir("/proc/self/fd").ok()?.count(),
    ])
}

#[test]
fn eight_instances_keep_apart_and_each_takes_its_threads_and_sockets_with_it() {
    let _lock = alone();
    let lights = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let target = serde_json::json!({"enabled": true, "host": "127.0.0.1", "port": lights.local_addr().unwrap().port()});
    let routing = serde_json::json!({"lights": target}).to_string();
    let state = serde_json::json!({"params": {}, "fields": {"routing": routing}}).to_string();
    let before = resources();

    let mut hosts: Vec<_> = (0..4).flat_map(|_| both(RATE)).collect();
    hosts.iter_mut().for_each(|host| assert!(host.load(state.as_bytes())));
    let take =
        |index| band(&Grid::steady(96.0 + 6.0 * f64::from(index), 24.0), Groove::Backbeat, RATE).samples;
    let takes: Vec<_> = (0..8).map(take).collect();
    for (host, take) in hosts.iter_mut().zip(&takes) {
        let played = host.bounce(take);
        assert_eq!(played, followed(take, RATE, Settings::default()));
        assert_ne!(played, []);
    }

    let Some([threads, files]) = before else { return };
    std::thread::sleep(std::time::Duration::from_millis(500));
    for left in (0..=8).rev() {
        hosts.truncate(left);
        assert_eq!(resources(), Some([threads + 4 * left, files + left]));
    }
}

#[test]
fn a_note_cut_by_bypass_reset_or_deactivation_ends_on_the_next_sample() {
    let _lock = among_others();
    let samples = the_loop(RATE).samples;
    let (beat, key) = followed(&samples, RATE, Settings::default())[4];
    let interruptions: [fn(&mut Clap); 3] =
        [|host| host.automate(0, "bypass", 1.0), |host| host.reset(), |host| host.activate(44_100)];
    for interrupt in interruptions {
        let (mut host, mut notes) = (Clap::default(), Vec::new());
        host.activate(RATE);
        host.bounce(&samples[..beat as usize + 10]);
        interrupt(&mut host);
        host.process([&mut [0.0; 64], &mut [0.0; 64]], [&mut [0.0; 64], &mut [0.0; 64]], &mut notes);
        assert_eq!(notes, [Note { sample: 0, key, is_on: false }]);
    }
}

#[test]
fn a_host_that_asks_for_mono_and_passes_stereo_is_served() {
    let _lock = among_others();
    let (samples, mut host) = (the_loop(RATE).samples, Vst3::default());
    host.ask_for_mono();
    host.activate(RATE);
    assert_eq!(host.bounce(&samples), followed(&samples, RATE, Settings::default()));
}

#[test]
fn an_absurd_sample_rate_still_passes_the_audio() {
    let _lock = among_others();
    for rate in [1, 1234, 768_000] {
        both(rate).for_each(|mut host| assert_eq!(host.bounce(&[0.1; 3000]), []));
    }
}
