//! Other programs that tests run.

use std::env::consts::EXE_EXTENSION;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// Whether a test that needs these programs can run. In CI it has to.
pub fn are_installed(programs: &[&str]) -> bool {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let missing = programs.iter().find(|program| {
        !folders.iter().any(|folder| folder.join(program).with_extension(EXE_EXTENSION).is_file())
    });
    let Some(missing) = missing else { return true };
    assert!(std::env::var_os("CI").is_none(), "{missing} is not installed");
    eprintln!("skipped: it needs {missing}, which scripts/test installs");
    false
}

/// Waits for another thread or process, for longer than any machine needs.
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "never: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Ends with the test, however that ends.
pub struct Process(pub Child);

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self(command.stderr(Stdio::null()).spawn().unwrap())
    }

    /// Asks it to end, and waits. Killed outright, a JACK server would keep its place in a table of eight.
    pub fn terminate(&mut self) {
        if matches!(self.0.try_wait(), Ok(None)) {
            _ = Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
            _ = self.0.wait();
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.terminate();
    }
}

/// An X server of the test's own.
pub struct Xvfb {
    pub display: String,
    _server: Process,
}

impl Xvfb {
    pub fn start() -> Self {
        let arguments = "-displayfd 1 -nolisten tcp -noreset -screen 0 1100x760x24".split(' ');
        let mut server = Process::spawn(Command::new("Xvfb").args(arguments).stdout(Stdio::piped()));
        let number = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        Self { display: format!(":{number}"), _server: server }
    }

    /// Runs `xdotool` with these words. Gives what it printed, if it succeeded.
    pub fn xdotool(&self, words: &str) -> Option<String> {
        let run =
            Command::new("xdotool").args(words.split(' ')).env("DISPLAY", &self.display).output().unwrap();
        run.status.success().then(|| String::from_utf8_lossy(&run.stdout).trim().to_owned())
    }
}
