//! The outputs, each with its health.

use std::sync::atomic::Ordering::Relaxed;

use egui::{DragValue, Ui};

use super::form::{Knobs, card, fill, menu, row, switch, text, two_columns};
use super::view::View;
use crate::outputs::CC_BPM;
use crate::ports::{Health, PortHealth};
use crate::routing::{OscTarget, PortChoice, Routing, TempoPreset};
use crate::state::Command;

pub fn show(ui: &mut Ui, view: &View) {
    view.remote.ports.wants_ports.store(true, Relaxed);
    let (health, mut routing) = (view.health, view.state.routing.clone());
    let mut midi_port = routing.midi_port.clone();
    two_columns(
        ui,
        |ui| {
            port(ui, view, health, &mut midi_port);
            notes(ui, view);
            click(ui, view);
        },
        |ui| {
            host_tempo(ui, view, &health.tempo, &mut routing);
            #[cfg(feature = "link")]
            link(ui, view, health.link_peers);
            card(ui, "Lights and video", Some((&health.lights, "Sending")), |ui| {
                fill(ui);
                let help = "Send /tactus/beat, /tactus/bar and /tactus/tempo.";
                row(ui, "Beats by OSC", help, |ui| switch(ui, &mut routing.lights.enabled));
                destination(ui, ["Lights computer", "Lights port"], &mut routing.lights);
            });
        },
    );
    routing.midi_port = midi_port;
    if routing != view.state.routing {
        view.send(Command::SetRouting(routing));
    }
}

fn on_or_off(is_on: bool) -> Health {
    if is_on { Health::Working } else { Health::Off }
}

fn port(ui: &mut Ui, view: &View, health: &PortHealth, choice: &mut PortChoice) {
    let (params, knobs) = (&view.params.outputs, Knobs(view.setter));
    let uses_jack = view.uses_jack();
    let status = match &health.midi {
        Health::Off if params.clock.value() && uses_jack => Health::Working,
        Health::Off if params.clock.value() || params.port_notes.value() => {
            Health::Failing("Choose a port".into())
        }
        other => other.clone(),
    };
    let detail = if view.reading.clock_is_running { "Clock running" } else { "Connected" };
    card(ui, "MIDI port", Some((&status, detail)), |ui| {
        let name = |choice: &PortChoice| match choice {
            PortChoice::None if uses_jack => "JACK only".to_owned(),
            PortChoice::None => "None".to_owned(),
            PortChoice::Virtual => "Virtual port \"Tactus\"".to_owned(),
            PortChoice::Named(name) => name.clone(),
        };
        let ports = [PortChoice::None].into_iter().chain(cfg!(unix).then_some(PortChoice::Virtual));
        let ports = ports.chain(health.midi_ports.iter().cloned().map(PortChoice::Named));
        let options = ports.map(|port| (name(&port), port)).collect();
        row(
            ui,
            "Port",
            "A plugin cannot send clock through its host, so Tactus opens a port itself.",
            |ui| menu(ui, &name(choice), options, |port| *choice = port),
        );
        row(ui, "Clock", "24 ticks a beat, with Start on a downbeat.", |ui| {
            let response = knobs.switch(ui, &params.clock);
            let (label, help) = (
                ui.weak("Restarts"),
                "Send a moved downbeat as Stop and Start, for machines that ignore a song position.",
            );
            knobs.switch(ui, &view.params.rig.clock_restarts).labelled_by(label.id).on_hover_text(help);
            response
        });
        row(ui, "Notes too", "Send the notes to this port as well.", |ui| {
            knobs.switch(ui, &params.port_notes)
        });
    });
}

fn notes(ui: &mut Ui, view: &View) {
    let (params, knobs) = (&view.params.outputs, Knobs(view.setter));
    card(ui, "Notes", Some((&on_or_off(params.notes.value()), "On")), |ui| {
        row(ui, "Send notes", "A note on each beat, out of the plugin's MIDI output.", |ui| {
            let response = knobs.switch(ui, &params.notes);
            beside(ui, "Channel", "The MIDI channel of the notes and the tempo CC.", &knobs, &params.channel);
            response
        });
        row(ui, "Groove", "It is played in place of the notes below. A song may have its own.", |ui| {
            knobs.menu(ui, &view.params.song.groove)
        });
        row(ui, "Downbeat note", "The note on the first beat of a bar. 36 is a General MIDI kick.", |ui| {
            let response = knobs.number(ui, &params.downbeat_note);
            beside(ui, "Beat", "The note on the other beats. 37 is a side stick.", &knobs, &params.beat_note);
            beside(
                ui,
                "Sub",
                "The note between beats. 42 is a closed hat.",
                &knobs,
                &params.subdivision_note,
            );
            response
        });
        row(ui, "Subdivision", "Notes in each beat.", |ui| knobs.choice(ui, &params.subdivision));
        row(ui, "Velocity", "Notes between beats get two thirds of it.", |ui| {
            knobs.slider(ui, &params.velocity)
        });
    });
}

