//! Picks a file inside the editor, on a system that has no dialog to offer.

use std::path::{Path, PathBuf};

use egui::{Align, Button, Context, Id, Key, Label, Layout, Modal, RichText, ScrollArea, TextEdit, Ui, vec2};

use super::theme::{AMBER, RED, bold};

/// A name, and whether it is a folder's.
type Entry = (PathBuf, bool);

pub struct Browser {
    folder: PathBuf,
    entries: Result<Vec<Entry>, String>,
    /// A name in the folder, or a whole path.
    typed: String,
    is_saving: bool,
    is_listed: fn(&Path) -> bool,
}

impl Browser {
    pub fn to_open(folder: Option<PathBuf>, is_listed: fn(&Path) -> bool) -> Self {
        let mut browser = Self {
            folder: PathBuf::new(),
            entries: Ok(Vec::new()),
            typed: String::new(),
            is_saving: false,
            is_listed,
        };
        browser.enter(folder.or_else(std::env::home_dir).unwrap_or_default());
        browser
    }

    pub fn to_save(folder: Option<PathBuf>, name: String) -> Self {
        // The name comes from the project, and must not lead out of the folder on show.
        Self {
            typed: name.replace(['/', '\\', ':'], "_"),
            is_saving: true,
            ..Self::to_open(folder, |_| true)
        }
    }

    pub fn is_saving(&self) -> bool {
        self.is_saving
    }

    /// The folder on show, and the name that has been typed.
    pub fn suggestion(&self) -> (&Path, &str) {
        (&self.folder, &self.typed)
    }

    fn enter(&mut self, folder: PathBuf) {
        let list = |entries: std::fs::ReadDir| {
            let entries =
                entries.flatten().map(|entry| (PathBuf::from(entry.file_name()), entry.path().is_dir()));
            let mut entries: Vec<_> = entries
                .filter(|(name, is_folder)| {
                    !name.to_string_lossy().starts_with('.') && (*is_folder || (self.is_listed)(name))
                })
                .collect();
            entries
                .sort_by_cached_key(|(name, is_folder)| (!is_folder, name.to_string_lossy().to_lowercase()));
            entries
        };
        self.entries = folder
            .read_dir()
            .map(list)
            .map_err(|error| format!("⚠ Cannot read this folder: {}", error.kind()));
        self.folder = folder;
    }

    /// Gives an answer once the user has: a path, or `None` for Cancel.
    pub fn show(&mut self, context: &Context) -> Option<Option<PathBuf>> {
        let modal = Modal::new(Id::unique("tactus file browser")).show(context, |ui| {
            ui.set_width(560.0);
            ui.horizontal(|ui| {
                if let (true, Some(parent)) = (ui.button("↑ Up").clicked(), self.folder.parent()) {
                    self.enter(parent.into());
                }
                ui.add(
                    Label::new(RichText::new(self.folder.display().to_string()).font(bold(14.0))).truncate(),
                );
            });
            ui.separator();
            let picked = self.list(ui);
            ui.separator();
            picked.map(Some).or(self.footer(ui))
        });
        if modal.should_close() { Some(None) } else { modal.inner }
    }

    fn list(&mut self, ui: &mut Ui) -> Option<PathBuf> {
        let entries =
            self.entries.as_ref().inspect_err(|problem| _ = ui.colored_label(RED, *problem)).ok()?;
        let area = ScrollArea::vertical().max_height(280.0).min_scrolled_height(280.0).auto_shrink(false);
        let mut clicked = None;
        area.show_rows(ui, ui.spacing().interact_size.y, entries.len(), |ui, rows| {
            for entry @ (name, is_folder) in &entries[rows] {
                let text = format!("{}{}", name.display(), if *is_folder { "/" } else { "" });
                if ui.add(Button::selectable(false, text).truncate()).clicked() {
                    clicked = Some(entry.clone());
                }
            }
        });
        match clicked? {
            (name, true) => self.enter(self.folder.join(name)),
            (name, false) if self.is_saving => self.typed = name.display().to_string(),
            (name, false) => return Some(self.folder.join(name)),
        }
        None
    }

    fn path(&self) -> PathBuf {
        // Explorer's "Copy as path" adds quotes.
        self.folder.join(self.typed.trim().trim_matches('"'))
    }

    fn footer(&mut self, ui: &mut Ui) -> Option<Option<PathBuf>> {
        let buttons = |ui: &mut Ui| {
            let replaces = self.is_saving && self.path().is_file();
            let verb = match self.is_saving {
                true if replaces => RichText::new("Replace").color(AMBER),
                true => RichText::new("Save"),
                false => RichText::new("Open"),
            };
            let (is_clicked, is_cancelled) = (ui.button(verb).clicked(), ui.button("Cancel").clicked());
            let field = TextEdit::singleline(&mut self.typed)
                .hint_text("A name, or a whole path")
                .margin(vec2(8.0, 4.0));
            let field = ui.add(field.desired_width(ui.available_width())).accessible_name("File");
            // The field may have taken more text in this frame.
            let path = self.path();
            // Enter never replaces a file: that takes the button that says so.
            let is_entered = field.lost_focus()
                && ui.input(|input| input.key_pressed(Key::Enter))
                && !(self.is_saving && path.is_file());
            if !(is_clicked || is_entered) {
                return is_cancelled.then_some(None);
            }
            if !path.is_dir() {
                return Some(Some(path));
            }
            self.typed.clear();
            self.enter(path);
            None
        };
        ui.allocate_ui_with_layout(
            vec2(ui.available_width(), 28.0),
            Layout::right_to_left(Align::Center),
            buttons,
        )
        .inner
    }
}
