//! The controls that a user can press, and the foot switch of each.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicUsize};

use nice_plug::params::persist::PersistentField;
use serde::{Deserialize, Serialize};

use crate::midi::{CONTROL_CHANGE, Midi, NOTE_OFF, NOTE_ON, PROGRAM_CHANGE};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Tap,
    One,
    Hold,
    Halve,
    Double,
    Shift,
    Earlier,
    Later,
    Start,
    Stop,
    StartStop,
    Wait,
    End,
}

impl Action {
    pub const ALL: [Self; 13] = {
        use Action::*;
        [Tap, One, Hold, Halve, Double, Shift, Earlier, Later, Start, Stop, StartStop, Wait, End]
    };
}

/// A foot switch: the status and first data byte of the message that it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trigger([u8; 2]);

impl Trigger {
    /// The switch that `message` presses. Its release is no press.
    fn pressed_by(message: Midi) -> Option<Self> {
        let Midi([status, number, value]) = message;
        let is_press = match message.kind() {
            NOTE_ON => value > 0,
            CONTROL_CHANGE => value >= 64,
            kind => kind == PROGRAM_CHANGE,
        };
        is_press.then_some(Self([status, number]))
    }

    fn is_released_by(self, message: Midi) -> bool {
        let Midi([status, number, _]) = message;
        let status = if message.kind() == NOTE_OFF { status - NOTE_OFF + NOTE_ON } else { status };
        self == Self([status, number]) && Self::pressed_by(message).is_none()
    }
}

impl fmt::Display for Trigger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self([status, number]) = *self;
        let kind = match status & 0xF0 {
            NOTE_ON => "Note",
            CONTROL_CHANGE => "CC",
            _ => "Program",
        };
        write!(f, "{kind} {number}, ch. {}", (status & 0x0F) + 1)
    }
}

/// The foot switch of each action. Atomics, since the audio thread both reads and learns them.
#[derive(Default)]
pub struct Bindings {
    /// A [`Trigger`]'s bytes, or zero.
    triggers: [AtomicU16; Action::ALL.len()],
    /// One more than the index of the action that the next press is bound to, or zero.
    learning: AtomicUsize,
    is_edited: AtomicBool,
}

impl Bindings {
    pub fn get(&self, action: Action) -> Option<Trigger> {
        let packed = self.triggers[action as usize].load(Relaxed);
        (packed != 0).then_some(Trigger(packed.to_be_bytes()))
    }

    pub fn forget(&self, action: Action) {
        self.bind(action, None);
        self.is_edited.store(true, Relaxed);
    }

    /// Whether the user has changed them since the last time of asking.
    pub fn was_edited(&self) -> bool {
        self.is_edited.swap(false, Relaxed)
    }

    fn bind(&self, action: Action, trigger: Option<Trigger>) {
        self.triggers[action as usize]
            .store(trigger.map_or(0, |Trigger(bytes)| u16::from_be_bytes(bytes)), Relaxed);
    }

    pub fn learning(&self) -> Option<Action> {
        Action::ALL.get(self.learning.load(Relaxed).checked_sub(1)?).copied()
    }

    pub fn learn(&self, action: Option<Action>) {
        self.learning.store(action.map_or(0, |action| action as usize + 1), Relaxed);
    }

    /// Whether `message` is the release of the switch for `action`.
    pub fn releases(&self, action: Action, message: Midi) -> bool {
        self.get(action).is_some_and(|trigger| trigger.is_released_by(message))
    }

    /// The action that `message` asks for. A press that is being learnt asks for none.
    pub fn action_for(&self, message: Midi) -> Option<Action> {
        let trigger = Trigger::pressed_by(message)?;
        let bound = Action::ALL.into_iter().find(|&action| self.get(action) == Some(trigger));
        let Some(learner) = self.learning() else { return bound };
        if let Some(former) = bound {
            self.bind(former, None);
        }
        self.bind(learner, Some(trigger));
        self.learn(None);
        self.is_edited.store(true, Relaxed);
        None
    }
}

impl PersistentField<'_, BTreeMap<Action, Trigger>> for Bindings {
    fn set(&self, saved: BTreeMap<Action, Trigger>) {
        for action in Action::ALL {
            self.bind(action, saved.get(&action).copied());
        }
    }

    fn map<F: Fn(&BTreeMap<Action, Trigger>) -> R, R>(&self, read: F) -> R {
        read(&Action::ALL.into_iter().filter_map(|action| Some((action, self.get(action)?))).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_learnt_switch_acts_when_pressed_and_not_when_released() {
        for (press, release) in [([0xB0, 64, 127], [0xB0, 64, 0]), ([0x93, 60, 90], [0x93, 60, 0])] {
            let bindings = Bindings::default();
            bindings.learn(Some(Action::Tap));
            let heard = [release, press, release, press, press].map(|bytes| bindings.action_for(Midi(bytes)));
            assert_eq!(heard, [None, None, None, Some(Action::Tap), Some(Action::Tap)]);
        }
    }

    #[test]
    fn a_switch_serves_one_action() {
        let (bindings, switch) = (Bindings::default(), Midi([0xC1, 5, 0]));
        for action in [Action::Tap, Action::Stop] {
            bindings.learn(Some(action));
            bindings.action_for(switch);
        }
        assert_eq!((bindings.get(Action::Tap), bindings.action_for(switch)), (None, Some(Action::Stop)));
        assert_eq!(bindings.get(Action::Stop).unwrap().to_string(), "Program 5, ch. 2");
    }
}
