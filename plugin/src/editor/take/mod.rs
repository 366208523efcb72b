//! The page for a whole take: get it, hear it, correct it, export it.

mod draw;
mod listen;
mod scale;
mod status;
mod timeline;
mod tools;

use std::path::{Path, PathBuf};

use egui::{Align, Button, Event, Key, Label, Layout, Modifiers, Response, RichText, Ui, UiBuilder, vec2};

use self::listen::TapOver;
use self::timeline::Timeline;
use super::picker::Picker;
use super::theme::{BACKGROUND, DIM, GAP, RED, bold, panel};
use super::view::View;
use crate::state::{TakeAudio, TakeCommand};
use crate::take::{Export, Take};

const ROW: f32 = 30.0;
const HINT: &str = "Drag a beat, and the rest follow; with Alt it moves alone. Scroll to zoom.";

/// What the file that is being chosen is for.
#[derive(Clone, Copy)]
enum Purpose {
    Open,
    Locate,
    Export(Export),
}

/// What the user asks another page to make of the take.
#[derive(Clone, Copy)]
pub enum Handover {
    /// With its first beat.
    Lesson(usize),
    Rehearsal,
}

#[derive(Default)]
pub struct TakePage {
    timeline: Timeline,
    tap_over: Option<TapOver>,
    picker: Option<(Picker, Purpose)>,
    last_folder: Option<PathBuf>,
}

impl TakePage {
    pub fn show(&mut self, ui: &mut Ui, view: &View) -> Option<Handover> {
        let (take, whole) = (view.state.take().map(AsRef::as_ref), ui.max_rect());
        let (top, rest) = whole.split_top_bottom_at_y(whole.top() + ROW);
        let (picture, rows) = rest.split_top_bottom_at_y(whole.bottom() - 3.0 * ROW - GAP);
        let picture = picture.shrink2(vec2(0.0, GAP));
        let row = |top: f32| {
            let rect = rows.with_min_y(top).with_max_y(top + ROW);
            UiBuilder::new().max_rect(rect).layout(Layout::left_to_right(Align::Center))
        };
        let below = |index: u8| row(rows.top() + f32::from(index) * (ROW + GAP / 2.0));

        ui.scope_builder(row(top.top()), |ui| self.toolbar(ui, view, take));
        panel(ui.painter(), picture);
        let mut handover = None;
        match take {
            Some(take) => {
                if matches!(view.state.takes.audio, TakeAudio::Unread) {
                    view.take_command(TakeCommand::ReadAudio);
                }
                let taps = self.tap_over.as_ref().map_or(&[][..], |over| &over.taps);
                self.timeline.show(ui, picture, view, take, taps);
                if let Some(over) = &mut self.tap_over {
                    let is_over = ui.scope_builder(below(0), |ui| over.show(ui, view)).inner;
                    self.tap_over.take_if(|_| is_over);
                } else {
                    handover = ui.scope_builder(below(0), |ui| self.navigate(ui, view, take)).inner;
                    let stretch = self.timeline.stretch.clone();
                    self.tap_over =
                        ui.scope_builder(below(1), |ui| tools::for_a_stretch(ui, view, stretch, take)).inner;
                }
            }
            None => {
                let text = match view.state.takes.recorded {
                    Some(seconds) => RichText::new(scale::clock(seconds)).font(bold(96.0)).color(RED),
                    None => RichText::new("Arm, then play or bounce the take. Or open its file.")
                        .size(18.0)
                        .color(DIM),
                };
                ui.put(picture, Label::new(text));
            }
        }
        if ui.scope_builder(below(2), |ui| status::show(ui, view, HINT)).inner {
            self.pick_audio(view, Purpose::Locate);
        }
        self.pick(ui, view);
        handover
    }

    /// The page is no longer on show, so nothing could stop the sound.
    pub fn leave(&mut self, view: &View) {
        self.tap_over = None;
        view.take_command(TakeCommand::StopListening);
    }

