//! The page for a whole take: get it, correct it, export it.

mod timeline;

use std::path::PathBuf;

use egui::{
    Align, Button, DragValue, Key, Label, Layout, Modifiers, Response, RichText, Ui, UiBuilder, vec2,
};
use tactus_engine::Settings;
use tactus_takes::Format;
use tactus_takes::limits::MAX_SECONDS;

use self::timeline::Timeline;
use super::browser::Browser;
use super::form::{Knobs, job_status, menu, switch};
use super::theme::{BACKGROUND, DIM, GAP, RED, bold, panel};
use super::view::View;
use crate::state::{Command, TakeCommand};
use crate::take::{Edit, Take};

const ROW: f32 = 30.0;

type BeatEdit = fn(usize) -> Edit;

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
    /// Gives the first beat of a lesson, if the user asks to teach.
    pub fn show(&mut self, ui: &mut Ui, view: &View) -> Option<usize> {
        let (take, whole) = (view.state.take().map(AsRef::as_ref), ui.max_rect());
        let (top, rest) = whole.split_top_bottom_at_y(whole.top() + ROW);
        let (picture, rows) = rest.split_top_bottom_at_y(whole.bottom() - 2.0 * ROW - GAP);
        let picture = picture.shrink2(vec2(0.0, GAP));
        let (tools, status) = rows.split_top_bottom_at_y(rows.top() + ROW);
        let row = |rect| UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Align::Center));

        ui.scope_builder(row(top), |ui| self.toolbar(ui, view, take));
        panel(ui.painter(), picture);
        let mut lesson = None;
        match take {
            Some(take) => {
                self.timeline.show(ui, picture, view, take);
                lesson = ui.scope_builder(row(tools), |ui| self.tools(ui, view, take)).inner;
            }
            None => {
                let text = match view.state.takes.recorded {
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
        lesson
    }

    fn toolbar(&mut self, ui: &mut Ui, view: &View, take: Option<&Take>) {
        let takes = &view.state.takes;
        // A new job would cancel the one that is running.
        let is_armed = takes.recorded.is_some();
        let is_idle = !is_armed && !takes.job.is_running();
        let arm = match is_armed {
            true => Button::new(RichText::new("■ Finish").color(BACKGROUND)).fill(RED),
            false => Button::new("● Arm"),
        };
        let help = "Record the next pass of the host's transport, played or bounced, and tag it.";
        if ui.add_enabled(is_armed || is_idle, arm.min_size(vec2(84.0, 0.0))).on_hover_text(help).clicked() {
            view.take_command(if is_armed { TakeCommand::Finish } else { TakeCommand::Arm });
        }
        if tool(ui, is_idle, "Open…", "Tag an audio file.").clicked() {
            self.browser = Some((
                Browser::to_open(self.last_folder.clone(), tactus_takes::is_audio_file),
                Purpose::Open,
            ));
        }
        let help = "Tag this take afresh, with the settings and the profile as they are now.";
        if tool(ui, is_idle && take.is_some(), "Tag again", help).clicked() {
            view.take_command(TakeCommand::TagAgain);
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.add_enabled_ui(is_idle && take.is_some(), |ui| {
                ui.menu_button("Export", |ui| take.map(|take| self.formats(ui, take)))
            });
            let shortcut = |ui: &Ui, modifiers, key| {
                !ui.ctx().text_edit_focused() && ui.input_mut(|input| input.consume_key(modifiers, key))
            };
            if tool(ui, takes.can_redo, "Redo", "Ctrl+Y").clicked()
                || shortcut(ui, Modifiers::COMMAND, Key::Y)
                || shortcut(ui, Modifiers::COMMAND | Modifiers::SHIFT, Key::Z)
            {
                view.take_command(TakeCommand::Redo);
            }
            if tool(ui, takes.can_undo, "Undo", "Ctrl+Z").clicked()
                || shortcut(ui, Modifiers::COMMAND, Key::Z)
            {
                view.take_command(TakeCommand::Undo);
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
        let (edit, selected) = (|edit| view.take_command(TakeCommand::Edit(edit)), self.timeline.selected);
        let on_a_beat: [(_, _, BeatEdit); 4] = [
            ("Add", "Add a beat after the selected one. Or double-click the waveform.", Edit::AddAfter),
            ("Delete", "Delete the selected beat.", Edit::Delete),
            ("Downbeat", "Renumber the whole take so that the selected beat is a one.", Edit::Downbeat),
            ("New bar", "Start a bar on the selected beat, and leave earlier bars alone.", Edit::NewBar),
        ];
        for (name, help, change) in on_a_beat {
            if let (true, Some(index)) = (tool(ui, selected.is_some(), name, help).clicked(), selected) {
                edit(change(index));
            }
        }
        ui.add_space(GAP);
        let on_all = [
            ("Halve", "Keep every other beat.", Edit::Halve),
            ("Double", "Add a beat between each two.", Edit::Double),
        ];
        for (name, help, change) in on_all {
            if tool(ui, true, name, help).clicked() {
                edit(change);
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
                edit(Edit::Start(start));
            }
            field
                .labelled_by(ui.weak("Starts at").id)
                .on_hover_text("Where the take begins on the host's timeline.");
            let meters = Settings::METERS.map(|meter| (meter.to_string(), meter)).collect();
            let set_meter = |meter| edit(Edit::Meter(meter));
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
                Purpose::Open => view.take_command(TakeCommand::Open(path)),
                Purpose::Export(format) => view.take_command(TakeCommand::Export(format, path)),
            }
        }
        self.browser = None;
    }
}

fn tool(ui: &mut Ui, is_enabled: bool, name: &str, help: &str) -> Response {
    ui.add_enabled(is_enabled, Button::new(name)).on_hover_text(help).on_disabled_hover_text(help)
}

fn show_status(ui: &mut Ui, view: &View, has_take: bool) {
    let takes = &view.state.takes;
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let help = "Tag a lone voice with a speech model's help. It is slower, and the first use downloads 380 MB from Hugging Face.";
        let mut is_deep = view.state.deep;
        let response = switch(ui, &mut is_deep);
        if response.changed() {
            view.send(Command::SetDeep(is_deep));
        }
        response.labelled_by(ui.weak("Deep").id).on_hover_text(help);
        ui.add_space(GAP);
        // The standalone has no timeline to play them on.
        if has_take && view.remote.session.is_none() {
            let help = "While the host plays this take, send its tags instead of following live.";
            let response = Knobs(view.setter).switch(ui, &view.params.outputs.play_tags);
            response.labelled_by(ui.weak("Play tags").id).on_hover_text(help);
        }
        if let Some(seconds) = takes.untagged.filter(|_| !takes.job.is_running() && takes.recorded.is_none()) {
            ui.add_space(GAP);
            if tool(ui, true, "Discard", "Forget the recording that has not been tagged.").clicked() {
                view.take_command(TakeCommand::DiscardRecording);
            }
            let name = format!("Tag recording ({})", timeline::clock(seconds));
            if tool(ui, true, &name, "This recording has not become the take yet.").clicked() {
                view.take_command(TakeCommand::TagRecording);
            }
        }
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
            match takes.recorded {
                Some(0.0) => ui.colored_label(RED, "Armed: play or bounce the take"),
                Some(seconds) => ui.colored_label(RED, format!("Recording {}", timeline::clock(seconds))),
                None if job_status(ui, &takes.job, || view.take_command(TakeCommand::Cancel)) || !has_take => return,
                None => ui.weak("Drag a beat to move it. Scroll to zoom, and drag the rest to pan."),
            };
        });
    });
}

#[cfg(test)]
mod tests;
