//! Handles from which a file is dragged into the host.

use std::error::Error;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use egui::{Button, CursorIcon, Sense, Ui};
use tactus_takes::Tempos;

use crate::editor::drag_out;
use crate::editor::view::View;
use crate::state::{Command, TakeCommand};
use crate::take::{Export, Take, Warping, recordings_folder};

type Written = Result<(), Box<dyn Error + Send + Sync>>;

pub fn map(ui: &mut Ui, view: &View, take: &Take, tempos: Tempos) {
    let help = "Drag the MIDI tempo map into the host, and drop it at the very start of the project.";
    if handle(ui, "Drag map", help) {
        let (take, export) = (take.clone(), Export::MapFromZero(tempos));
        // The host may read the file long after the drop.
        let folder = dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("tactus").join("maps");
        begin(view, folder.join(export.file_name(&take)), move |file| {
            tactus_takes::with_backup(file, || export.write(&take, file))?;
            Ok(())
        });
    }
}

pub fn warped(ui: &mut Ui, view: &View, take: &Take, warping: &Warping) {
    if handle(ui, "Drag", "Drag the warped take into the host, and drop it on a bar line.") {
        let (take, warping) = (take.clone(), warping.clone());
        // A project may go on using the file, so each has a new name, among the recordings.
        let (folder, stem) = (recordings_folder(), warping.file_stem(&take));
        let mut files = (1_u32..).map(|number| folder.join(format!("{stem} {number}.wav")));
        let Some(file) = files.find(|file| !file.exists()) else { return };
        begin(view, file, move |file| {
            warping.write(&take, file, |_| ControlFlow::Continue(()))?;
            Ok(())
        });
    }
}

/// Gives whether a drag has begun.
fn handle(ui: &mut Ui, name: &str, help: &str) -> bool {
    ui.add(Button::new(name).sense(Sense::drag()))
        .on_hover_cursor(CursorIcon::Grab)
        .on_hover_text(help)
        .drag_started()
}

/// The file is written during the drag, since warping a long take takes longer than that.
fn begin(view: &View, file: PathBuf, write: impl FnOnce(&Path) -> Written + Send + 'static) {
    let state = Arc::downgrade(&view.remote.project.state);
    let run = move || {
        let dragged = std::thread::scope(|scope| {
            let writer = std::thread::Builder::new().spawn_scoped(scope, || {
                file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
                write(&file)
            })?;
            drag_out::drag(&file, || {
                writer.join().map_err(|_| "an internal error")?.map_err(|cause| cause as _)
            })
        });
        if let (Err(cause), Some(state)) = (dragged, state.upgrade()) {
            state.send(Command::Take(TakeCommand::Report(format!("Not dragged: {cause}"))));
        }
    };
    _ = std::thread::Builder::new().name("tactus-drag".into()).spawn(run);
}
