//! The name, the page tabs, whatever is wrong, and the input level.

use std::sync::atomic::Ordering::Relaxed;

use egui::{
    Align, Align2, Button, Label, Layout, Rect, RichText, Role, Sense, StrokeKind, Ui, WidgetInfo, pos2, vec2,
};
use nice_plug::util::gain_to_db;

use super::theme::{AMBER, BACKGROUND, DIM, LINE, MINT, RAISED, RED, TEXT, bold, regular};
use super::view::{Page, View};
use crate::analysis::Lag;
use crate::ports::Health;

const METER_FLOOR_DB: f32 = -60.0;
const TALLIES_WIDTH: f32 = 240.0;
const METER_SEGMENTS: usize = 20;

pub fn show(ui: &mut Ui, view: &View, page: &mut Page) {
    ui.horizontal_centered(|ui| {
        mark(ui);
        ui.label(RichText::new("TACTUS").font(bold(19.0)).extra_letter_spacing(2.5));
        ui.add_space(6.0);
        ui.spacing_mut().item_spacing.x = 0.0;
        for tab in Page::ALL {
            let is_open = *page == tab;
            let name =
                RichText::new(format!("{tab:?}")).font(bold(14.0)).color(if is_open { TEXT } else { DIM });
            let response = ui.add(Button::new(name).frame_when_inactive(false).min_size(vec2(0.0, 30.0)));
            if is_open {
                let under = response.rect.shrink2(vec2(11.0, 0.0));
                ui.painter().hline(under.x_range(), under.bottom() + 1.0, (2.0, MINT));
            }
            if response.clicked() {
                *page = tab;
            }
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().item_spacing.x = 8.0;
            level(ui, if view.is_running { view.remote.audio.level.load(Relaxed) } else { 0.0 });
            if let Some(trouble) = trouble(view) {
                ui.add(
                    Label::new(RichText::new(format!("⚠ {trouble}")).font(bold(14.0)).color(RED)).truncate(),
                );
            } else if ui.available_width() > TALLIES_WIDTH {
                tallies(ui, view);
            }
        });
    });
}

/// The worst thing that is wrong.
fn trouble(view: &View) -> Option<String> {
    if view.remote.audio.has_crashed.load(Relaxed) {
        return Some("Internal error: only audio passes".into());
    }
    if let Some(cause) =
        view.remote.session.as_ref().and_then(|session| session.devices.load().input_failure.clone())
    {
        return Some(format!("No input: {cause}"));
    }
    if let Some(failure) = view.remote.monitor.failure() {
        return Some(format!("Not listening: {failure}"));
    }
    let health = view.health;
    let outputs = [("MIDI port", &health.midi), ("Host tempo", &health.tempo), ("Lights", &health.lights)];
    match view.reading.lag {
        Some(Lag::Stalled) => Some("Listener stalled: coasting".into()),
        Some(Lag::AudioLost) => Some("Listener missed audio: coasting".into()),
        None => outputs.into_iter().find_map(|(name, health)| match health {
            Health::Failing(reason) => Some(format!("{name}: {reason}")),
            _ => None,
        }),
    }
    .or_else(|| {
        (view.state.has_unused_profile() && !view.state.profiles.job.is_running())
            .then(|| "Profile not in use: see Teach".into())
    })
    .or_else(|| view.state.songs.current.problem().map(|_| "Set list not in use: see Songs".into()))
}

/// A light for each output: an outline while it is off, and solid while it is sending.
fn tallies(ui: &mut Ui, view: &View) {
    let (params, health) = (&view.params.outputs, view.health);
    let outputs = [
        ("LIGHTS", health.lights == Health::Working),
        ("TEMPO", health.tempo == Health::Working || params.tempo_cc.value() || view.sets_host_tempo()),
        ("CLOCK", params.clock.value() && (health.midi == Health::Working || view.uses_jack())),
        ("NOTES", params.notes.value()),
    ];
    ui.add_space(6.0);
    ui.spacing_mut().item_spacing.x = 5.0;
    for (name, is_on) in outputs {
        let (rect, response) = ui.allocate_exact_size(vec2(54.0, 20.0), Sense::hover());
        let (word, fill, border, ink) = match (is_on, view.reading.position) {
            (false, _) => ("off", BACKGROUND, RAISED, LINE),
            (true, None) => ("waiting for a beat", RAISED, LINE, TEXT),
            (true, Some(_)) => ("sending", MINT, MINT, BACKGROUND),
        };
        ui.painter().rect(rect, 10, fill, (1.0, border), StrokeKind::Inside);
        ui.painter().text(rect.center(), Align2::CENTER_CENTER, name, bold(11.0), ink);
        let text = format!("{name}: {word}");
        response.widget_info(|| WidgetInfo::labeled(Role::Label, true, &text));
        response.on_hover_text(text);
    }
}

/// A downbeat and three beats.
fn mark(ui: &mut Ui) {
    let (rect, _) = ui.allocate_exact_size(vec2(28.0, 22.0), Sense::hover());
    for (index, height) in [22.0, 11.0, 15.0, 11.0].into_iter().enumerate() {
        let bar = Rect::from_center_size(
            rect.left_center() + vec2(3.0 + 7.0 * index as f32, 0.0),
            vec2(4.0, height),
        );
        ui.painter().rect_filled(bar, 2, if index == 0 { AMBER } else { MINT });
    }
}

fn level(ui: &mut Ui, peak: f32) {
    let (rect, response) = ui.allocate_exact_size(vec2(166.0, 16.0), Sense::hover());
    let decibels = gain_to_db(peak).max(METER_FLOOR_DB);
    ui.painter().text(rect.left_center() + vec2(6.0, 0.0), Align2::LEFT_CENTER, "IN", regular(12.0), DIM);
    for segment in 0..METER_SEGMENTS {
        let threshold = METER_FLOOR_DB * (1.0 - segment as f32 / METER_SEGMENTS as f32);
        let colour = match threshold {
            _ if decibels <= threshold => RAISED,
            -3.5.. => RED,
            -12.5.. => AMBER,
            _ => MINT,
        };
        let corner = pos2(rect.left() + 28.0 + 7.0 * segment as f32, rect.top());
        ui.painter().rect_filled(Rect::from_min_size(corner, vec2(5.0, rect.height())), 1, colour);
    }
    let text = format!("Input level: {decibels:.0} dB");
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, &text));
    response.on_hover_text(text);
}
