//! Beat files with a line for each beat: `.beats`, Audacity labels, REAPER markers and CSV.
//!
//! Whatever could be read in two ways is refused with its line, rather than guessed.

use std::ops::Range;

use super::cells::{self, Heading};
use super::{Entry, MAX_PLACE, check_count, layouts};
use crate::error::Cause;

/// In order of trust: a comma may also be a decimal mark, and a space part of a label.
const SEPARATORS: [char; 4] = ['\t', ';', '|', ','];
/// Whole numbers that lie further apart than this are milliseconds or samples, not seconds.
const MAX_WHOLE_GAP: f64 = 30.0;

struct Row<'a> {
    line: usize,
    cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    fn cell(&self, column: usize) -> &'a str {
        self.cells.get(column).copied().unwrap_or("")
    }

    fn time(&self, column: usize) -> Result<f64, Cause> {
        let cell = self.cell(column);
        cells::time(cell).ok_or_else(|| match cell {
            "" => Cause::Line { line: self.line, problem: "the time is missing".into() },
            _ => self.fault(cell, "is not a time; write seconds (83.5) or minutes and seconds (1:23.5)"),
        })
    }

    fn fault(&self, cell: &str, problem: &str) -> Cause {
        let shown: String = cell.chars().take(40).collect();
        Cause::Line { line: self.line, problem: format!("{shown:?} {problem}") }
    }
}

struct Columns {
    time: usize,
    /// Seconds to each unit in the time column.
    unit: f64,
    end: Option<usize>,
    label: Option<usize>,
}

impl Columns {
    fn named(header: &[&str]) -> Option<Self> {
        let find = |wanted| header.iter().position(|cell| cells::heading(cell) == Some(wanted));
        let seconds = find(Heading::Seconds).map(|column| (column, 1.0));
        let (time, unit) = seconds.or(find(Heading::Milliseconds).map(|column| (column, 1e-3)))?;
        let unnamed = (header.len() <= 2 && time == 0).then_some(1);
        let label = find(Heading::Place).or(find(Heading::Label)).or(unnamed);
        let end = find(Heading::End);
        Some(Self { time, unit, end, label: label.filter(|&label| Some(label) != end) })
    }

    fn guessed(rows: &[Row]) -> Self {
        let columns = |time, end, label| Self { time, unit: 1.0, end, label: Some(label) };
        let span = |row: &Row| cells::time(row.cell(0)).zip(cells::time(row.cell(1)));
        let has_fractions = rows.iter().filter_map(span).any(|(_, second)| second.fract() != 0.0);
        let is_end = |row: &Row| span(row).is_none_or(|(start, end)| end >= start);
        if rows.iter().all(|row| cells::is_id(row.cell(0), 'M') || cells::is_id(row.cell(0), 'R')) {
            columns(2, None, 1)
        } else if has_fractions && rows.iter().all(|row| cells::is_whole(row.cell(0))) {
            // The rows are numbered.
            columns(1, None, 2)
        } else if rows.iter().all(|row| row.cell(0) == row.cell(1))
            || has_fractions && rows.iter().all(is_end)
        {
            columns(0, Some(1), 2)
        } else {
            columns(0, None, 1)
        }
    }
}

