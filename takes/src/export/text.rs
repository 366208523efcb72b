//! The exports that are text. A beat's label is always its place in the bar.

use std::io::{Result, Write};

use serde_json::{Value, json};

use crate::{Tag, Tags};

pub(crate) const JSON_VERSION: u64 = 1;

pub(super) fn write_audacity(tags: &Tags, out: &mut dyn Write) -> Result<()> {
    tags.beats.iter().try_for_each(|Tag { time, place, .. }| writeln!(out, "{time:.6}\t{time:.6}\t{place}"))
}

pub(super) fn write_reaper(tags: &Tags, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "#,Name,Start,End,Length")?;
    (1..).zip(&tags.beats).try_for_each(|(number, Tag { time, place, .. })| {
        // With minutes, since REAPER could take 1.500 for a bar and a beat.
        let millis = (time * 1e3).round() as u64;
        let (minutes, seconds) = (millis / 60_000, millis / 1_000 % 60);
        writeln!(out, "M{number},{place},{minutes}:{seconds:02}.{:03},,", millis % 1_000)
    })
}

pub(super) fn write_csv(tags: &Tags, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "time,label")?;
    tags.beats.iter().try_for_each(|Tag { time, place, .. }| writeln!(out, "{time:.6},{place}"))
}

pub(super) fn write_jams(tags: &Tags, out: &mut dyn Write) -> Result<()> {
    let observation = |tag: &Tag| json!({ "time": micro(tag.time), "duration": 0.0, "value": tag.place, "confidence": confidence(tag) });
    let jams = json!({
        "file_metadata": { "title": tags.name, "duration": micro(tags.duration), "jams_version": "0.3.4" },
        "annotations": [{
            "namespace": "beat",
            "annotation_metadata": {
                "annotation_tools": concat!("Tactus ", env!("CARGO_PKG_VERSION")),
                "data_source": "program",
            },
            "time": 0.0,
            "duration": micro(tags.duration),
            "data": tags.beats.iter().map(observation).collect::<Value>(),
        }],
    });
    writeln!(out, "{jams:#}")
}

pub(super) fn write_json(tags: &Tags, out: &mut dyn Write) -> Result<()> {
    let beat =
        |tag: &Tag| json!({ "time": micro(tag.time), "place": tag.place, "confidence": confidence(tag) });
    let sung = tags.sung.iter().map(|span| json!({ "start": micro(span.start), "end": micro(span.end) }));
    let document = json!({
        "version": JSON_VERSION,
        "name": tags.name,
        "duration": micro(tags.duration),
        "tempo": tags.tempo().map(micro),
        "meter": (!tags.beats.is_empty()).then_some(tags.meter),
        "beats": tags.beats.iter().map(beat).collect::<Value>(),
        "sung": sung.collect::<Value>(),
    });
    writeln!(out, "{document:#}")
}

fn confidence(tag: &Tag) -> f64 {
    micro(tag.confidence.into())
}

/// Rounds to six decimals, as the other formats have.
fn micro(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}
