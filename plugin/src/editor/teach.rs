//! The page for teaching a singer, and for picking the profile that comes of it.

use std::path::{Path, PathBuf};

use egui::{Align2, Button, Label, Rect, RichText, Role, Sense, Ui, WidgetInfo, pos2, vec2};
use tactus_train::teach::{Gain, Profile};

use super::actions;
use super::form::{card, fill, job_status, menu, primary, row, text, two_columns};
use super::picker::Picker;
use super::theme::{BACKGROUND, CORNER, DIM, LINE, MINT, TEXT, bold, regular};
use super::view::View;
use crate::action::Action;
use crate::state::ProfileCommand;
use crate::take::LESSON_SECONDS;

/// A lesson needs this many beats, since half of them are held back.
const FEWEST_TAPS: usize = 8;
const RELIST_SECONDS: f64 = 2.0;
const NO_PROFILE: &str = "None";

pub struct TeachPage {
    /// For the next profile that is taught.
    name: String,
    /// The user's own profiles, which the picker lists.
    folder: PathBuf,
    /// What was in that folder, and the editor's time then.
    listed: Option<(f64, Vec<PathBuf>)>,
    picker: Option<Picker>,
}

impl Default for TeachPage {
    fn default() -> Self {
        Self::new(crate::session::settings_folder().join("profiles"))
    }
}

impl TeachPage {
    pub fn new(folder: PathBuf) -> Self {
        Self { name: "My voice".into(), folder, listed: None, picker: None }
    }

    pub fn show(&mut self, ui: &mut Ui, view: &View) {
        let mut name = self.name.clone();
        let lessons = |ui: &mut Ui| {
            card(ui, "Tap along", None, |ui| tap_along(ui, view, &mut name));
            card(ui, "Or correct a take", None, |ui| {
                fill(ui);
                ui.weak("On the Take page, put ten seconds of beats right, select the first of them, and press Teach.");
            });
        };
        two_columns(ui, lessons, |ui| {
            card(ui, "Profile", None, |ui| self.picker(ui, view));
            card(ui, "Before and after", None, |ui| result(ui, view));
        });
        self.name = name;
        self.browse(ui, view);
    }

    /// Teaches the stretch of the take that begins at beat `first`.
    pub fn teach_take(&self, view: &View, first: usize) {
        view.profile_command(ProfileCommand::TeachTake { name: self.name.clone(), first });
    }

    fn picker(&mut self, ui: &mut Ui, view: &View) {
        let now = ui.input(|input| input.time);
        self.listed.take_if(|(then, _)| now - *then > RELIST_SECONDS);
        let (_, paths) = self.listed.get_or_insert_with(|| (now, list(&self.folder)));
        let option =
            |path: &PathBuf| (path.file_stem().unwrap_or_default().display().to_string(), Some(path.clone()));
        let options = [(NO_PROFILE.into(), None)].into_iter().chain(paths.iter().map(option)).collect();
        let loaded = view.state.profile();
        let current = loaded.map_or(NO_PROFILE, |loaded| loaded.profile.name());
        row(ui, "In use", "It swaps in while the music plays, and is saved with the project.", |ui| {
            menu(ui, current, options, |path| {
                view.profile_command(path.map_or(ProfileCommand::Remove, ProfileCommand::Open))
            })
        });
        ui.horizontal(|ui| {
            if ui.button("Open…").on_hover_text("Use a profile from any folder.").clicked() {
                self.picker = Some(Picker::to_open(
                    view,
                    Some(self.folder.clone()).filter(|it| it.is_dir()),
                    is_profile,
                ));
            }
            // It would cancel a lesson that is being taught.
            let save = ui
                .add_enabled(loaded.is_some() && !view.state.profiles.job.is_running(), Button::new("Save…"));
            if save.on_hover_text("Keep it for other projects, and for the command line.").clicked() {
                // If this fails, the picker says so.
                _ = std::fs::create_dir_all(&self.folder);
                let name = format!("{current}.{}", Profile::SUFFIX);
                self.picker = Some(Picker::to_save(view, Some(self.folder.clone()), name));
            }
            let undo = ui.add_enabled(view.state.profiles.can_undo, Button::new("Undo"));
            if undo.on_hover_text("Go back to the profile before this one.").clicked() {
                view.profile_command(ProfileCommand::Undo);
            }
        });
    }

    fn browse(&mut self, ui: &Ui, view: &View) {
        let Some(picker) = &mut self.picker else { return };
        match picker.show(ui.ctx()) {
            None => return,
            Some(None) => {}
            Some(Some(path)) if picker.is_saving() => view.profile_command(ProfileCommand::Save(path)),
            Some(Some(path)) => view.profile_command(ProfileCommand::Open(path)),
        }
        self.picker = None;
    }
}

