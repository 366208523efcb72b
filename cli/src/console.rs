//! Results go to standard output; progress, warnings and errors to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

pub struct Console {
    is_quiet: bool,
    has_failed: AtomicBool,
    bars: MultiProgress,
}

impl Console {
    pub fn new(is_quiet: bool) -> Self {
        Self { is_quiet, has_failed: AtomicBool::new(false), bars: MultiProgress::new() }
    }

    /// Prints one line of results.
    pub fn result(&self, line: impl Display) {
        match self.bars.suspend(|| writeln!(io::stdout(), "{}", printable(line))) {
            // A reader such as `head` may leave early; the files are still wanted.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                self.error(&anyhow::Error::new(error).context("standard output"));
            }
            _ => {}
        }
    }

    pub fn warning(&self, path: &Path, text: impl Display) {
        self.warning_line(path, text).into_iter().for_each(|line| self.complain(line));
    }

    /// What [`Self::warning`] would print.
    pub fn warning_line(&self, path: &Path, text: impl Display) -> Option<String> {
        self.note_line(format_args!("warning: {}: {text}", path.display()))
    }

    /// A line for standard error, unless that is to be quiet.
    pub fn note_line(&self, text: impl Display) -> Option<String> {
        (!self.is_quiet).then(|| printable(text))
    }

    /// Prints an error, and makes the exit status say so in the end.
    pub fn error(&self, error: &anyhow::Error) {
        self.has_failed.store(true, Ordering::Relaxed);
        self.complain(format_args!("error: {error:#}"));
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    /// A bar that shows only on a terminal.
    pub fn progress(&self, length: u64) -> ProgressBar {
        let style = ProgressStyle::with_template("{bar:40} {percent:>3}%  {msg}, {eta} left");
        match style {
            Ok(style) if !self.is_quiet => self.bars.add(ProgressBar::new(length).with_style(style)),
            _ => ProgressBar::hidden(),
        }
    }

    fn complain(&self, line: impl Display) {
        // There is nowhere left to report a failure of standard error.
        let _ = self.bars.suspend(|| writeln!(io::stderr(), "{}", printable(line)));
    }
}

/// Spells out control characters, with which a file's name could break a line or steer the terminal.
pub fn printable(text: impl Display) -> String {
    let spell = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.to_string().chars().map(spell).collect()
}