/// Also gives the number of regions that were skipped.
pub(super) fn parse(text: &str) -> Result<(Vec<Entry>, usize), Cause> {
    let text = layouts::as_table(text)?;
    let (mut rows, named) = read_rows(&text)?;
    let row_count = rows.len();
    let columns = named.unwrap_or_else(|| Columns::guessed(&rows));

    // Among markers, a region names a part of the song rather than a beat.
    let is_region = |row: &Row| {
        let end = columns.end.and_then(|end| cells::time(row.cell(end)));
        cells::is_id(row.cell(0), 'R')
            || end.zip(cells::time(row.cell(columns.time))).is_some_and(|(end, start)| end > start)
    };
    if 2 * rows.iter().filter(|row| is_region(row)).count() < rows.len() {
        rows.retain(|row| !is_region(row));
    }

    let entry = |row: &Row| {
        let number = columns.label.and_then(|label| cells::number(row.cell(label)));
        let has_label = columns.label.is_some_and(|label| !cells::is_plain(row.cell(label)));
        Ok(Entry { time: row.time(columns.time)? * columns.unit, number, has_label, line: Some(row.line) })
    };
    let entries = rows.iter().map(entry).collect::<Result<Vec<_>, Cause>>()?;
    check_decimal_marks(&rows, columns.time)?;
    if let [first, .., last] = &entries[..]
        && entries.iter().all(|entry| entry.time.fract() == 0.0)
        // Six decimals are seconds, as we and Audacity write them.
        && !rows[1].cell(columns.time).ends_with(".000000")
        && (last.time - first.time).abs() > MAX_WHOLE_GAP * (entries.len() - 1) as f64
    {
        let problem = "looks like milliseconds or samples; write seconds, or head the column \"time (ms)\"";
        return Err(rows[1].fault(rows[1].cell(columns.time), problem));
    }
    Ok((entries, row_count - rows.len()))
}

pub(super) fn parse_spans(text: &str) -> Result<Vec<Range<f64>>, Cause> {
    let span = |row: &Row| match row.time(0)?..row.time(1)? {
        span if span.end < span.start => Err(row.fault(row.cell(1), "is before the start of its span")),
        span => Ok(span),
    };
    read_rows(text)?.0.iter().map(span).collect()
}

/// The rows that hold data, and the columns if a header names them.
fn read_rows(text: &str) -> Result<(Vec<Row<'_>>, Option<Columns>), Cause> {
    check_count(text.lines().count() / 2)?;
    let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(|(_, text)| !is_filler(text)).collect();
    let first_data = lines.iter().position(|(_, text)| is_data(text)).unwrap_or(lines.len());
    let header = (0..first_data).find_map(|index| Some((index, read_header(lines[index].1)?)));
    let (header_text, start) = match &header {
        // The rows may begin with a label, so only a lone heading leaves room for a title after it.
        Some((index, (Some(_), _))) => (lines[*index].1, index + 1),
        Some((index, _)) => (lines[*index].1, first_data),
        None => ("", first_data),
    };
    let is_row = |text: &str| text != header_text && !is_comment(text);
    let body: Vec<_> = lines[start..].iter().copied().filter(|(_, text)| is_row(text)).collect();
    if let Some(&(line, text)) = lines.iter().find(|(_, text)| is_row(text))
        && body.is_empty()
        && header.is_none()
    {
        return Err(
            Row { line, cells: Vec::new() }.fault(text, "is not a time, and no line after it has one")
        );
    }

    let (separator, columns) =
        header.map_or((None, None), |(_, (separator, columns))| (separator, Some(columns)));
    let separator = match separator {
        Some(separator) => separator,
        None => find_separator(&body)?,
    };
    let row = |&(line, text): &(usize, _)| {
        // Files typed by hand mix tabs with spaces.
        let is_spaced = separator == '\t' && !str::contains(text, '\t');
        Row { line, cells: cells::split(text, if is_spaced { ' ' } else { separator }) }
    };
    Ok((body.iter().map(row).collect(), columns))
}

/// Blank rows, Audacity's frequency ranges, Excel's `sep=;`, and the fences and rules of pasted text.
fn is_filler(text: &str) -> bool {
    ["\\", "sep=", "```"].iter().any(|start| text.starts_with(start))
        || text.chars().all(|c| " \t;|,\"-=_".contains(c))
}

fn is_comment(text: &str) -> bool {
    text.trim_start().starts_with('#') && !cells::is_failed(first_word(text))
}

fn first_word(text: &str) -> &str {
    text.split(|c| " \t;|,\"'=".contains(c)).find(|word| !word.is_empty()).unwrap_or("")
}

