//! Ableton Link, with Tactus as the session's outside clock. Link is GPL, so it is an optional feature.

use std::sync::Arc;

use rusty_link::{AblLink, SessionState};
use tactus_engine::Beat;

/// Peers jump when the grid is forced, so a gap within Link's own tolerance is left alone.
const TOLERANCE_SECONDS: f64 = 0.003;

pub struct LinkOut {
    link: Arc<AblLink>,
    state: SessionState,
}

impl LinkOut {
    /// Joins the session. Its tempo stays as it is until the first beat.
    pub fn join() -> Self {
        let link = Arc::new(AblLink::new(120.0));
        link.enable(true);
        Self { link, state: SessionState::new() }
    }

    pub fn session(&self) -> Arc<AblLink> {
        Arc::clone(&self.link)
    }

    /// Makes this moment `beat` for every peer.
    pub fn send_beat(&mut self, beat: Beat) {
        let (now, bar) = (self.link.clock_micros(), f64::from(beat.meter));
        self.link.capture_app_session_state(&mut self.state);
        self.state.set_tempo(beat.bpm, now);
        let theirs = self.state.beat_at_time(now, bar);
        let bars_behind = (f64::from(beat.place) - 1.0 - theirs) / bar;
        let behind = (bars_behind - bars_behind.round()) * bar;
        if behind.abs() * 60.0 / beat.bpm > TOLERANCE_SECONDS {
            self.state.force_beat_at_time(theirs + behind, now, bar);
        }
        self.link.commit_app_session_state(&self.state);
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::Command;
    use std::sync::atomic::Ordering::Relaxed;

    use super::*;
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
}
