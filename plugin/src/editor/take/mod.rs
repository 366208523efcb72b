//! The page for a whole take: get it, hear it, correct it, export it.

#[cfg(target_os = "linux")]
mod drag;
mod draw;
mod listen;
mod scale;
mod status;
mod timeline;
mod tools;
mod warp;

use std::path::{Path, PathBuf};

use egui::containers::menu::{MenuButton, MenuConfig};
use egui::{
    Align, Button, Event, Key, Label, Layout, Modifiers, PopupCloseBehavior, RichText, Ui, UiBuilder, vec2,
};
use tactus_takes::Tempos;

use self::listen::TapOver;
use self::timeline::Timeline;
use super::picker::Picker;
use super::theme::{BACKGROUND, DIM, GAP, RED, bold, panel};
use super::view::View;
use crate::editor::form::tool;
use crate::state::{TakeAudio, TakeCommand};
use crate::take::{Export, Take, WarpTarget, Warping};

const ROW: f32 = 30.0;
const HINT: &str = "Drag a beat, and the rest follow; with Alt it moves alone. Scroll to zoom.";

/// What the file that is being chosen is for.
#[derive(Clone, Copy)]
enum Purpose {
    Open,
    Locate,
    Export(Export),
    WarpTarget,
    Warped,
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
    /// While the row for it is open.
    warping: Option<Warping>,
    tempos: Tempos,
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
                    ui.scope_builder(below(1), |ui| self.second_row(ui, view, take));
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
        if ui.scope_builder(below(2), |ui| status::show(ui, view, &hint(take))).inner {
            self.pick_audio(view, Purpose::Locate);
        }
        self.pick(ui, view);
        handover
    }

    fn second_row(&mut self, ui: &mut Ui, view: &View, take: &Take) {
        let Some(warping) = &mut self.warping else {
            self.tap_over = tools::for_a_stretch(ui, view, self.timeline.stretch.clone(), take);
            return;
        };
        let (purpose, name) =
            (warp::show(ui, view, take, warping), format!("{}.wav", warping.file_stem(take)));
        match purpose {
            Some(Purpose::Warped) => {
                self.picker = Some((Picker::to_save(view, self.folder(take), name), Purpose::Warped))
            }
            Some(purpose) => {
                let is_listed = |path: &Path| !tactus_takes::is_audio_file(path);
                self.picker = Some((Picker::to_open(view, self.folder(take), is_listed), purpose));
            }
            None => {}
        }
    }

    /// The last that was used, or else the take's own.
    fn folder(&self, take: &Take) -> Option<PathBuf> {
        let beside_take = take.file.as_ref().and_then(|file| Path::new(file).parent()).map(PathBuf::from);
        self.last_folder.clone().or(beside_take.filter(|folder| folder.is_dir()))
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
        listen::play_button(ui, view, &self.timeline, take, self.warping.as_ref(), typed("P"));
        let doubts = tactus_takes::edit::doubts(&take.tags, &take.corrections);
        let help = "Go to the bars that the tagger is unsure of, the worst first. N";
        if tool(ui, !doubts.is_empty(), "Next doubt", help).clicked() || typed("N") {
            self.timeline.next_doubt(&take.tags, &doubts);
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
                // Choosing the tempos must leave it open.
                let menu = MenuButton::new("Export")
                    .config(MenuConfig::new().close_behavior(PopupCloseBehavior::CloseOnClickOutside));
                menu.ui(ui, |ui| take.map(|take| self.exports(ui, view, take)))
            });
            #[cfg(target_os = "linux")]
            take.inspect(|take| drag::map(ui, view, take, self.tempos));
            let warp = Button::new("Warp").selected(self.warping.is_some());
            let warp = ui.add_enabled(take.is_some_and(|take| take.file.is_some()), warp);
            if warp.on_hover_text("Put the take on a steady tempo, or on another take.").clicked() {
                self.warping = take.filter(|_| self.warping.is_none()).map(warp::usual);
                view.take_command(TakeCommand::StopListening);
            }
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
        ui.horizontal(|ui| {
            ui.weak("A map's tempos");
            let choices = [
                ("Each beat", Tempos::EachBeat, "Every beat is exact."),
                ("Each bar", Tempos::EachBar, "Every downbeat is exact."),
                ("Fewest", Tempos::Within(0.02), "As few as keep every beat within so many milliseconds."),
            ];
            for (name, tempos, help) in choices {
                let is_chosen = std::mem::discriminant(&tempos) == std::mem::discriminant(&self.tempos);
                if ui.add(Button::new(name).selected(is_chosen)).on_hover_text(help).clicked() {
                    self.tempos = tempos;
                }
            }
            if let Tempos::Within(seconds) = &mut self.tempos {
                let mut milliseconds = (1000.0 * *seconds).round();
                let field =
                    egui::DragValue::new(&mut milliseconds).range(1.0..=200.0).max_decimals(0).suffix(" ms");
                ui.add(field).accessible_name("Tolerance");
                *seconds = milliseconds / 1000.0;
            }
        });
        ui.separator();
        for export in Export::all(self.tempos) {
            let button = Button::new(export.description()).shortcut_text(format!(".{}", export.suffix()));
            let button = ui.add_enabled(!export.needs_file() || take.file.is_some(), button);
            if button.on_disabled_hover_text("This copies the take's own file, and it has none.").clicked() {
                self.picker = Some((
                    Picker::to_save(view, self.folder(take), export.file_name(take)),
                    Purpose::Export(export),
                ));
                ui.close();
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
            match (*purpose, &mut self.warping) {
                (Purpose::Open, _) => view.take_command(TakeCommand::Open(path)),
                (Purpose::Locate, _) => view.take_command(TakeCommand::Locate(path)),
                (Purpose::Export(export), _) => view.take_command(TakeCommand::Export(export, path)),
                (Purpose::WarpTarget, Some(warping)) => warping.target = WarpTarget::Take(path),
                (Purpose::Warped, Some(warping)) => {
                    view.take_command(TakeCommand::Warp(warping.clone(), path))
                }
                (_, None) => {}
            }
        }
        self.picker = None;
    }
}

/// A profile or a song can make a take worse as well as better, so one that was used is named.
fn hint(take: Option<&Take>) -> String {
    let with = take.and_then(|take| take.tagged_with.as_ref());
    let named = with.into_iter().flat_map(|with| [("profile", &with.profile), ("song", &with.song)]);
    let names =
        Vec::from_iter(named.filter_map(|(kind, name)| Some(format!("the {kind} \"{}\"", name.as_ref()?))));
    if names.is_empty() { HINT.into() } else { format!("Tagged with {}.", names.join(" and ")) }
}

#[cfg(test)]
mod tests;
