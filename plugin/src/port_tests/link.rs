use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;

use rusty_link::{AblLink, SessionState};

use crate::testing::Speed::RealTime;
use crate::testing::{BEAT, Rehearsal, eventually, metronome};

const INSIDE: &str = "TACTUS_TEST_NAMESPACE";

/// Link multicasts, and this would take over any session nearby, so it makes a network of its own.
#[test]
fn a_peer_takes_our_tempo_and_bar_lines_but_only_once_we_count() {
    if std::env::var_os(INSIDE).is_none() {
        let mut inside = Command::new("unshare");
        inside.args([
            "--map-root-user",
            "--net",
            "sh",
            "-c",
            "ip link set lo up multicast on && exec \"$@\"",
            "sh",
        ]);
        inside.arg(std::env::current_exe().unwrap()).arg("a_peer_takes_our_tempo").env(INSIDE, "1");
        return assert!(inside.status().unwrap().success());
    }
    let routes = std::fs::read_to_string("/proc/net/route").unwrap();
    assert!(routes.lines().count() <= 1, "this network leads somewhere");

    let (peer, mut state) = (AblLink::new(87.0), SessionState::new());
    peer.enable(true);
    // The older session wins, if it is older by half a second.
    std::thread::sleep(std::time::Duration::from_secs(1));
    let mut rehearsal = Rehearsal::new(metronome, &[]);
    rehearsal.ports.joins_link.store(true, Relaxed);
    eventually("they meet", || rehearsal.ports.health().link_peers == Some(1));
    peer.capture_app_session_state(&mut state);
    assert!((state.tempo() - 87.0).abs() < 0.01);

    rehearsal.run_to(6 * BEAT + BEAT / 2, 480, RealTime);
    peer.capture_app_session_state(&mut state);
    let phase = state.phase_at_time(peer.clock_micros(), 4.0);
    assert!(
        (state.tempo() - 120.0).abs() < 0.01 && (phase - 2.5).abs() < 0.2,
        "{} at {phase}",
        state.tempo()
    );
}