/// A further number in the same row.
fn beside(ui: &mut Ui, name: &str, help: &str, knobs: &Knobs, param: &nice_plug::prelude::IntParam) {
    ui.add_space(3.0);
    let label = ui.weak(name);
    knobs.number(ui, param).labelled_by(label.id).on_hover_text(help);
}

fn click(ui: &mut Ui, view: &View) {
    let (params, knobs) = (&view.params.outputs, Knobs(view.setter));
    card(ui, "Click", Some((&on_or_off(params.click.value()), "In the audio")), |ui| {
        fill(ui);
        let help = "Hear the beats. Use headphones, or Tactus will hear them too.";
        row(ui, "Mix in a click", help, |ui| knobs.switch(ui, &params.click));
        row(ui, "Click level", "The click's peak level.", |ui| knobs.slider(ui, &params.click_level));
    });
}

fn host_tempo(ui: &mut Ui, view: &View, osc: &Health, routing: &mut Routing) {
    let (params, knobs) = (&view.params.outputs, Knobs(view.setter));
    let status = if *osc == Health::Off {
        on_or_off(params.tempo_cc.value() || view.sets_host_tempo())
    } else {
        osc.clone()
    };
    let detail = match view.reading.steering.map(|steering| (steering.bpm, steering.gap)) {
        None => "Waiting for a beat".into(),
        Some((bpm, None)) => format!("Sending {bpm:.1} BPM"),
        Some((bpm, Some(gap))) => format!("Sending {bpm:.1} BPM, bars {:.0} ms apart", 1000.0 * gap.abs()),
    };
    card(ui, "Host tempo", Some((&status, &detail)), |ui| {
        if view.remote.audio.host_takes_tempo.load(Relaxed) {
            row(ui, "Set it directly", "Ask this host for the tempo. It needs no set-up.", |ui| {
                knobs.switch(ui, &view.params.rig.host_tempo)
            });
        }
        let help = "Set the host's tempo over OSC. Turn OSC on in the host too.";
        row(ui, "Tempo by OSC", help, |ui| switch(ui, &mut routing.tempo.enabled));
        let fits = |preset: &TempoPreset| {
            preset.name == routing.tempo_preset && preset.address == routing.tempo_address
        };
        let current = TempoPreset::ALL.into_iter().find(fits).map_or("Custom", |preset| preset.name);
        row(ui, "Preset", "Fills in the host's address and usual port.", |ui| {
            menu(ui, current, TempoPreset::ALL.map(|preset| (preset.name.into(), preset)).into(), |preset| {
                (routing.tempo_preset, routing.tempo_address) = (preset.name.into(), preset.address.into());
                routing.tempo.port = preset.port;
            })
        });
        row(ui, "OSC address", "It is sent one float: the tempo in BPM.", |ui| {
            text(ui, ui.available_width(), &mut routing.tempo_address)
        });
        destination(ui, ["Host computer", "Host port"], &mut routing.tempo);
        let [slowest, fastest] = CC_BPM;
        row(ui, "Tempo as CC", &format!("A 14-bit controller to map: {slowest} to {fastest} BPM."), |ui| {
            let response = knobs.switch(ui, &params.tempo_cc);
            beside(ui, "Number", "The fine half is sent 32 above this.", &knobs, &params.tempo_cc_number);
            response
        });
        let help = "While the host plays and obeys, trim the tempo until its bar lines sit on the singer's.";
        row(ui, "Align bars", help, |ui| knobs.switch(ui, &params.align_bars));
    });
}

#[cfg(feature = "link")]
fn link(ui: &mut Ui, view: &View, peers: Option<u64>) {
    let detail = format!("Peers: {}", peers.unwrap_or(0));
    card(ui, "Ableton Link", Some((&on_or_off(peers.is_some()), &detail)), |ui| {
        row(
            ui,
            "Lead the session",
            "Sets the tempo and the bar lines of every Link app on the network.",
            |ui| {
                let mut joins = view.remote.ports.joins_link.load(Relaxed);
                let response = switch(ui, &mut joins);
                view.remote.ports.joins_link.store(joins, Relaxed);
                response
            },
        );
    });
}

fn destination(ui: &mut Ui, [computer, port]: [&str; 2], target: &mut OscTarget) {
    let help = "The one computer that these messages go to. 127.0.0.1 is this one.";
    row(ui, computer, help, |ui| text(ui, ui.available_width(), &mut target.host));
    // Dragging would send to every port on the way.
    row(ui, port, "The UDP port that it listens on.", |ui| {
        ui.add(DragValue::new(&mut target.port).range(1..=u16::MAX).speed(0.0).update_while_editing(false))
    });
}
