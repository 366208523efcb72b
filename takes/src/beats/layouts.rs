//! Layouts that become a plain table once they are rearranged.

use std::borrow::Cow;

use super::{cells, check_count};
use crate::error::Cause;

pub(super) fn as_table(text: &str) -> Result<Cow<'_, str>, Cause> {
    if text.trim_start().starts_with("SESSION NAME:") {
        return pro_tools_markers(text).map(Cow::from);
    }
    let mut lines =
        (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'));
    let (Some((_, first)), second) = (lines.next(), lines.next()) else { return Ok(text.into()) };
    match (second, row_of_times(first, if second.is_some() { 5 } else { 3 })?) {
        (None, Some(times)) => return Ok(times.join("\n").into()),
        (Some((line, second)), Some(_)) if row_of_times(second, 5)?.is_some() => {
            return Err(Cause::Line {
                line,
                problem: "several lines each hold many times; keep one of them".into(),
            });
        }
        _ => {}
    }
    // Sonic Annotator names the audio in the first cell, and leaves that empty in later rows.
    let named = first.strip_prefix('"').and_then(|rest| rest.split_once("\","));
    match named.filter(|(name, _)| {
        cells::time(name).is_none() && second.is_some_and(|(_, line)| line.starts_with(','))
    }) {
        Some((_, row)) => {
            let rest = |line| if line == first { row } else { str::strip_prefix(line, ',').unwrap_or(line) };
            Ok(text.lines().map(rest).collect::<Vec<_>>().join("\n").into())
        }
        None => Ok(text.into()),
    }
}

/// Pro Tools' "Session Info as Text". Its other lines are left blank, so that all keep their numbers.
fn pro_tools_markers(text: &str) -> Result<String, Cause> {
    let refusal = |problem: &str| Cause::Invalid(format!("this Pro Tools session text {problem}"));
    let rate = text.lines().find_map(|line| cells::time(line.strip_prefix("SAMPLE RATE:")?.trim()));
    let rate = rate.filter(|&rate| rate > 0.0).ok_or_else(|| refusal("gives no sample rate"))?;
    let (mut table, mut columns) = (String::new(), None);
    for line in text.lines() {
        let cells: Vec<&str> = line.split('\t').map(str::trim).collect();
        let column = |heading: &str| cells.iter().position(|cell| *cell == heading);
        match columns.map(|columns: [usize; 3]| columns.map(|column| cells.get(column).copied())) {
            Some([Some(samples), Some("Samples"), name]) => {
                let time = samples.parse::<f64>().map_err(|_| refusal("has a marker with no time"))? / rate;
                table += &format!("{time:.6}\t{time:.6}\t{}", name.unwrap_or_default());
            }
            Some([Some(_), Some(_), _]) => {
                return Err(refusal("has markers in ticks; set their reference to Absolute"));
            }
            Some(_) => {}
            None => {
                columns = column("TIME REFERENCE")
                    .zip(column("UNITS"))
                    .zip(column("NAME"))
                    .map(|((a, b), c)| [a, b, c])
            }
        }
        table.push('\n');
    }
    if table.trim().is_empty() {
        Err(refusal("lists no markers; export it again with them"))
    } else {
        Ok(table)
    }
}

/// The cells of a line that holds nothing but rising times, `fewest` or more.
fn row_of_times(line: &str, fewest: usize) -> Result<Option<Vec<&str>>, Cause> {
    // With decimal points, a comma can only be a separator.
    let has_points = line.contains('.');
    let words = line
        .split(|mark: char| mark.is_whitespace() || mark == ';' || mark == ',' && has_points)
        .filter(|word| !word.is_empty());
    let (mut last, mut times) = (f64::MIN, Vec::new());
    let are_rising = words.take(crate::limits::MAX_BEATS + 1).all(|word| {
        times.push(word);
        cells::time(word).is_some_and(|time| std::mem::replace(&mut last, time) < time)
    });
    check_count(times.len())?;
    // A start, an end and a place could rise too.
    let is_label = times.len() == 3 && cells::is_whole(times[2]);
    Ok((are_rising && times.len() >= fewest && !is_label).then_some(times))
}
