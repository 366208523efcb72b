//! The row that puts the take on a steady tempo, or on another take.

use egui::{Align, Button, DragValue, Label, Layout, Ui, vec2};
use tactus_takes::warp::Warp;

use super::{Purpose, ROW};
use crate::editor::form::{primary, tool};
use crate::editor::theme::GAP;
use crate::editor::view::View;
use crate::take::{Take, WarpTarget, Warping};

/// The take's own tempo, to the nearest whole one.
fn own_tempo(take: &Take) -> WarpTarget {
    WarpTarget::Tempo(take.tags.tempo().unwrap_or(120.0).round())
}

pub fn usual(take: &Take) -> Warping {
    Warping { target: own_tempo(take), amount: 1.0, by_bars: false }
}

/// Gives what a file is to be chosen for, if anything.
pub fn show(ui: &mut Ui, view: &View, take: &Take, warping: &mut Warping) -> Option<Purpose> {
    let (label, mut purpose) =
        (ui.add_sized(vec2(84.0, ROW), Label::new(egui::RichText::new("Warp to").weak())).id, None);
    match &mut warping.target {
        WarpTarget::Tempo(bpm) => {
            let field = DragValue::new(bpm).range(Warp::TEMPOS).speed(0.1).max_decimals(2).suffix(" BPM");
            ui.add(field.update_while_editing(false))
                .labelled_by(label)
                .on_hover_text("The result starts on a bar line.");
            let help = "Line it up with another take, by that one's exported beats.";
            purpose = tool(ui, true, "Another take…", help).clicked().then_some(Purpose::WarpTarget);
        }
        WarpTarget::Take(path) => {
            ui.add_sized(
                vec2(110.0, ROW),
                Label::new(path.file_name().unwrap_or_default().display().to_string()).truncate(),
            );
            if tool(ui, true, "A tempo", "Put it on a steady tempo instead.").clicked() {
                warping.target = own_tempo(take);
            }
        }
    }
    ui.add_space(GAP);
    let (label, mut percent) = (ui.weak("Amount").id, (100.0 * warping.amount).round());
    let help = "How far the beats are moved. At 0 the take is only stretched evenly.";
    ui.add(DragValue::new(&mut percent).range(0.0..=100.0).max_decimals(0).suffix("%"))
        .labelled_by(label)
        .on_hover_text(help);
    warping.amount = percent / 100.0;
    for (name, by_bars, help) in [
        ("Beats", false, "Put every beat in place."),
        ("Bars", true, "Only the downbeats, to keep the feel."),
    ] {
        if ui.add(Button::new(name).selected(warping.by_bars == by_bars)).on_hover_text(help).clicked() {
            warping.by_bars = by_bars;
        }
    }
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let saves = primary(ui, !view.state.takes.job.is_running(), "Save…")
            .on_hover_text("Write the warped take as a WAV file.");
        purpose = saves.clicked().then_some(Purpose::Warped).or(purpose);
        #[cfg(target_os = "linux")]
        super::drag::warped(ui, view, take, warping);
    });
    purpose
}
