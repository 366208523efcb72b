//! Stop and Hold, which act on time whatever the worker is doing.
//!
//! The follower normally answers a press within the flywheel's delay. When it does not, the press is obeyed
//! here, and the follower's estimates are ignored until they show that it has had the press.

use tactus_engine::{Control, Cue, Estimate, Flywheel, State};

use crate::chunk::Latched;

#[derive(Default)]
pub struct Latch {
    pressed: Latched,
    /// The samples of the earliest Stop and Hold that the follower has not answered.
    stop_at: Option<u64>,
    hold_at: Option<u64>,
    is_overruling: bool,
}

impl Latch {
    pub fn pressed(&self) -> Latched {
        self.pressed
    }

    pub fn press(&mut self, cue: Cue, sample: u64) {
        match cue {
            Cue::Control(Control::Stop) => {
                self.pressed.stops = self.pressed.stops.wrapping_add(1);
                self.stop_at.get_or_insert(sample);
            }
            Cue::Control(Control::Hold(_)) => {
                self.pressed.holds = self.pressed.holds.wrapping_add(1);
                self.hold_at.get_or_insert(sample);
            }
            _ => {}
        }
        // Hold is for one song.
        if matches!(cue, Cue::Control(Control::Stop) | Cue::End) && self.pressed.is_held() {
            self.pressed.holds = self.pressed.holds.wrapping_add(1);
        }
    }

    /// Whether to obey an estimate of a follower that has had the presses in `answered`.
    pub fn admits(&mut self, answered: Latched) -> bool {
        self.stop_at.take_if(|_| answered.stops == self.pressed.stops);
        self.hold_at.take_if(|_| answered.holds == self.pressed.holds);
        self.is_overruling &= answered != self.pressed;
        !self.is_overruling
    }

    /// Obeys any press that is due before sample `end`, and unanswered.
    pub fn overrule(&mut self, flywheel: &mut Flywheel, end: u64) {
        let (delay, last) = (flywheel.delay(), flywheel.estimate());
        let is_due = |sample: &mut u64| *sample + delay < end;
        if let Some(heard) = self.stop_at.take_if(is_due) {
            (self.is_overruling, self.hold_at) = (true, None);
            flywheel.schedule(Estimate { heard, state: State::Stopped, ..last.unwrap_or(NOTHING) });
        }
        if self.hold_at.take_if(is_due).is_some() {
            self.is_overruling = true;
            // With no estimates to obey, the flywheel holds its tempo. This only names the state.
            if let Some(last) = last.filter(|last| last.state.is_counting()) {
                let state = if self.pressed.is_held() { State::Held } else { State::Coasting };
                flywheel.schedule(Estimate { state, ..last });
            }
        }
    }
}

/// What is known before the first estimate.
pub const NOTHING: Estimate = Estimate {
    heard: 0,
    state: State::Listening,
    position: 0.0,
    bpm: 120.0,
    meter: 4,
    confidence: 0.0,
    singing: false,
    too_quiet: false,
};
