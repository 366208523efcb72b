//! The standalone application: nice-plug's wrapper, with devices that are picked and remembered.

mod arguments;
mod card;
mod jack;
mod reopened;
mod settings_file;

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use nice_plug::prelude::nice_export_standalone_with_args;

use self::arguments::Arguments;
use self::settings_file::SettingsFile;
use crate::audio::{AudioStatus, Processor};
use crate::devices::Choices;
use crate::host::Host;
use crate::instance::Instance;
use crate::plugin::{PREPARED, Tactus};
use crate::session::{Session, settings_folder};
use crate::state::Command;
use crate::thread::Thread;

const POLL: Duration = Duration::from_millis(50);
const SAVE_EVERY: Duration = Duration::from_secs(1);

pub fn run() -> ExitCode {
    let given: Vec<String> = std::env::args_os().map(|arg| arg.to_string_lossy().into_owned()).collect();
    if given.iter().any(|argument| argument == "--help" || argument == "-h") {
        // A reader such as `head` may leave early.
        _ = writeln!(std::io::stdout(), "{}", arguments::HELP);
        return ExitCode::SUCCESS;
    }
    let mut instance = Instance::default();
    let (project, audio) = (instance.project.clone(), Arc::clone(&instance.remote.audio));
    let state = Arc::clone(&project.state);
    let mut file = SettingsFile::new(settings_folder().join("standalone.json"), project, Arc::clone(&audio));
    let choices = file.restore().unwrap_or_else(|problem| {
        eprintln!("{problem}");
        Choices::default()
    });
    let mut arguments = Arguments(given);
    let backend = arguments.get("--backend", "-b").unwrap_or("auto").to_owned();
    let client = ["auto", "jack"].contains(&&*backend).then(jack::connect).flatten();
    let session = Arc::new(Session::new(client.is_some(), choices, audio));
    session.watch_signals();
    let runs_audio = client.is_some() || ["auto", "alsa", "core-audio", "wasapi"].contains(&&*backend);
    let audio_threads = instance.processor.take_if(|_| runs_audio).map(|parts| match client {
        Some(client) => vec![jack::spawn(client, parts, &session, &arguments)],
        None => card::spawn(parts, &session, &arguments).into(),
    });
    if runs_audio {
        // The wrapper is left with the window and the parameters.
        arguments.set("--backend", "-b", "dummy");
    }
    instance.remote.session = Some(Arc::clone(&session));
    PREPARED.set(Some(instance));

    let its_session = Arc::clone(&session);
    let saver = Thread::spawn("tactus-saver", move |stop| {
        let (session, mut saved_at) = (its_session, Instant::now());
        loop {
            std::thread::park_timeout(POLL);
            if session.is_interrupted() {
                session.close();
            }
            let is_last = stop.is_set() || session.is_overdue();
            if is_last {
                // A recording's file is finished and named.
                state.send(Command::AudioEnded);
                state.flush();
            }
            if is_last || saved_at.elapsed() > SAVE_EVERY {
                saved_at = Instant::now();
                file.save(Choices::clone(&session.choices.load()))
                    .unwrap_or_else(|problem| eprintln!("{problem}"));
            }
            match is_last {
                true if stop.is_set() => return,
                // With no window the wrapper ends only at Ctrl-C.
                true => std::process::exit(0),
                false => {}
            }
        }
    });
    let ran = nice_export_standalone_with_args::<Tactus, _>(arguments.0);
    session.close();
    drop((audio_threads, saver));
    if ran { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Runs one block. After a panic only the audio passes, until the processor is activated again.
fn process(
    processor: &mut Processor,
    status: &AudioStatus,
    channels: &mut [&mut [f32]],
    now: Instant,
    host: &mut dyn Host,
) {
    let process = || processor.process(channels, now, host);
    if status.has_crashed.load(Relaxed) || catch_unwind(AssertUnwindSafe(process)).is_err() {
        status.has_crashed.store(true, Relaxed);
        status.mute_input(channels);
    }
}

/// Shows why there is no input, or that there is one.
fn report(session: &Session, failure: Option<String>) {
    if let Some(cause) = failure.as_ref().filter(|_| failure != session.devices.load().input_failure) {
        eprintln!("No input: {cause}");
    }
    session.update(|devices| devices.input_failure.clone_from(&failure));
}
