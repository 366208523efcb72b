//! The standalone application: nice-plug's wrapper, with devices that are picked and remembered.

mod settings_file;

use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nice_plug::prelude::nice_export_standalone_with_args;

use self::settings_file::SettingsFile;
use crate::devices::{Choices, Devices};
use crate::instance::Instance;
use crate::plugin::{PREPARED, Tactus};
use crate::session::{Session, settings_folder};
use crate::thread::Thread;

/// The wrapper ends only after one more block, which a device that is gone never gives.
const CLOSING_TIME: Duration = Duration::from_secs(2);
const SAVE_EVERY: Duration = Duration::from_secs(1);

pub fn run() -> ExitCode {
    let given: Vec<String> = std::env::args_os().map(|arg| arg.to_string_lossy().into_owned()).collect();
    let mut instance = Instance::default();
    let (project, audio) = (instance.project.clone(), Arc::clone(&instance.remote.audio));
    let mut file = SettingsFile::new(settings_folder().join("standalone.json"), project, Arc::clone(&audio));
    let choices = file.restore().unwrap_or_else(|problem| {
        eprintln!("{problem}");
        Choices::default()
    });
    let devices = Devices::find(&given);
    let arguments = devices.arguments(&choices, given.clone());
    let session = Arc::new(Session::new(devices, choices, audio));
    instance.remote.session = Some(Arc::clone(&session));
    PREPARED.set(Some(instance));

    let saver = Thread::spawn("tactus-saver", move |stop| {
        let is_stuck = || session.closed_for().is_some_and(|time| time > CLOSING_TIME);
        while !stop.is_set() && !is_stuck() {
            std::thread::park_timeout(SAVE_EVERY);
            if let Err(problem) = file.save(Choices::clone(&session.choices.load())) {
                eprintln!("{problem}");
            }
        }
        if session.restarts.load(Relaxed) {
            restart(&given[1..]);
        }
        if !stop.is_set() {
            std::process::exit(0);
        }
    });
    let ran = nice_export_standalone_with_args::<Tactus, _>(arguments);
    drop(saver);
    if ran { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn restart(arguments: &[String]) {
    if let Err(error) = std::env::current_exe().and_then(|exe| Command::new(exe).args(arguments).spawn()) {
        eprintln!("Cannot restart ({error}): start Tactus again to use the new device.");
    }
}
