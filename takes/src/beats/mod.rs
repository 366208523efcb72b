//! Beat files, in whatever form users bring them. The contents decide the format, not the name.

mod cells;
mod json;
mod layouts;
mod midi;
mod table;
mod text;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use crate::error::{Cause, InFile, Result};
use crate::limits::{MAX_BEAT_FILE_BYTES, MAX_BEATS, MAX_SECONDS};
use crate::write_atomically;

/// Times closer than this, in seconds, are one beat written twice.
const SAME_TIME: f64 = 0.0005;
/// A grid fitted to a recording may start a moment before it.
const EARLIEST: f64 = -1.0;
/// Larger numbers count beats or bars, or are something else altogether.
const MAX_PLACE: u8 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beat {
    /// Seconds from the start of the recording.
    pub time: f64,
    /// The place in the bar, from 1, where it is known.
    pub place: Option<u8>,
}

/// A beat as a file has it, before sorting and checking.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Entry {
    time: f64,
    /// The number that labels it, which may or may not be a place.
    number: Option<u32>,
    /// Whether it has a label that says more than that it is a beat.
    has_label: bool,
    /// Its line, in a file that has one for each beat.
    line: Option<usize>,
}

impl Entry {
    fn fault(&self, problem: String) -> Cause {
        match self.line {
            Some(line) => Cause::Line { line, problem },
            None => Cause::Invalid(problem),
        }
    }
}

/// Reads `.beats`, Audacity labels, REAPER markers, CSV, JAMS, our JSON or MIDI notes, in order of time.
pub fn read_beats(path: impl AsRef<Path>) -> Result<Vec<Beat>> {
    read_beats_with_remark(path).map(|(beats, _)| beats)
}

/// Like [`read_beats`], with a remark for the user if labels or regions were left out.
pub fn read_beats_with_remark(path: impl AsRef<Path>) -> Result<(Vec<Beat>, Option<String>)> {
    let path = path.as_ref();
    let read = |(entries, regions): (Vec<Entry>, usize)| {
        let (beats, labels) = tidy(entries)?;
        let labels =
            (labels > 0).then(|| format!("labels that are not places in a bar were ignored ({labels})"));
        let regions = (regions > 0).then(|| format!("regions were skipped ({regions})"));
        Ok((beats, labels.into_iter().chain(regions).reduce(|one, other| format!("{one}, and {other}"))))
    };
    read_bytes(path).and_then(|bytes| parse(&bytes)).and_then(read).in_file(path)
}

/// Reads the sung spans of a `.voice` file, in seconds.
pub fn read_spans(path: impl AsRef<Path>) -> Result<Vec<Range<f64>>> {
    let path = path.as_ref();
    read_bytes(path).and_then(|bytes| table::parse_spans(&text::decode(&bytes)?)).in_file(path)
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

/// The prevailing tempo in beats per minute: the mean of the gaps near the median, so rests do not count.
pub fn tempo(beats: &[Beat]) -> Option<f64> {
    let mut gaps: Vec<f64> = beats.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
    gaps.sort_by(f64::total_cmp);
    let median = *gaps.get(gaps.len() / 2).filter(|gap| gap.is_finite() && **gap > 0.0)?;
    gaps.retain(|gap| (gap / median - 1.0).abs() < 0.1);
    Some(60.0 * gaps.len() as f64 / gaps.iter().sum::<f64>())
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, Cause> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BEAT_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BEAT_FILE_BYTES {
        return Err(Cause::Limit(format!("a beat file may be at most {} MB", MAX_BEAT_FILE_BYTES >> 20)));
    }
    Ok(bytes)
}

/// Also gives the number of regions that were skipped.
fn parse(bytes: &[u8]) -> Result<(Vec<Entry>, usize), Cause> {
    if bytes.starts_with(b"MThd") {
        return Ok((midi::parse(bytes)?, 0));
    }
    let text = text::decode(bytes)?;
    let start = text.trim_start();
    let is_list = start.strip_prefix('[').is_some_and(|rest| !rest.starts_with(char::is_alphabetic));
    if start.starts_with('{') || is_list && start.trim_end().ends_with(']') {
        return Ok((json::parse(&text)?, 0));
    }
    table::parse(&text)
}

fn check_count(count: usize) -> Result<(), Cause> {
    if count > MAX_BEATS {
        return Err(Cause::Limit(format!("it has more than the limit of {MAX_BEATS} entries")));
    }
    Ok(())
}

/// Sorts the entries, merges repeats, and keeps their numbers if they are places. Also counts the other labels.
fn tidy(mut entries: Vec<Entry>) -> Result<(Vec<Beat>, usize), Cause> {
    check_count(entries.len())?;
    if let Some(entry) = entries.iter().find(|entry| !(EARLIEST..=MAX_SECONDS).contains(&entry.time)) {
        let hours = MAX_SECONDS / 3600.0;
        return Err(entry.fault(format!("{} is not a time in seconds from 0 to {hours} hours", entry.time)));
    }
    entries.sort_by(|one, other| one.time.total_cmp(&other.time));
    let has_places = are_places(&entries)?;
    let place =
        |entry: &Entry| entry.number.filter(|&number| has_places && number > 0).map(|number| number as u8);

    let mut beats: Vec<Beat> = Vec::new();
    for entry in &entries {
        match beats.last_mut().filter(|last| entry.time - last.time < SAME_TIME) {
            None => beats.push(Beat { time: entry.time, place: place(entry) }),
            Some(last) => match (last.place, place(entry)) {
                (Some(one), Some(other)) if one != other => {
                    let time = entry.time;
                    return Err(
                        entry.fault(format!("the beat at {time} s is given as both {one} and {other}"))
                    );
                }
                (one, other) => last.place = one.or(other),
            },
        }
    }
    let is_ignored = |entry: &&Entry| entry.has_label && !(has_places && entry.number.is_some());
    Ok((beats, entries.iter().filter(is_ignored).count()))
}

/// Places are small, and mostly count up by one or start again. Other numbers are mere labels.
fn are_places(entries: &[Entry]) -> Result<bool, Cause> {
    if entries.iter().any(|entry| entry.number > Some(MAX_PLACE.into())) {
        return Ok(false);
    }
    let steps: Vec<_> = entries
        .windows(2)
        .filter(|pair| pair[1].time - pair[0].time >= SAME_TIME)
        .filter_map(|pair| pair[0].number.zip(pair[1].number))
        .collect();
    let in_turn = steps.iter().filter(|&&(one, next)| next == one + 1 || next <= 1).count();
    let are_places = 2 * in_turn >= steps.len();
    // Ones among zeros flag the downbeats, but 0, 1, 2, 3 could be read in two ways.
    let counts_from_zero = steps.windows(3).any(|run| run[0].1 == 0 && run[2] == (1, 2));
    match entries.iter().find(|entry| counts_from_zero && entry.number == Some(0)) {
        Some(zero) => Err(zero.fault("places in the bar count from 1, not from 0".into())),
        None => Ok(are_places),
    }
}
