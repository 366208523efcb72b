//! Presses from automation and from the editor.

use std::time::Instant;

use crate::action::Action;
use crate::params::TactusParams;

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
    pub fn new(params: &TactusParams) -> Self {
        Self { was_on: Action::ALL.map(|action| action != Action::Hold && params.of(action).value()) }
    }

    /// The presses since the last call, with `false` for the release of Wait. Hold acts only if that brings it into
    /// line with its parameter, since a foot switch can turn it on and off too.
    pub fn presses(
        &mut self,
        params: &TactusParams,
        is_held: bool,
    ) -> impl Iterator<Item = (Action, bool)> + use<> {
        let pressed = Action::ALL.map(|action| {
            let is_on = params.of(action).value();
            let has_changed = std::mem::replace(&mut self.was_on[action as usize], is_on) != is_on;
            match action {
                _ if !has_changed => None,
                Action::Hold => (is_on != is_held).then_some((action, true)),
                Action::Wait => Some((action, is_on)),
                _ => is_on.then_some((action, true)),
            }
        });
        pressed.into_iter().flatten()
    }
}
