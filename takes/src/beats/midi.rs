//! Beats from a MIDI file: its notes where there is one on each beat, and otherwise its tempo map.

use std::collections::HashSet;
use std::f64::consts::TAU;

use super::{Entry, check_count};
use crate::error::Cause;
use crate::limits::MAX_BEATS;
use crate::smf::{Event, MidiFile};

/// So many tempos are a map that somebody made, and no sequencer's default.
const MAPPED_TEMPOS: usize = 4;
/// The mean cosine of the notes' phases on a subdivision, from which they were played to it.
const ON_GRID: f64 = 0.5;
/// Nine in ten of a tapper's gaps are within this factor of the one before.
const EVEN: f64 = 1.5;

/// The notes that start together.
struct Hit {
    tick: u64,
    keys: u128,
    /// Its place by the file's time signature, if it has one and the hit is on a beat of it.
    place: Option<u32>,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Entry>, Cause> {
    let file = MidiFile::parse(bytes)?;
    let hits = hits(&file);
    let entry = |(tick, number)| Entry { time: file.seconds(tick), number, has_label: false, line: None };
    if is_song(&file, &hits)? {
        let end = hits.last().map_or(file.end, |last| last.tick);
        let beats =
            file.bars().flat_map(|bar| (bar.start..bar.end).step_by(bar.beat as usize).zip((1..).map(Some)));
        let entries: Vec<_> = beats.take_while(|beat| beat.0 <= end).take(MAX_BEATS + 1).map(entry).collect();
        check_count(entries.len())?;
        if entries.len() < 2 {
            return Err(Cause::invalid("the MIDI file has no notes, and its tempo map ends where it begins"));
        }
        return Ok(entries);
    }
    // Notes played freely owe nothing to the signature, even if a few happen to land on its beats.
    let is_on_grid = hits.iter().skip(1).all(|hit| hit.place.is_some());
    let places = places_by_accent(&hits)
        .unwrap_or_else(|| hits.iter().map(|hit| hit.place.filter(|_| is_on_grid)).collect());
    Ok(hits.iter().map(|hit| hit.tick).zip(places).map(entry).collect())
}

/// Whether the tempo map has the beats, and the notes are music over it.
fn is_song(file: &MidiFile, hits: &[Hit]) -> Result<bool, Cause> {
    let tempos = file.events.iter().filter(|(_, event)| matches!(event, Event::Tempo { .. })).count();
    if hits.is_empty() {
        return Ok(tempos > 0);
    }
    let is_click = hits.iter().map(|hit| hit.keys).collect::<HashSet<_>>().len() <= 2;
    let gaps: Vec<u64> = hits.array_windows().map(|[one, next]| next.tick - one.tick).collect();
    let Some(quarter) = file.quarter().filter(|&quarter| !is_click && gaps.iter().any(|&gap| gap != quarter))
    else {
        return Ok(false);
    };
    let agreement = |parts: f64| {
        let cosines = hits.iter().map(|hit| (TAU * parts * hit.tick as f64 / quarter as f64).cos());
        cosines.sum::<f64>() / hits.len() as f64
    };
    if tempos >= MAPPED_TEMPOS || [4.0, 6.0].map(agreement).iter().any(|&own| own > ON_GRID) {
        return Ok(true);
    }
    let uneven =
        gaps.array_windows().filter(|&&[one, next]| one.max(next) as f64 > EVEN * one.min(next) as f64);
    match 10 * uneven.count() > gaps.len() {
        true => Err(Cause::invalid(
            "its notes are neither one on each beat nor in time with its tempo map; put one note on each beat",
        )),
        false => Ok(false),
    }
}

fn hits(file: &MidiFile) -> Vec<Hit> {
    let mut hits: Vec<Hit> = Vec::new();
    // The tick of a bar line, the ticks in a beat, and the beats in a bar.
    let mut bars = None;
    for events in file.events.chunk_by(|one, next| one.0 == next.0) {
        let (tick, mut keys) = (events[0].0, 0);
        for (_, event) in events {
            match *event {
                Event::Signature { count, power_of_two } => {
                    bars = file
                        .quarter()
                        .map(|own| (tick, ((4 * own) >> power_of_two).max(1), u64::from(count)));
                }
                Event::Note { key, velocity: 1.., .. } => keys |= 1 << key,
                _ => {}
            }
        }
        let on_beat = bars.filter(|&(line, beat, _)| (tick - line).is_multiple_of(beat));
        let place = on_beat.map(|(line, beat, beats)| ((tick - line) / beat % beats) as u32 + 1);
        hits.extend((keys != 0).then_some(Hit { tick, keys, place }));
    }
    hits
}

/// A click track has two sounds, of which the clearly rarer marks the downbeats.
fn places_by_accent(hits: &[Hit]) -> Option<Vec<Option<u32>>> {
    let first = hits.first()?.keys;
    let second = hits.iter().find(|hit| hit.keys != first)?.keys;
    let indices = |keys| (0..hits.len()).filter(|&index| hits[index].keys == keys).collect::<Vec<_>>();
    let mut sounds = [indices(first), indices(second)];
    sounds.sort_by_key(Vec::len);
    let [accents, plain] = sounds;
    if accents.len() < 2 || accents.len() + plain.len() < hits.len() || 3 * accents.len() > 2 * plain.len() {
        return None;
    }
    let first_bar = accents[1] - accents[0];
    let place = |index: usize| match accents.partition_point(|&accent| accent <= index) {
        0 => (first_bar + index + 1).checked_sub(accents[0]).filter(|&place| place > 1),
        bar => Some(index - accents[bar - 1] + 1),
    };
    Some((0..hits.len()).map(|index| place(index).map(|place| place as u32)).collect())
}
