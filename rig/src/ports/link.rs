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
