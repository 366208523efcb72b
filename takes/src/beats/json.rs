//! Beats from JAMS, our own JSON export, and a bare list of times or of pairs of time and place.

use serde_json::Value;

use super::{Entry, cells};
use crate::error::Cause;
use crate::export::JSON_VERSION;
use crate::limits::MAX_BEATS;

/// A JAMS beat has four values, and a file may have other annotations too.
const MAX_VALUES: usize = 5 * MAX_BEATS;

pub(super) fn parse(text: &str) -> Result<Vec<Entry>, Cause> {
    // A tree takes many times the memory of its text, so its size is judged before it is built.
    let count = |wanted: &[u8]| text.bytes().filter(|byte| wanted.contains(byte)).count();
    if count(b",") > MAX_VALUES || count(b"{[") > 2 * MAX_BEATS {
        return Err(Cause::Limit(format!("it has more than the limit of {MAX_BEATS} entries")));
    }
    // Python writes an unknown confidence as NaN, which JSON does not have.
    let document: Value = serde_json::from_str(&text.replace("NaN", "null")).map_err(|error| {
        let text = error.to_string();
        let problem = format!("the JSON is broken: {}", text.split(" at line ").next().unwrap_or(&text));
        Cause::Line { line: error.line(), problem }
    })?;
    if let Some(list) = document.as_array() {
        let beat = |beat| match Value::is_array(beat) {
            true => (&beat[0], &beat[1]),
            false => (beat.get("time").unwrap_or(beat), &beat["place"]),
        };
        return entries(list.iter().map(beat));
    }
    if let Some(annotations) = document["annotations"].as_array() {
        return jams(annotations);
    }
    if document["version"].as_u64() > Some(JSON_VERSION) {
        return Err(Cause::invalid("it was written by a later version of Tactus"));
    }
    let no_beats = || Cause::invalid("the JSON has neither \"beats\" nor JAMS \"annotations\"");
    let beats = document["beats"].as_array().ok_or_else(no_beats)?;
    entries(beats.iter().map(|beat| (beat.get("time").unwrap_or(beat), &beat["place"])))
}

fn jams(annotations: &[Value]) -> Result<Vec<Entry>, Cause> {
    let of =
        |namespace: &'static str| annotations.iter().filter(move |found| found["namespace"] == namespace);
    let namespace = if of("beat_position").next().is_some() { "beat_position" } else { "beat" };
    let mut readings = of(namespace).map(|annotation| observations(&annotation["data"]));
    let first = readings.next().ok_or_else(|| Cause::invalid("the JAMS file has no beat annotation"))??;
    for other in readings {
        if other? != first {
            return Err(Cause::invalid("the JAMS file has beat annotations that differ; keep one of them"));
        }
    }
    Ok(first)
}

/// JAMS stores observations as a list, or as one list for each field.
fn observations(data: &Value) -> Result<Vec<Entry>, Cause> {
    match (data.as_array(), data["time"].as_array()) {
        (Some(list), _) => entries(list.iter().map(|one| (&one["time"], &one["value"]))),
        (_, Some(times)) => {
            entries(times.iter().enumerate().map(|(index, time)| (time, &data["value"][index])))
        }
        _ => Err(Cause::invalid("the beat annotation has no \"data\"")),
    }
}

fn entries<'a>(beats: impl Iterator<Item = (&'a Value, &'a Value)>) -> Result<Vec<Entry>, Cause> {
    let entry = |(ordinal, (time, label)): (usize, (&Value, &Value))| {
        let time = time.as_f64().or_else(|| cells::time(time.as_str()?.trim()));
        let time =
            time.ok_or_else(|| Cause::invalid(format!("beat {ordinal} has no \"time\" in seconds")))?;
        let number = match label.get("position").unwrap_or(label) {
            Value::String(text) => cells::number(text.trim()),
            other => other.as_f64().filter(|number| number.fract() == 0.0).map(|number| number as u32),
        };
        Ok(Entry { time, number, has_label: !label.is_null(), line: None })
    };
    (1..).zip(beats).map(entry).collect()
}