/// Whether the line is meant as a row, even a faulty one, rather than as a title such as "2nd take".
fn is_data(text: &str) -> bool {
    let first = first_word(text);
    if cells::is_whole(first) && text.trim_start().strip_prefix(first).is_some_and(starts_with_word) {
        return false;
    }
    let is_nearly_a_number = first.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        && first.chars().filter(|c| c.is_alphabetic()).count() < 2;
    let holds_a_time_and_more = !is_comment(text)
        && text.split_once('\t').is_some_and(|(cell, rest)| {
            cell.rsplit(' ').next().and_then(cells::time).is_some() && cells::time(first_word(rest)).is_some()
        });
    is_nearly_a_number
        || holds_a_time_and_more
        || cells::time(first).is_some()
        || cells::is_failed(first)
        || cells::is_id(first, 'M')
        || cells::is_id(first, 'R')
}

/// "7 Rings" is a title, but "7 beat" a row.
fn starts_with_word(text: &str) -> bool {
    text.starts_with(' ') && text.trim_start().starts_with(char::is_uppercase)
}

/// The separator, unless there is one column only, and the columns that a header names.
fn read_header(text: &str) -> Option<(Option<char>, Columns)> {
    let separator = SEPARATORS.into_iter().find(|&separator| cells::split(text, separator).len() > 1);
    let header = cells::split(text, separator.unwrap_or('\t'));
    // A title such as "Time after time" fills one cell, and has words that no heading would.
    let is_lone = header.iter().skip(1).all(|cell| cell.is_empty());
    let is_unit = |word: &str| cells::heading(word).is_some() || ["", "s", "in"].contains(&word);
    if is_lone && !header[0].split(|c: char| !c.is_alphanumeric()).all(is_unit) {
        return None;
    }
    Some((separator.filter(|_| !is_lone), Columns::named(&header)?))
}

fn find_separator(lines: &[(usize, &str)]) -> Result<char, Cause> {
    let first_cell_ends = |separator: char| {
        lines.iter().any(|(_, text)| {
            let cells = cells::split(text.trim_start(), separator);
            cells.len() > 1 && (cells::time(cells[0]).is_some() || cells::is_id(cells[0], 'M'))
        })
    };
    let separator = SEPARATORS.into_iter().find(|&separator| first_cell_ends(separator)).unwrap_or(' ');
    if separator != ',' {
        return Ok(separator);
    }
    // Is "12,5" twelve and a half, or place 5 at twelve seconds?
    let first_words = lines.iter().filter_map(|&(line, text)| Some((line, text.split_whitespace().next()?)));
    let pairs: Vec<_> =
        first_words.filter_map(|(line, word)| Some((line, word, word.split_once(',')?.1))).collect();
    let is_decimal =
        |word: &str| word.rsplit(':').next().is_some_and(|end| end.split(',').all(cells::is_whole));
    if pairs.is_empty() || !pairs.iter().all(|(_, word, _)| is_decimal(word)) {
        return Ok(',');
    }
    let is_place =
        |text: &str| !text.starts_with('0') && text.parse().is_ok_and(|place: u8| place <= MAX_PLACE);
    let has_other_columns = lines.iter().any(|(_, text)| text.trim().contains(' '));
    let could_be_places = pairs.len() == lines.len() && pairs.iter().all(|(.., rest)| is_place(rest));
    let doubtful =
        pairs.iter().find(|(.., rest)| rest.contains(',') || could_be_places && !has_other_columns);
    match doubtful {
        None => Ok(' '),
        Some(&(line, word, _)) => Err(Row { line, cells: Vec::new() }.fault(
            word,
            "could have a decimal comma or several columns; write decimal points, or separate with semicolons",
        )),
    }
}

/// Beside 0.5, the time 1,250 could be a second and a quarter or twenty minutes.
fn check_decimal_marks(rows: &[Row], column: usize) -> Result<(), Cause> {
    let mut marks = rows.iter().filter_map(|row| Some((row, cells::decimal_mark(row.cell(column))?)));
    let first = marks.next().map(|(_, mark)| mark);
    match marks.find(|&(_, mark)| Some(mark) != first) {
        Some((row, _)) => {
            Err(row.fault(row.cell(column), "has another decimal mark than the times before it"))
        }
        None => Ok(()),
    }
}