fn is_profile(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(Profile::SUFFIX))
}

fn list(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).filter(|path| is_profile(path)).collect();
    paths.sort();
    paths
}

fn tap_along(ui: &mut Ui, view: &View, name: &mut String) {
    ui.weak("Press Begin, then sing or play the take, and tap every beat for ten seconds or more: on the pad, the T key or a foot switch.");
    let taps = view.state.profiles.taps.as_deref();
    let pad = Button::new(RichText::new("Tap").font(bold(34.0))).corner_radius(CORNER);
    let pad = ui.add_enabled_ui(taps.is_some(), |ui| ui.add_sized([ui.available_width(), 170.0], pad)).inner;
    if actions::is_pressed(ui, &pad) {
        view.press(Action::Tap);
    }
    tap_strip(ui, taps.unwrap_or_default());
    row(ui, "Profile's name", "What to call the profile that is taught.", |ui| {
        text(ui, ui.available_width(), name)
    });
    ui.horizontal(|ui| {
        let Some(taps) = taps else {
            if primary(ui, true, "Begin").on_hover_text("Start listening for a lesson.").clicked() {
                view.profile_command(ProfileCommand::BeginTapping);
            }
            return;
        };
        let help = "Learn from half of the taps, and check on the other half.";
        let teach = primary(ui, taps.len() >= FEWEST_TAPS && !view.state.profiles.job.is_running(), "Teach")
            .on_hover_text(help);
        if teach.on_disabled_hover_text("Tap more beats first.").clicked() {
            view.profile_command(ProfileCommand::TeachTaps { name: name.clone() });
        }
        if ui.button("Discard").on_hover_text("Forget these taps.").clicked() {
            view.profile_command(ProfileCommand::DiscardTaps);
        }
        ui.weak(format!("{} taps over {:.0} s", taps.len(), taps.last().unwrap_or(&0.0)));
    });
}

/// The taps so far, on a bar that is full once there are enough.
fn tap_strip(ui: &mut Ui, taps: &[f64]) {
    let (rect, _) = ui.allocate_exact_size(vec2(ui.available_width(), 26.0), Sense::hover());
    let (inside, last) = (rect.shrink2(vec2(8.0, 5.0)), taps.last().copied().unwrap_or(0.0));
    let colour = if last >= LESSON_SECONDS { MINT } else { TEXT };
    ui.painter().rect_filled(rect, 6, BACKGROUND);
    for tap in taps {
        let x = inside.left() + inside.width() * (tap / last.max(LESSON_SECONDS)) as f32;
        ui.painter().vline(x, inside.y_range(), (2.0, colour));
    }
}

fn result(ui: &mut Ui, view: &View) {
    let gains = view.state.profiles.gains;
    fill(ui);
    for (index, name) in ["Following live", "Tagging takes"].into_iter().enumerate() {
        gain(ui, name, gains.map(|gains| gains[index]));
    }
    ui.add(Label::new(RichText::new("Beats right in the half of your lesson that was held back, without a profile and with the new one. A profile can make another singer or song worse, so keep it with its song.").small().color(DIM)));
    ui.horizontal_wrapped(|ui| {
        job_status(ui, &view.state.profiles.job, || view.profile_command(ProfileCommand::Cancel))
    });
}

fn gain(ui: &mut Ui, name: &str, gain: Option<Gain>) {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), 92.0), Sense::hover());
    let painter = ui.painter();
    painter.text(rect.left_top(), Align2::LEFT_TOP, name, bold(14.0), TEXT);
    let in_ten =
        |share: Option<f32>| share.map_or("–".into(), |share| format!("{} in 10", (10.0 * share).round()));
    let (before, after) = gain.map(|gain| (gain.before, gain.after)).unzip();
    let colour = if gain.is_some_and(Gain::is_real) { MINT } else { LINE };
    for (label, share, colour, y) in [("Before", before, LINE, 38.0), ("After", after, colour, 66.0)] {
        let y = rect.top() + y;
        let bar = Rect::from_x_y_ranges(rect.left() + 62.0..=rect.right() - 76.0, y - 9.0..=y + 9.0);
        painter.text(pos2(rect.left(), y), Align2::LEFT_CENTER, label, regular(14.0), DIM);
        painter.rect_filled(bar, 5, BACKGROUND);
        painter.rect_filled(bar.with_max_x(bar.left() + bar.width() * share.unwrap_or(0.0)), 5, colour);
        painter.text(pos2(rect.right(), y), Align2::RIGHT_CENTER, in_ten(share), bold(16.0), TEXT);
    }
    let text = format!("{name}: {} before, {} after", in_ten(before), in_ten(after));
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, &text));
}

#[cfg(test)]
#[path = "teach_tests.rs"]
mod tests;
