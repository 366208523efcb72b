//! Handles from which a file is dragged into the host.

use std::error::Error;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use egui::{Button, CursorIcon, Sense, Ui};
use tactus_takes::Tempos;

use crate::editor::drag_out;
use crate::editor::view::View;
use crate::state::{Command, TakeCommand};
use crate::take::{Export, Take, Warping, recordings_folder};

pub fn map(ui: &mut Ui, view: &View, take: &Take, tempos: Tempos) {
    let help = "Drag the MIDI tempo map into the host, and drop it at the very start of the project.";
    if handle(ui, "Drag map", help) {
        let (take, export) = (take.clone(), Export::MapFromZero(tempos));
        begin(view, move || {
            // The host may read the file long after the drop.
            let folder = dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("tactus").join("maps");
            std::fs::create_dir_all(&folder)?;
            let file = folder.join(export.file_name(&take));
            tactus_takes::with_backup(&file, || export.write(&take, &file))?;
            Ok(file)
        });
    }
}

pub fn warped(ui: &mut Ui, view: &View, take: &Take, warping: &Warping) {
    if handle(ui, "Drag", "Drag the warped take into the host, and drop it on a bar line.") {
        let (take, warping) = (take.clone(), warping.clone());
        begin(view, move || {
            // A project may go on using the file, so each has a new name, among the recordings.
            let (folder, stem) = (recordings_folder(), warping.file_stem(&take));
            std::fs::create_dir_all(&folder)?;
            let mut files = (1_u32..).map(|number| folder.join(format!("{stem} {number}.wav")));
            let file = files.find(|file| !file.exists()).ok_or("no name is free")?;
            warping.write(&take, &file, |_| ControlFlow::Continue(()))?;
            Ok(file)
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

fn begin(view: &View, write: impl FnOnce() -> Result<PathBuf, Box<dyn Error>> + Send + 'static) {
    let state = Arc::downgrade(&view.remote.project.state);
    let run = move || {
        if let (Err(cause), Some(state)) = (write().and_then(|file| drag_out::drag(&file)), state.upgrade()) {
            state.send(Command::Take(TakeCommand::Report(format!("Not dragged: {cause}"))));
        }
    };
    _ = std::thread::Builder::new().name("tactus-drag".into()).spawn(run);
}
