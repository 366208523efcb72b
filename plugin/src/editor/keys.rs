//! The controls' keys.
//!
//! They are read as text: egui-baseview makes no key event for punctuation, or for a letter under Caps Lock. Text
//! does not say whether it comes from a key that is held down, so repeats are told by their rate.

use std::time::{Duration, Instant};

use egui::{Event, InputState, Ui};

use super::actions::look;
use crate::action::Action;
use crate::audio::EditorPress;

/// Repeats come faster than this, and fingers do not.
const REPEAT: Duration = Duration::from_millis(100);
/// The first repeat comes within this long of the press.
const REPEAT_DELAY: Duration = Duration::from_millis(1100);

#[derive(Default)]
pub struct Keys {
    last: Option<(EditorPress, Kind)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Done,
    /// It may be a first repeat, so it acts only if no other follows. Its time stamp keeps a tap exact.
    Pending,
    /// Repeats end with a frame that has none, however slow the frames are.
    Repeating,
}

impl Keys {
    pub fn presses(&mut self, ui: &Ui, now: Instant) -> Vec<EditorPress> {
        let typed = if ui.ctx().text_edit_focused() { Vec::new() } else { ui.input(typed) };
        self.filter(&typed, now)
    }

    fn filter(&mut self, typed: &[Action], now: Instant) -> Vec<EditorPress> {
        let mut presses = Vec::new();
        for &action in typed {
            let press = EditorPress { action, at: now };
            let kind = match self.last {
                Some((last, kind))
                    if last.action == action && (kind != Kind::Done || now - last.at < REPEAT) =>
                {
                    Kind::Repeating
                }
                Some((last, _)) if last.action == action && now - last.at < REPEAT_DELAY => Kind::Pending,
                _ => {
                    presses.extend(self.settle().into_iter().chain([press]));
                    Kind::Done
                }
            };
            self.last = Some((press, kind));
        }
        if self.last.is_some_and(|(last, _)| now - last.at >= REPEAT) {
            presses.extend(self.settle());
        }
        presses
    }

    /// Gives the press that was pending, now that no repeat has followed it.
    fn settle(&mut self) -> Option<EditorPress> {
        let (press, kind) = self.last.as_mut()?;
        (std::mem::replace(kind, Kind::Done) == Kind::Pending).then_some(*press)
    }
}

fn typed(input: &InputState) -> Vec<Action> {
    // Pasting makes text too.
    if input.modifiers.command || input.modifiers.alt {
        return Vec::new();
    }
    let action = |event: &Event| match event {
        Event::Text(text) => {
            Action::ALL.into_iter().find(|&action| text.eq_ignore_ascii_case(look(action).key))
        }
        _ => None,
    };
    input.events.iter().filter_map(action).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The stamps of the presses that come of typing at these milliseconds, with a frame every ten.
    fn stamps(typed_at: &[u64]) -> Vec<u64> {
        let (mut keys, start) = (Keys::default(), Instant::now());
        let frame = |time| {
            let typed = &[Action::Tap][..usize::from(typed_at.contains(&time))];
            keys.filter(typed, start + Duration::from_millis(time))
        };
        (0..3000).step_by(10).flat_map(frame).map(|press| (press.at - start).as_millis() as u64).collect()
    }

    #[test]
    fn a_held_key_acts_once_and_taps_keep_their_times() {
        assert_eq!(stamps(&[0, 660, 700, 740, 780, 820, 1300]), [0, 1300]);
        assert_eq!(stamps(&[0, 240, 480, 720, 2000]), [0, 240, 480, 720, 2000]);
    }
}