    fn navigate(&mut self, ui: &mut Ui, view: &View, take: &Take) -> Option<Handover> {
        let may_type = self.picker.is_none() && !ui.ctx().text_edit_focused();
        let context = ui.ctx().clone();
        let typed = |key: &str| {
            let is_key = |event: &Event| matches!(event, Event::Text(text) if text.eq_ignore_ascii_case(key));
            may_type && context.input(|input| !input.modifiers.command && input.events.iter().any(is_key))
        };
        for (key, is_start) in [("I", true), ("O", false)] {
            if typed(key) {
                self.timeline.mark(is_start, take.tags.duration);
            }
        }
        listen::play_button(ui, view, &self.timeline, take, typed("P"));
        let has_doubts = take.tags.beats.iter().any(|tag| tag.confidence < tactus_takes::edit::DOUBTFUL);
        let help = "Go to the next bar with a beat that the tagger is unsure of. N";
        if tool(ui, has_doubts, "Next doubt", help).clicked() || typed("N") {
            self.timeline.next_doubt(&take.tags);
        }
        ui.add_space(GAP);
        tools::for_a_beat(ui, view, &self.timeline, take)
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
        if tool(ui, is_idle, "Open…", "Tag a recording or a video.").clicked() {
            self.pick_audio(view, Purpose::Open);
        }
        let help = "Tag this take afresh, with the settings and the profile as they are now. Its pins stay.";
        if tool(ui, is_idle && take.is_some(), "Tag again", help).clicked() {
            view.take_command(TakeCommand::TagAgain);
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.add_enabled_ui(is_idle && take.is_some(), |ui| {
                ui.menu_button("Export", |ui| take.map(|take| self.exports(ui, view, take)))
            });
            #[cfg(target_os = "linux")]
            take.inspect(|take| drag_map(ui, view, take));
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
            if let Some(Take { tags, file, .. }) = take {
                let tempo = tags.tempo().map(|bpm| format!(" · {bpm:.1} BPM")).unwrap_or_default();
                ui.weak(format!("{} beats{tempo}", tags.beats.len()));
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    ui.add(
                        Label::new(RichText::new(&tags.name).font(bold(16.0)))
                            .truncate()
                            .show_tooltip_when_elided(false),
                    )
                    .on_hover_text(file.as_deref().unwrap_or("Its audio is in no file."))
                });
            }
        });
    }

    fn exports(&mut self, ui: &mut Ui, view: &View, take: &Take) {
        for export in Export::all() {
            let button = Button::new(export.description()).shortcut_text(format!(".{}", export.suffix()));
            let button = ui.add_enabled(!export.needs_file() || take.file.is_some(), button);
            if button.on_disabled_hover_text("This copies the take's own file, and it has none.").clicked() {
                let beside_take =
                    take.file.as_ref().and_then(|file| Path::new(file).parent()).map(PathBuf::from);
                let folder = self.last_folder.clone().or(beside_take.filter(|folder| folder.is_dir()));
                self.picker =
                    Some((Picker::to_save(view, folder, export.file_name(take)), Purpose::Export(export)));
            }
        }
    }

    fn pick_audio(&mut self, view: &View, purpose: Purpose) {
        self.picker =
            Some((Picker::to_open(view, self.last_folder.clone(), tactus_takes::is_audio_file), purpose));
    }

    fn pick(&mut self, ui: &Ui, view: &View) {
        let Some((picker, purpose)) = &mut self.picker else { return };
        let Some(answer) = picker.show(ui.ctx()) else { return };
        if let Some(path) = answer {
            self.last_folder = path.parent().map(PathBuf::from);
            view.take_command(match *purpose {
                Purpose::Open => TakeCommand::Open(path),
                Purpose::Locate => TakeCommand::Locate(path),
                Purpose::Export(export) => TakeCommand::Export(export, path),
            });
        }
        self.picker = None;
    }
}

fn tool(ui: &mut Ui, is_enabled: bool, name: &str, help: &str) -> Response {
    ui.add_enabled(is_enabled, Button::new(name)).on_hover_text(help).on_disabled_hover_text(help)
}

#[cfg(target_os = "linux")]
fn drag_map(ui: &mut Ui, view: &View, take: &Take) {
    let handle = ui.add(Button::new("Drag map").sense(egui::Sense::drag()));
    let help = "Drag the MIDI tempo map into the host, and drop it at the very start of the project.";
    if handle.on_hover_cursor(egui::CursorIcon::Grab).on_hover_text(help).drag_started() {
        let (take, state) = (take.clone(), std::sync::Arc::clone(&view.remote.project.state));
        let drag = move || -> Result<(), Box<dyn std::error::Error>> {
            // The host may read the file long after the drop.
            let folder = dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("tactus").join("maps");
            std::fs::create_dir_all(&folder)?;
            let file = folder.join(Export::MapFromZero.file_name(&take));
            tactus_takes::with_backup(&file, || Export::MapFromZero.write(&take, &file))?;
            super::drag_out::drag(&file)
        };
        let state = std::sync::Arc::downgrade(&state);
        let run = move || {
            if let (Err(cause), Some(state)) = (drag(), state.upgrade()) {
                state.send(crate::state::Command::Take(TakeCommand::Report(format!("Not dragged: {cause}"))));
            }
        };
        _ = std::thread::Builder::new().name("tactus-drag".into()).spawn(run);
    }
}

#[cfg(test)]
mod tests;
