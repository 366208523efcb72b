//! Beat files.

use std::ops::Range;
use std::path::Path;

use crate::error::{Cause, InFile, Result};
use crate::write_atomically;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beat {
    /// Seconds from the start of the recording.
    pub time: f64,
    /// The place in the bar, from 1, where it is known.
    pub place: Option<u8>,
}

pub fn read_beats(path: impl AsRef<Path>) -> Result<Vec<Beat>> {
    let rows = read_rows(path.as_ref())?;
    Ok(rows.iter().map(|row| Beat { time: row[0], place: row.get(1).map(|&place| place as u8) }).collect())
}

/// Reads the sung spans of a `.voice` file, in seconds.
pub fn read_spans(path: impl AsRef<Path>) -> Result<Vec<Range<f64>>> {
    Ok(read_rows(path.as_ref())?.iter().filter_map(|row| Some(row[0]..*row.get(1)?)).collect())
}

fn read_rows(path: &Path) -> Result<Vec<Vec<f64>>> {
    let text = std::fs::read_to_string(path).in_file(path)?;
    let lines = (1..).zip(text.lines()).filter(|(_, text)| !text.trim().is_empty() && !text.starts_with('#'));
    lines
        .map(|(line, text)| {
            let row: Result<_, _> = text.split_whitespace().take(2).map(str::parse).collect();
            row.map_err(|_| Cause::Line { line, problem: format!("{text:?} is not a time") }).in_file(path)
        })
        .collect()
}

/// Writes a `.beats` file: a line for each beat, with its seconds and, after a tab, its place.
pub fn write_beats(path: impl AsRef<Path>, beats: &[Beat]) -> Result<()> {
    write_atomically(path, |out| {
        beats.iter().try_for_each(|&Beat { time, place }| match place {
            Some(place) => writeln!(out, "{time:.6}\t{place}"),
            None => writeln!(out, "{time:.6}"),
        })
    })
}
