//! How to follow, the foot switches, and the standalone's devices.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use egui::{Button, Ui, vec2};

use super::actions;
use super::form::{Knobs, card, fill, menu, row, switch, two_columns};
use super::theme::AMBER;
use super::view::View;
use crate::action::Action;
use crate::devices::Choices;
use crate::ports::lasting_name;
use crate::session::Session;

pub fn show(ui: &mut Ui, view: &View) {
    let left = |ui: &mut Ui| {
        if let Some(session) = &view.remote.session {
            card(ui, "Devices", None, |ui| devices(ui, session));
        }
        card(ui, "Following", None, |ui| following(ui, view));
    };
    two_columns(ui, left, |ui| {
        card(ui, "Method", None, |ui| tracker(ui, view));
        card(ui, "Foot switches", None, |ui| foot_switches(ui, view));
    });
}

fn following(ui: &mut Ui, view: &View) {
    fill(ui);
    let (params, knobs) = (&view.params.following, Knobs(view.setter));
    let help = "What the microphone hears. With Voice, sounds during the singer's rests are ignored.";
    row(ui, "Source", help, |ui| knobs.choice(ui, &params.source));
    let help = "Click is for music played to a click or a backing track: a take then gets one even grid. \
                Free lets every beat have its own length.";
    row(ui, "Timing", help, |ui| knobs.choice(ui, &view.params.song.timing));
    let help = "A narrow range round the song's tempo is the best help that you can give.";
    let (tracking, [slowest, fastest]) = (&view.params.tracking, view.params.tempo_range());
    row(ui, "Slowest tempo", help, |ui| knobs.slider(ui, slowest));
    row(ui, "Fastest tempo", help, |ui| knobs.slider(ui, fastest));
    let help = "Let those two run from 40 to 250 BPM. Each range keeps its own setting.";
    row(ui, "Wide range", help, |ui| knobs.switch(ui, &tracking.wide_range));
    row(ui, "Meter", "Beats in a bar. A bar of 6/8 has two.", |ui| knobs.choice(ui, &params.meter));
    let help = "Low keeps a steady tempo; high follows every push and pull.";
    row(ui, "Tightness", help, |ui| knobs.slider(ui, &params.tightness));
    let help = "A singer's rest that lasts longer ends the song. A band's song ends within four bars.";
    row(ui, "Longest rest", help, |ui| knobs.slider(ui, &tracking.longest_rest));
    let help = "What to do when the song has ended.";
    row(ui, "In a long rest", help, |ui| knobs.choice(ui, &params.long_rest));
    let help = "Moves every beat. Go below zero to make up for a slow drum machine.";
    row(ui, "Offset", help, |ui| knobs.slider(ui, &params.offset));
}

fn tracker(ui: &mut Ui, view: &View) {
    let help = "How the beat is tracked. Auto runs both, and lets the surer one lead.";
    row(ui, "Tracker", help, |ui| Knobs(view.setter).choice(ui, &view.params.tracking.tracker));
}

fn foot_switches(ui: &mut Ui, view: &View) {
    fill(ui);
    let bindings = &view.params.bindings;
    ui.weak("Click Learn, then press a switch that sends a note or a CC to Tactus.");
    for action in Action::ALL {
        let (look, trigger) = (actions::look(action), bindings.get(action));
        let is_learning = bindings.learning() == Some(action);
        row(ui, look.name, look.help, |ui| {
            let text = match trigger {
                _ if is_learning => "Press the switch…".into(),
                Some(trigger) => trigger.to_string(),
                None => "Learn".into(),
            };
            let response = ui.add(Button::new(text).selected(is_learning).min_size(vec2(150.0, 0.0)));
            if response.clicked() {
                bindings.learn((!is_learning).then_some(action));
            }
            if trigger.is_some() && ui.button("Forget").clicked() {
                bindings.forget(action);
            }
            response
        });
    }
}

fn devices(ui: &mut Ui, session: &Session) {
    let before = session.choices.load_full();
    let mut choices = Choices::clone(&before);
    let devices = session.devices.load();
    session.wants_devices.store(true, Relaxed);
    let pick = |ui: &mut Ui, none: &str, names: &[String], chosen: &mut Option<String>| {
        let current = match chosen.as_deref().map(lasting_name) {
            Some(name) if !names.iter().any(|own| own == name) => format!("{name} (unplugged)"),
            name => name.unwrap_or(none).into(),
        };
        let options = [(none.into(), None)]
            .into_iter()
            .chain(names.iter().map(|name| (name.clone(), Some(name.clone()))));
        menu(ui, &current, options.collect(), |name| *chosen = name)
    };
    row(ui, "Audio input", "The microphone.", |ui| {
        pick(ui, "Default", &devices.audio_inputs, &mut choices.audio_input)
    });
    if choices.audio_input != before.audio_input {
        choices.channel = None;
    }
    if !session.uses_jack {
        row(ui, "Channel", "Hear one input of an interface alone.", |ui| {
            let name = |channel: Option<u16>| channel.map_or("All".into(), |channel| channel.to_string());
            let options = [None]
                .into_iter()
                .chain((1..=devices.channels).map(Some))
                .map(|channel| (name(channel), channel));
            menu(ui, &name(before.channel), options.collect(), |channel| choices.channel = channel)
        });
    }
    row(ui, "MIDI input", "Where the foot switches are.", |ui| {
        pick(ui, "None", &devices.midi_inputs, &mut choices.midi_input)
    });
    row(ui, "Hear the input", "Pass the input to the speakers. Beware of feedback.", |ui| {
        let mut hears = !session.audio.mutes_input.load(Relaxed);
        let response = switch(ui, &mut hears);
        session.audio.mutes_input.store(!hears, Relaxed);
        response
    });
    if choices != *before {
        session.choices.store(Arc::new(choices));
    }
    for (side, failure) in [("input", &devices.input_failure), ("output", &devices.output_failure)] {
        if let Some(cause) = failure {
            ui.colored_label(AMBER, format!("⚠ No {side}: {cause}"));
        }
    }
}
