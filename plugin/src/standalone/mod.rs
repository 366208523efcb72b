//! The standalone application: nice-plug's wrapper, with devices that are picked and remembered.

mod arguments;
mod card;
mod jack;
mod settings_file;

use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nice_plug::prelude::nice_export_standalone_with_args;

use self::arguments::Arguments;
use self::settings_file::SettingsFile;
use crate::devices::Choices;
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
    let mut arguments = Arguments(given.clone());
    let backend = arguments.get("--backend", "-b").unwrap_or("auto").to_owned();
    let jack_ports =
        ["auto", "jack"].contains(&&*backend).then(|| jack::prepare(&choices, &mut arguments)).flatten();
    let session = Arc::new(Session::new(jack_ports, choices, audio));
    let uses_card = !session.uses_jack && ["auto", "alsa", "core-audio", "wasapi"].contains(&&*backend);
    let card =
        instance.processor.take_if(|_| uses_card).map(|parts| card::spawn(parts, &session, &arguments));
    if uses_card {
        // The wrapper is left with the window and the parameters.
        arguments.set("--backend", "-b", "dummy");
    }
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
    let ran = nice_export_standalone_with_args::<Tactus, _>(arguments.0);
    drop((card, saver));
    if ran { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn restart(arguments: &[String]) {
    if let Err(error) = std::env::current_exe().and_then(|exe| Command::new(exe).args(arguments).spawn()) {
        eprintln!("Cannot restart ({error}): start Tactus again to use the new device.");
    }
}
