//! Presses, from automation, the editor and foot switches, turned into the follower's controls.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU16, AtomicUsize};

use nice_plug::params::persist::PersistentField;
use nice_plug::prelude::BoolParam;
use serde::{Deserialize, Serialize};
use tactus_engine::Control;

use crate::midi::{CONTROL_CHANGE, Midi, NOTE_ON, PROGRAM_CHANGE};
use crate::params::ControlParams;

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
}

impl Action {
    pub const ALL: [Self; 10] = {
        use Action::*;
        [Tap, One, Hold, Halve, Double, Shift, Earlier, Later, Start, Stop]
    };

    fn param(self, params: &ControlParams) -> &BoolParam {
        match self {
            Self::Tap => &params.tap,
            Self::One => &params.one,
            Self::Hold => &params.hold,
            Self::Halve => &params.halve,
            Self::Double => &params.double,
            Self::Shift => &params.shift,
            Self::Earlier => &params.earlier,
            Self::Later => &params.later,
            Self::Start => &params.start,
            Self::Stop => &params.stop,
        }
    }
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
}

impl Bindings {
    pub fn get(&self, action: Action) -> Option<Trigger> {
        let packed = self.triggers[action as usize].load(Relaxed);
        (packed != 0).then_some(Trigger(packed.to_be_bytes()))
    }

    pub fn bind(&self, action: Action, trigger: Option<Trigger>) {
        self.triggers[action as usize]
            .store(trigger.map_or(0, |Trigger(bytes)| u16::from_be_bytes(bytes)), Relaxed);
    }

    pub fn learning(&self) -> Option<Action> {
        Action::ALL.get(self.learning.load(Relaxed).checked_sub(1)?).copied()
    }

    pub fn learn(&self, action: Option<Action>) {
        self.learning.store(action.map_or(0, |action| action as usize + 1), Relaxed);
    }

    /// The action that `message` asks for. A press that is being learnt asks for none.
    pub fn hear(&self, message: Midi) -> Option<Action> {
        let trigger = Trigger::pressed_by(message)?;
        let bound = Action::ALL.into_iter().find(|&action| self.get(action) == Some(trigger));
        let Some(learner) = self.learning() else { return bound };
        if let Some(former) = bound {
            self.bind(former, None);
        }
        self.bind(learner, Some(trigger));
        self.learn(None);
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

/// The editor's presses, on their way to the audio thread: a bit for each action.
#[derive(Default)]
pub struct Presses(AtomicU16);

impl Presses {
    pub fn add(&self, action: Action) {
        self.0.fetch_or(1 << action as u16, Relaxed);
    }

    pub fn take(&self) -> impl Iterator<Item = Action> + use<> {
        let bits = self.0.swap(0, Relaxed);
        Action::ALL.into_iter().filter(move |&action| bits & (1 << action as u16) != 0)
    }
}

/// What the audio thread remembers of the switches.
pub struct Switches {
    was_on: [bool; Action::ALL.len()],
    /// Kept here, not in its parameter, because a foot switch cannot set a parameter.
    held: bool,
}

impl Switches {
    /// A parameter that is already on is no press, but a Hold that is on still holds.
    pub fn new(params: &ControlParams) -> Self {
        Self {
            was_on: Action::ALL.map(|action| action != Action::Hold && action.param(params).value()),
            held: false,
        }
    }

    pub fn is_held(&self) -> bool {
        self.held
    }

    pub fn follow_automation(&mut self, params: &ControlParams, mut on_control: impl FnMut(Control)) {
        for action in Action::ALL {
            let is_on = action.param(params).value();
            let has_changed = std::mem::replace(&mut self.was_on[action as usize], is_on) != is_on;
            let acts = if action == Action::Hold { is_on != self.held } else { is_on };
            if has_changed && acts {
                on_control(self.press(action));
            }
        }
    }

    pub fn press(&mut self, action: Action) -> Control {
        match action {
            Action::Tap => Control::Tap,
            Action::One => Control::One,
            Action::Hold => {
                self.held = !self.held;
                Control::Hold(self.held)
            }
            Action::Halve => Control::Halve,
            Action::Double => Control::Double,
            Action::Shift => Control::Shift,
            Action::Earlier => Control::NudgeEarlier,
            Action::Later => Control::NudgeLater,
            Action::Start => Control::Start,
            Action::Stop => Control::Stop,
        }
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
            let heard = [release, press, release, press, press].map(|bytes| bindings.hear(Midi(bytes)));
            assert_eq!(heard, [None, None, None, Some(Action::Tap), Some(Action::Tap)]);
        }
    }

    #[test]
    fn a_switch_serves_one_action() {
        let (bindings, switch) = (Bindings::default(), Midi([0xC1, 5, 0]));
        for action in [Action::Tap, Action::Stop] {
            bindings.learn(Some(action));
            bindings.hear(switch);
        }
        assert_eq!((bindings.get(Action::Tap), bindings.hear(switch)), (None, Some(Action::Stop)));
        assert_eq!(bindings.get(Action::Stop).unwrap().to_string(), "Program 5, ch. 2");
    }
}
