//! The controls' names, keys and explanations.

use egui::{Event, Key, Response, Ui};

use crate::shared::Shared;
use crate::switches::Action;

pub struct Look {
    pub name: &'static str,
    pub key: Key,
    pub help: &'static str,
}

pub fn look(action: Action) -> Look {
    let (name, key, help) = match action {
        Action::Tap => ("Tap", Key::T, "A beat is now. Four even taps are a count-in."),
        Action::One => ("The One", Key::Num1, "The nearest beat is the first of its bar."),
        Action::Hold => ("Hold", Key::H, "Freeze the tempo and count on. Press again to follow again."),
        Action::Halve => ("Halve", Key::Minus, "Count half as fast, and stay there."),
        Action::Double => ("Double", Key::D, "Count twice as fast, and stay there."),
        Action::Shift => ("Shift ½", Key::S, "Move the beats by half a beat, if they fall on the off-beats."),
        Action::Earlier => ("Earlier", Key::Comma, "Move the beats 10 ms earlier."),
        Action::Later => ("Later", Key::Period, "Move the beats 10 ms later."),
        Action::Start => ("Start", Key::G, "Send beats now, on the best guess."),
        Action::Stop => ("Stop", Key::X, "Send nothing until Start or a count-in."),
    };
    Look { name, key, help }
}

/// Timing matters, so the pointer acts on the way down. The keyboard and screen readers click.
pub fn is_pressed(ui: &Ui, button: &Response) -> bool {
    let (is_down, is_up) = ui.input(|input| (input.pointer.primary_pressed(), input.pointer.any_released()));
    button.enabled() && ((is_down && button.contains_pointer()) || (button.clicked() && !is_up))
}

pub fn obey_keys(ui: &Ui, shared: &Shared) {
    if ui.ctx().text_edit_focused() {
        return;
    }
    ui.input(|input| {
        for event in &input.events {
            if let Event::Key { key, pressed: true, repeat: false, modifiers, .. } = event
                && !(modifiers.command || modifiers.alt)
                && let Some(action) = Action::ALL.into_iter().find(|&action| look(action).key == *key)
            {
                shared.presses.add(action);
            }
        }
    });
}
