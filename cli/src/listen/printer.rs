//! Writes lines on a thread of its own, so that a reader that stalls holds up no beat.

use std::io::{self, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// The lines that can wait for the reader: minutes of beats.
const BACKLOG: usize = 1024;
const POLL: Duration = Duration::from_millis(5);
/// How long the last lines may take, when the end must not wait for the reader.
const LAST_LINES: Duration = Duration::from_millis(500);

pub struct Printer<'a> {
    lines: SyncSender<String>,
    thread: JoinHandle<io::Result<()>>,
    /// Whether lines that find the backlog full are dropped, or else waited for until `is_over`.
    drops_lines: bool,
    is_over: &'a AtomicBool,
}

impl<'a> Printer<'a> {
    pub fn new(mut out: impl Write + Send + 'static, drops_lines: bool, is_over: &'a AtomicBool) -> Self {
        let (lines, backlog) = sync_channel::<String>(BACKLOG);
        let thread = std::thread::spawn(move || backlog.iter().try_for_each(|line| writeln!(out, "{line}")));
        Self { lines, thread, drops_lines, is_over }
    }

    /// Whether writing has failed.
    pub fn has_ended(&self) -> bool {
        self.thread.is_finished()
    }

    pub fn print(&self, mut line: String) {
        while let Err(TrySendError::Full(unsent)) = self.lines.try_send(line)
            && !self.drops_lines
            && !self.is_over.load(Relaxed)
        {
            line = unsent;
            std::thread::sleep(POLL);
        }
    }

    /// Waits for the reader to take the rest. A reader that has left is no failure.
    pub fn finish(self) -> io::Result<()> {
        let Self { lines, thread, is_over, .. } = self;
        drop(lines);
        let deadline = Instant::now() + LAST_LINES;
        while !thread.is_finished() {
            if is_over.load(Relaxed) && Instant::now() > deadline {
                return Ok(());
            }
            std::thread::sleep(POLL);
        }
        let written = thread.join().unwrap_or(Ok(()));
        written.or_else(|error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
    }
}
