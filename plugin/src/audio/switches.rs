//! Presses, from automation, the editor and foot switches, turned into the follower's controls.

use std::time::Instant;

use tactus_engine::Control;

use crate::action::Action;
use crate::params::ControlParams;

/// A key or a button of the editor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EditorPress {
    pub action: Action,
    pub at: Instant,
}

/// Finds the presses in the parameters' automation.
pub struct Automation {
    was_on: [bool; Action::ALL.len()],
}

impl Automation {
    /// A parameter that is already on is no press, but a Hold that is on still holds.
    pub fn new(params: &ControlParams) -> Self {
        Self { was_on: Action::ALL.map(|action| action != Action::Hold && params.of(action).value()) }
    }

    /// The presses since the last call. Hold acts only if that brings it into line with its parameter, since a
    /// foot switch can turn it on and off too.
    pub fn presses(&mut self, params: &ControlParams, is_held: bool) -> impl Iterator<Item = Action> + use<> {
        let pressed = Action::ALL.map(|action| {
            let is_on = params.of(action).value();
            let has_changed = std::mem::replace(&mut self.was_on[action as usize], is_on) != is_on;
            let acts = if action == Action::Hold { is_on != is_held } else { is_on };
            (has_changed && acts).then_some(action)
        });
        pressed.into_iter().flatten()
    }
}

pub fn control(action: Action, is_held: bool) -> Control {
    match action {
        Action::Tap => Control::Tap,
        Action::One => Control::One,
        Action::Hold => Control::Hold(!is_held),
        Action::Halve => Control::Halve,
        Action::Double => Control::Double,
        Action::Shift => Control::Shift,
        Action::Earlier => Control::NudgeEarlier,
        Action::Later => Control::NudgeLater,
        Action::Start => Control::Start,
        Action::Stop => Control::Stop,
    }
}
