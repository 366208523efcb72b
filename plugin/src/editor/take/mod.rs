//! The page for a whole take: get it, correct it, export it.

mod timeline;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use egui::{
    Align, Button, DragValue, Key, Label, Layout, Modifiers, Response, RichText, Ui, UiBuilder, vec2,
};
use tactus_engine::Settings;
use tactus_takes::limits::MAX_SECONDS;
use tactus_takes::{Format, Tags};

use self::timeline::Timeline;
use super::View;
use super::browser::Browser;
use super::form::{Knobs, job_status, menu, switch};
use super::theme::{BACKGROUND, DIM, GAP, RED, bold, panel};
use crate::take::{Take, edit};

const ROW: f32 = 30.0;

type BeatEdit = fn(&mut Tags, usize);

/// What the file that is being chosen is for.
#[derive(Clone, Copy)]
enum Purpose {
    Open,
    Export(Format),
}

#[derive(Default)]
pub struct TakePage {
    timeline: Timeline,
    browser: Option<(Browser, Purpose)>,
    last_folder: Option<PathBuf>,
}

impl TakePage {
    /// Gives the take and the first beat of a lesson, if the user asks to teach.
    pub fn show(&mut self, ui: &mut Ui, view: &View) -> Option<(Arc<Take>, usize)> {
        let (take, whole) = (view.shared.params.take.get(), ui.max_rect());
        let (top, rest) = whole.split_top_bottom_at_y(whole.top() + ROW);
        let (picture, rows) = rest.split_top_bottom_at_y(whole.bottom() - 2.0 * ROW - GAP);
        let picture = picture.shrink2(vec2(0.0, GAP));
        let (tools, status) = rows.split_top_bottom_at_y(rows.top() + ROW);
        let row = |rect| UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Align::Center));

        ui.scope_builder(row(top), |ui| self.toolbar(ui, view, take.as_deref()));
        panel(ui.painter(), picture);
        let mut lesson = None;
        match &take {
            Some(take) => {
                self.timeline.show(ui, picture, view, take);
                lesson = ui.scope_builder(row(tools), |ui| self.tools(ui, view, take)).inner;
            }
            None => {
                let text = match view.shared.studio.recorded() {
                    Some(seconds) => RichText::new(timeline::clock(seconds)).font(bold(96.0)).color(RED),
                    None => RichText::new("Arm, then play or bounce the take. Or open its file.")
                        .size(18.0)
                        .color(DIM),
                };
                ui.put(picture, Label::new(text));
            }
        }
        ui.scope_builder(row(status.with_min_y(status.top() + GAP)), |ui| {
            show_status(ui, view, take.is_some())
        });
        self.browse(ui, view);
        take.zip(lesson)
    }

    fn toolbar(&mut self, ui: &mut Ui, view: &View, take: Option<&Take>) {
        let (studio, slot) = (&view.shared.studio, &view.shared.params.take);
        // A new job would cancel the one that is running.
        let is_armed = studio.recorded().is_some();
        let is_idle = !is_armed && studio.jobs.running().is_none();
        let arm = match is_armed {
            true => Button::new(RichText::new("■ Finish").color(BACKGROUND)).fill(RED),
            false => Button::new("● Arm"),
        };
        let help = "Record the next pass of the host's transport, played or bounced, and tag it.";
        if ui.add_enabled(is_armed || is_idle, arm.min_size(vec2(84.0, 0.0))).on_hover_text(help).clicked() {
            if is_armed { studio.finish() } else { studio.arm() }
        }
        if tool(ui, is_idle, "Open…", "Tag an audio file.").clicked() {
            self.browser = Some((
                Browser::to_open(self.last_folder.clone(), tactus_takes::is_audio_file),
                Purpose::Open,
            ));
        }
        let help = "Tag this take afresh, with the settings and the profile as they are now.";
        if tool(ui, is_idle && take.is_some(), "Tag again", help).clicked() {
            studio.tag_again();
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.add_enabled_ui(is_idle && take.is_some(), |ui| {
                ui.menu_button("Export", |ui| take.map(|take| self.formats(ui, take)))
            });
            let (can_undo, can_redo) = slot.can_step();
            let shortcut = |ui: &Ui, modifiers| {
                !ui.ctx().text_edit_focused() && ui.input_mut(|input| input.consume_key(modifiers, Key::Z))
            };
            if tool(ui, can_redo, "Redo", "Shift+Ctrl+Z").clicked()
                || shortcut(ui, Modifiers::COMMAND | Modifiers::SHIFT)
            {
                slot.redo();
            }
            if tool(ui, can_undo, "Undo", "Ctrl+Z").clicked() || shortcut(ui, Modifiers::COMMAND) {
                slot.undo();
            }
            if let Some(Take { tags, .. }) = take {
                let tempo = tags.tempo().map(|bpm| format!(" · {bpm:.1} BPM")).unwrap_or_default();
                ui.weak(format!("{} beats{tempo}", tags.beats.len()));
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    ui.add(Label::new(RichText::new(&tags.name).font(bold(16.0))).truncate())
                });
            }
        });
    }

    fn formats(&mut self, ui: &mut Ui, take: &Take) {
        for format in Format::ALL {
            let button = Button::new(format.description()).shortcut_text(format!(".{}", format.suffix()));
            let button = ui.add_enabled(format != Format::Wav || take.file.is_some(), button);
            if button
                .on_disabled_hover_text("This copies the take's own file, so open that instead of recording.")
                .clicked()
            {
                let beside_take =
                    take.file.as_ref().and_then(|file| Some(PathBuf::from(file).parent()?.into()));
                let tagged = if format == Format::Wav { " (tagged)" } else { "" };
                let name = format!("{}{tagged}.{}", take.tags.name, format.suffix());
                let browser = Browser::to_save(self.last_folder.clone().or(beside_take), name);
                self.browser = Some((browser, Purpose::Export(format)));
            }
        }
    }

    fn tools(&mut self, ui: &mut Ui, view: &View, take: &Take) -> Option<usize> {
        let (slot, selected) = (&view.shared.params.take, self.timeline.selected);
        let add_after = |tags: &mut Tags, index: usize| {
            let next = tags.beats.get(index + 1).map_or(tags.duration, |tag| tag.time);
            edit::add(tags, tags.beats.get(index).map_or(next, |tag| tag.time.midpoint(next)));
        };
        let on_a_beat: [(_, _, BeatEdit); 4] = [
            ("Add", "Add a beat after the selected one. Or double-click the waveform.", add_after),
            ("Delete", "Delete the selected beat.", edit::delete),
            ("Downbeat", "Renumber the whole take so that the selected beat is a one.", edit::set_downbeat),
            ("New bar", "Start a bar on the selected beat, and leave earlier bars alone.", edit::start_bar),
        ];
        for (name, help, change) in on_a_beat {
            if let (true, Some(index)) = (tool(ui, selected.is_some(), name, help).clicked(), selected) {
                slot.edit(|take| change(&mut take.tags, index));
            }
        }
        ui.add_space(GAP);
        let on_all: [(_, _, fn(&mut Tags)); 2] = [
            ("Halve", "Keep every other beat.", edit::halve),
            ("Double", "Add a beat between each two.", edit::double),
        ];
        for (name, help, change) in on_all {
            if tool(ui, true, name, help).clicked() {
                slot.edit(|take| change(&mut take.tags));
                self.timeline.selected = None;
            }
        }
        ui.add_space(GAP);
        let help = "Learn this singer from the ten seconds that begin at the selected beat. Put their beats right first.";
        let teaches = tool(ui, selected.is_some(), "Teach", help).clicked();
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let mut start = take.start;
            let field =
                DragValue::new(&mut start).range(-MAX_SECONDS..=MAX_SECONDS).speed(0.0).fixed_decimals(3);
            let field = ui.add(field.suffix(" s").update_while_editing(false).clamp_existing_to_range(false));
            if field.changed() {
                slot.edit(|take| take.start = start);
            }
            field
                .labelled_by(ui.weak("Starts at").id)
                .on_hover_text("Where the take begins on the host's timeline.");
            let meters = Settings::METERS.map(|meter| (meter.to_string(), meter)).collect();
            let set_meter = |meter| slot.edit(|take| edit::set_meter(&mut take.tags, meter));
            let meter = ui
                .allocate_ui(vec2(52.0, ROW), |ui| menu(ui, &take.tags.meter.to_string(), meters, set_meter));
            meter.inner.labelled_by(ui.weak("Meter").id).on_hover_text("Beats in a bar.");
        });
        selected.filter(|_| teaches)
    }

    fn browse(&mut self, ui: &Ui, view: &View) {
        let Some((browser, purpose)) = &mut self.browser else { return };
        let Some(answer) = browser.show(ui.ctx()) else { return };
        if let Some(path) = answer {
            self.last_folder = path.parent().map(PathBuf::from);
            match *purpose {
                Purpose::Open => view.shared.studio.open(path),
                Purpose::Export(format) => view.shared.studio.export(format, path),
            }
        }
        self.browser = None;
    }
}

