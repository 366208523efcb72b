//! What went wrong, and with which file.

use std::io;
use std::path::{Path, PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct Error {
    pub path: PathBuf,
    pub cause: Cause,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    #[error("{}", describe(.0))]
    Io(#[from] io::Error),
    #[error(transparent)]
    Engine(#[from] tactus_engine::Error),
    #[error(transparent)]
    Pins(#[from] tactus_engine::PinError),
    /// The file is damaged, or is not of a kind that can be read.
    #[error("{0}")]
    Invalid(String),
    /// A line of a text file, counted from 1, cannot be read for certain.
    #[error("line {line}: {problem}")]
    Line { line: usize, problem: String },
    /// The file is beyond one of the [`limits`](crate::limits).
    #[error("{0}")]
    Limit(String),
    #[error("cancelled")]
    Cancelled,
}

impl Cause {
    pub(crate) fn invalid(problem: impl Into<String>) -> Self {
        Self::Invalid(problem.into())
    }
}

/// The system's words for an error, without its number.
fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

/// Names the file that a failure concerns.
pub trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<Cause>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error { path: path.to_owned(), cause: cause.into() })
    }
}
