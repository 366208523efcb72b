//! The controls' names, keys and explanations.

use egui::{Response, Ui};

use crate::action::Action;

pub struct Look {
    pub name: &'static str,
    pub key: &'static str,
    pub help: &'static str,
}

pub fn look(action: Action) -> Look {
    let (name, key, help) = match action {
        Action::Tap => {
            ("Tap", "T", "A beat is now. Four even taps are a count-in; three and then singing, a waltz.")
        }
        Action::One => ("The One", "1", "The first beat of a bar is now."),
        Action::Hold => ("Hold", "H", "Freeze the tempo and count on. Press again to follow again."),
        Action::Halve => ("Halve", "-", "Count half as fast, and stay there."),
        Action::Double => ("Double", "D", "Count twice as fast, and stay there."),
        Action::Shift => ("Shift ½", "S", "Move the beats by half a beat, if they fall on the off-beats."),
        Action::Earlier => ("Earlier", ",", "Move the beats 10 ms earlier."),
        Action::Later => ("Later", ".", "Move the beats 10 ms later."),
        Action::Start => ("Start", "G", "Send beats now, on the best guess."),
        Action::Stop => ("Stop", "X", "Send nothing until Start or a count-in."),
        Action::StartStop => ("Start/Stop", "B", "Stop if beats are being sent, and otherwise Start."),
        Action::Wait => {
            ("Wait", "W", "A fermata: halt before the next beat, until her next note or a second press.")
        }
        Action::End => ("End", "E", "Finish with a last hit on the next downbeat."),
        Action::Previous => ("Previous", "[", "Stop, and wait for the song before this one."),
        Action::Next => ("Next", "]", "Stop, and wait for the next song of the set list."),
    };
    Look { name, key, help }
}

/// Timing matters, so the pointer acts on the way down. The keyboard and screen readers click.
pub fn is_pressed(ui: &Ui, button: &Response) -> bool {
    let (is_down, is_up) = ui.input(|input| (input.pointer.primary_pressed(), input.pointer.any_released()));
    button.enabled() && ((is_down && button.contains_pointer()) || (button.clicked() && !is_up))
}
