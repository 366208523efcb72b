//! The cells of a table: how a line splits into them, and what one of them says.

/// Cells beyond these are never looked at.
const MAX_COLUMNS: usize = 16;

/// The trimmed, unquoted cells of a line. A space as `separator` stands for any run of blanks.
pub(super) fn split(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let cells = line.split(|character| {
        is_quoted ^= character == '"';
        !is_quoted && (character == separator || separator == ' ' && character == '\t')
    });
    // Spreadsheets keep a cell as text with ="..." or a leading apostrophe.
    let cells = cells.map(|cell| cell.trim().trim_start_matches('=').trim_matches(['"', '\'']).trim());
    cells.filter(|cell| separator != ' ' || !cell.is_empty()).take(MAX_COLUMNS).collect()
}

/// The seconds in `12.5`, `12,5`, `1.25e1`, `12.5 s`, `1,012.5`, `0:12.5` or `0:00:12.5`.
pub(super) fn time(cell: &str) -> Option<f64> {
    let cell = cell.strip_suffix("sec").or(cell.strip_suffix('s')).unwrap_or(cell).trim_end();
    let mut parts = cell.rsplit(':');
    let mut seconds = decimal(parts.next()?)?;
    for (part, unit) in parts.by_ref().take(2).zip([60.0, 3600.0]) {
        if !(0.0..unit).contains(&seconds) {
            return None;
        }
        seconds += unit * f64::from(part.parse::<u32>().ok()?);
    }
    parts.next().is_none().then_some(seconds)
}

/// Of a point and a comma together, the first groups thousands.
fn decimal(text: &str) -> Option<f64> {
    let plain = match (text.find([',', '.']), text.rfind([',', '.'])) {
        (Some(first), Some(last)) if last == first + 4 && text[first..=first] != text[last..=last] => {
            [&text[..first], &text[first + 1..]].concat()
        }
        _ => text.to_owned(),
    };
    plain.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

pub(super) fn decimal_mark(cell: &str) -> Option<char> {
    cell.chars().rfind(|character| matches!(character, ',' | '.'))
}

pub(super) fn is_whole(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether the cell is what a spreadsheet or a script leaves where a number could not be worked out.
pub(super) fn is_failed(cell: &str) -> bool {
    let failures =
        ["nan", "inf", "na", "n/a", "null", "none", "#n/a", "#value!", "#ref!", "#num!", "#div/0!", "#name?"];
    failures.iter().any(|failure| cell.eq_ignore_ascii_case(failure))
}

/// The number in a label: 3 for `3`, `3.0` and the bar-and-beat `12.3`, and 1 for `downbeat` and
/// ASAP's `db` or `db,3/4,-1`.
pub(super) fn number(cell: &str) -> Option<u32> {
    if cell.eq_ignore_ascii_case("downbeat") || cell.split(',').next() == Some("db") {
        return Some(1);
    }
    match cell.split_once(['.', ',', ':', '|']) {
        Some((bar, beat)) if is_whole(bar) && is_whole(beat) && !beat.starts_with('0') => beat.parse().ok(),
        _ => {
            decimal(cell).filter(|number| number.fract() == 0.0 && *number >= 0.0).map(|number| number as u32)
        }
    }
}

/// Whether a label says no more than that this is a beat.
pub(super) fn is_plain(cell: &str) -> bool {
    ["", "b", "bR"].contains(&cell.split(',').next().unwrap_or("")) || cell.eq_ignore_ascii_case("beat")
}

/// Whether the cell is a REAPER id, such as `M12` for a marker or `R3` for a region.
pub(super) fn is_id(cell: &str, kind: char) -> bool {
    cell.strip_prefix([kind, kind.to_ascii_lowercase()]).is_some_and(is_whole)
}

/// What a column holds, to judge by its heading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Heading {
    Seconds,
    Milliseconds,
    End,
    Place,
    Label,
}

pub(super) fn heading(cell: &str) -> Option<Heading> {
    let cell = cell.to_lowercase();
    let words: Vec<&str> =
        cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(word));
    if words.len() > 4 || has(&["signature", "length", "duration"]) {
        None
    } else if has(&["end", "stop"]) {
        Some(Heading::End)
    } else if has(&["ms", "millis", "milliseconds"]) {
        Some(Heading::Milliseconds)
    } else if has(&["time", "times", "timestamp", "start", "onset", "seconds", "secs", "sec"]) {
        Some(Heading::Seconds)
    } else if has(&["place", "position", "beat"]) {
        Some(Heading::Place)
    } else {
        has(&["label", "name", "value", "text"]).then_some(Heading::Label)
    }
}