fn tool(ui: &mut Ui, is_enabled: bool, name: &str, help: &str) -> Response {
    ui.add_enabled(is_enabled, Button::new(name)).on_hover_text(help).on_disabled_hover_text(help)
}

fn show_status(ui: &mut Ui, view: &View, has_take: bool) {
    let studio = &view.shared.studio;
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let deep = &view.shared.params.deep;
        let help = "Tag a lone voice with a speech model's help. It is slower, and the first use downloads 380 MB from Hugging Face.";
        let mut is_deep = deep.load(Relaxed);
        let response = switch(ui, &mut is_deep);
        if response.changed() {
            deep.store(is_deep, Relaxed);
        }
        response.labelled_by(ui.weak("Deep").id).on_hover_text(help);
        ui.add_space(GAP);
        // The standalone has no timeline to play them on.
        if has_take && crate::standalone::session().is_none() {
            let help = "While the host plays this take, send its tags instead of following live.";
            let response = Knobs(view.setter).switch(ui, &view.shared.params.outputs.play_tags);
            response.labelled_by(ui.weak("Play tags").id).on_hover_text(help);
        }
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
            match studio.recorded() {
                Some(0.0) => ui.colored_label(RED, "Armed: play or bounce the take"),
                Some(seconds) => ui.colored_label(RED, format!("Recording {}", timeline::clock(seconds))),
                None if job_status(ui, &studio.jobs) || !has_take => return,
                None => ui.weak("Drag a beat to move it. Scroll to zoom, and drag the rest to pan."),
            };
        });
    });
}

#[cfg(test)]
mod tests;
