//! The `tactus` command, run as a user would run it.

mod batches;
mod eval;
mod follow;
mod listen;
mod songs;
#[path = "../../../takes/tests/takes/support.rs"]
mod support;
mod tag;
mod teach;
mod usage;
mod warp;

use std::process::{Command, Output};

use support::{Scratch, text};
use tactus_synth::Take;

/// The commands that take audio files.
const TRACKERS: [&str; 2] = ["follow", "tag"];

struct Run {
    status: Option<i32>,
    results: String,
    messages: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self { status: output.status.code(), results: text(&output.stdout), messages: text(&output.stderr) }
    }
}

impl Scratch {
    /// Runs `tactus` in this folder, with arguments that spaces separate.
    fn run(&self, arguments: &str) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tactus"));
        command.args(arguments.split(' ')).current_dir(self.path("")).output().unwrap().into()
    }

    /// Like [`Self::run`], under a `limit` as the shell's `ulimit` takes it.
    #[cfg(unix)]
    fn run_within(&self, limit: &str, arguments: &str) -> Run {
        let script = format!(r#"trap "" XFSZ; ulimit {limit}; exec "$0" {arguments}"#);
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_tactus")])
            .current_dir(self.path(""))
            .output()
            .unwrap()
            .into()
    }

    /// The results of a run that has to succeed without a message.
    #[track_caller]
    fn succeed(&self, arguments: &str) -> String {
        let Run { status, results, messages } = self.run(arguments);
        assert_eq!((status, messages.as_str()), (Some(0), ""), "{arguments}");
        results
    }

    fn record(&self, name: &str, take: &Take) -> Vec<u8> {
        let file = support::wav(&take.samples, take.rate, &[1.0]);
        self.write(name, &file);
        file
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn times(&self, name: &str) -> Vec<f64> {
        tactus_takes::read_beats(self.path(name)).unwrap().iter().map(|beat| beat.time).collect()
    }

    fn list(&self, folder: &str) -> Vec<String> {
        let entries = self.path(folder).read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names
    }
}

/// Live output counts once the follower has had time to lock.
fn after_lock(times: &[f64]) -> Vec<f64> {
    times.iter().copied().filter(|time| (8.25..29.75).contains(time)).collect()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
