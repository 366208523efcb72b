//! The controls that a user can press, and the foot switch of each.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicUsize};

use serde::{Deserialize, Serialize};
use tactus_engine::{Control, Cue};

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
    Previous,
    Next,
}

impl Action {
    pub const ALL: [Self; 15] = {
        use Action::*;
        [
            Tap, One, Hold, Halve, Double, Shift, Earlier, Later, Start, Stop, StartStop, Wait, End,
            Previous, Next,
        ]
    };

    /// What it asks of the follower, given whether Hold is on and whether beats are being sent. Previous and Next pick
    /// a song instead.
    pub fn cue(self, is_held: bool, is_counting: bool) -> Option<Cue> {
        Some(Cue::Control(match self {
            Self::Tap => Control::Tap,
            Self::One => Control::One,
            Self::Hold => Control::Hold(!is_held),
            Self::Halve => Control::Halve,
            Self::Double => Control::Double,
            Self::Shift => Control::Shift,
            Self::Earlier => Control::NudgeEarlier,
            Self::Later => Control::NudgeLater,
            Self::StartStop if is_counting => Control::Stop,
            Self::Start | Self::StartStop => Control::Start,
            Self::Stop => Control::Stop,
            Self::Wait => return Some(Cue::Wait(true)),
            Self::End => return Some(Cue::End),
            Self::Previous | Self::Next => return None,
        }))
    }
}

/// What a MIDI message asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Press(Action),
    ReleaseWait,
    /// The song of this index.
    Pick(u8),
}

/// A foot switch: the status and first data byte of the message that it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trigger([u8; 2]);

impl Trigger {
    /// The switch that `message` presses. Its release is no press.
    pub fn pressed_by(message: Midi) -> Option<Self> {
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

    /// A press that is being learnt asks for nothing. A program change that is no switch picks a song, as does the value
    /// of the controller `song_cc`.
    pub fn request(&self, message: Midi, song_cc: Option<u8>) -> Option<Request> {
        let (trigger, Midi([_, number, value])) = (Trigger::pressed_by(message), message);
        let bound = Action::ALL.into_iter().find(|&action| trigger.is_some() && self.get(action) == trigger);
        if let Some(learner) = self.learning().filter(|_| trigger.is_some()) {
            bound.into_iter().for_each(|former| self.bind(former, None));
            self.bind(learner, trigger);
            self.learn(None);
            self.is_edited.store(true, Relaxed);
            return None;
        }
        let releases = |action| self.get(action).is_some_and(|trigger| trigger.is_released_by(message));
        match message.kind() {
            _ if bound.is_some() => bound.map(Request::Press),
            _ if releases(Action::Wait) => Some(Request::ReleaseWait),
            _ if Action::ALL.into_iter().any(releases) => None,
            PROGRAM_CHANGE => Some(Request::Pick(number)),
            CONTROL_CHANGE if Some(number) == song_cc => Some(Request::Pick(value)),
            _ => None,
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
            let heard =
                [release, press, release, press, press].map(|bytes| bindings.request(Midi(bytes), None));
            assert_eq!(
                heard,
                [None, None, None, Some(Request::Press(Action::Tap)), Some(Request::Press(Action::Tap))]
            );
        }
    }

    #[test]
    fn a_switch_serves_one_action() {
        let (bindings, switch) = (Bindings::default(), Midi([0xC1, 5, 0]));
        for action in [Action::Tap, Action::Stop] {
            bindings.learn(Some(action));
            bindings.request(switch, None);
        }
        assert_eq!(bindings.get(Action::Tap), None);
        assert_eq!(bindings.request(switch, None), Some(Request::Press(Action::Stop)));
        assert_eq!(bindings.get(Action::Stop).unwrap().to_string(), "Program 5, ch. 2");
    }

    #[test]
    fn a_program_change_or_the_chosen_controller_picks_a_song_unless_it_is_a_switch() {
        let bindings = Bindings::default();
        let request = |bytes| bindings.request(Midi(bytes), Some(9));
        let picks = [[0xC3, 4, 0], [0xB0, 9, 0], [0xB0, 10, 2]].map(request);
        assert_eq!(picks, [Some(Request::Pick(4)), Some(Request::Pick(0)), None]);
        bindings.learn(Some(Action::Next));
        let presses = [[0xB0, 9, 127], [0xB0, 9, 0], [0xB0, 9, 127]].map(request);
        assert_eq!(presses, [None, None, Some(Request::Press(Action::Next))]);
    }
}
