//! Asks for a file with the system's dialog, or where there is none with our own browser.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, TryRecvError};
use egui::{Context, Id, Modal};

use super::browser::Browser;
use super::view::View;

/// Nobody cancels as soon as this, so a dialog that gives nothing by then has not opened.
const NEVER_OPENED: Duration = Duration::from_millis(700);

pub struct Picker {
    browser: Browser,
    /// The system's dialog while it is open, and since when.
    dialog: Option<(Receiver<Option<PathBuf>>, Instant)>,
}

impl Picker {
    pub fn to_open(view: &View, folder: Option<PathBuf>, is_listed: fn(&Path) -> bool) -> Self {
        Self::new(view, Browser::to_open(folder, is_listed))
    }

    pub fn to_save(view: &View, folder: Option<PathBuf>, name: String) -> Self {
        Self::new(view, Browser::to_save(folder, name))
    }

    fn new(view: &View, browser: Browser) -> Self {
        let (folder, name) = browser.suggestion();
        let (dialog, is_saving) =
            (rfd::FileDialog::new().set_directory(folder).set_file_name(name), browser.is_saving());
        let open = || {
            let (answer, answered) = crossbeam_channel::bounded(1);
            // On the editor's thread, the dialog's event loop would run inside the host's.
            let ask =
                move || _ = answer.send(if is_saving { dialog.save_file() } else { dialog.pick_file() });
            std::thread::Builder::new().name("tactus-dialog".into()).spawn(ask).ok()?;
            Some((answered, Instant::now()))
        };
        Self { browser, dialog: view.remote.has_system_dialogs.then(open).flatten() }
    }

    pub fn is_saving(&self) -> bool {
        self.browser.is_saving()
    }

    /// Gives an answer once the user has: a path, or `None` for Cancel.
    pub fn show(&mut self, context: &Context) -> Option<Option<PathBuf>> {
        let Some((answered, opened)) = &self.dialog else { return self.browser.show(context) };
        let is_unwanted = match answered.try_recv() {
            Ok(None) if opened.elapsed() < NEVER_OPENED => true,
            Ok(answer) => return Some(answer),
            Err(TryRecvError::Disconnected) => true,
            // Some hosts keep the editor on top of every other window.
            Err(TryRecvError::Empty) => {
                let waiting = Modal::new(Id::unique("tactus file dialog")).show(context, |ui| {
                    ui.label("Choose the file in the system's dialog, which may be behind this window.");
                    ui.button("Choose here instead").clicked()
                });
                waiting.inner
            }
        };
        self.dialog.take_if(|_| is_unwanted);
        None
    }
}
