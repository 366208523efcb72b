//! Beats from the notes of a MIDI file: each note, or each chord, is one.

use midly::{MetaMessage, MidiMessage, Timing, TrackEventKind};

use super::{Entry, check_count};
use crate::error::Cause;

/// What a file means before it says otherwise: 120 BPM.
const DEFAULT_MICROS_PER_QUARTER: u32 = 500_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Tempo { micros_per_quarter: u32 },
    Signature { beats: u8, power_of_two: u8 },
    Note { key: u8 },
}

/// The notes that start together.
struct Hit {
    tick: u64,
    time: f64,
    keys: u128,
    /// Its place by the file's time signature, if it has one and the hit is on a beat of it.
    place: Option<u32>,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Entry>, Cause> {
    let (timing, events) = read_events(bytes)?;
    let hits = play(timing, &events);
    if hits.is_empty() && events.iter().any(|(_, event)| matches!(event, Event::Tempo { .. })) {
        return Err(Cause::invalid("the MIDI file has no notes; put one on each beat"));
    }
    // Notes played freely owe nothing to the signature, even if a few happen to land on its beats.
    let is_on_grid = hits.iter().skip(1).all(|hit| hit.place.is_some());
    let places = places_by_accent(&hits)
        .unwrap_or_else(|| hits.iter().map(|hit| hit.place.filter(|_| is_on_grid)).collect());
    Ok(hits
        .iter()
        .zip(places)
        .map(|(hit, number)| Entry { time: hit.time, number, has_label: false, line: None })
        .collect())
}

/// The events of all tracks, with their ticks, in order.
fn read_events(bytes: &[u8]) -> Result<(Timing, Vec<(u64, Event)>), Cause> {
    let damaged = || Cause::invalid("the MIDI file is damaged or cut off");
    // midly overflows on this frame rate, which no real file has.
    if bytes.get(12) == Some(&0x80) {
        return Err(damaged());
    }
    let (header, tracks) = midly::parse(bytes).map_err(|_| damaged())?;
    let (mut events, mut track_count) = (Vec::new(), 0);
    for track in tracks {
        let (mut tick, mut has_ended) = (0, false);
        for event in track.map_err(|_| damaged())? {
            let event = event.map_err(|_| damaged())?;
            tick += u64::from(event.delta.as_int());
            has_ended = event.kind == TrackEventKind::Meta(MetaMessage::EndOfTrack);
            events.extend(relevant(event.kind).map(|event| (tick, event)));
            check_count(events.len() / 2)?;
        }
        // midly reads a broken track as far as it can, without a word.
        if !has_ended {
            return Err(damaged());
        }
        track_count += 1;
    }
    let declared_tracks = bytes.get(10..12).map_or(0, |count| u32::from(count[0]) << 8 | u32::from(count[1]));
    let has_no_clock =
        matches!(header.timing, Timing::Timecode(_, 0)) || header.timing == Timing::Metrical(0.into());
    if track_count < declared_tracks || has_no_clock {
        return Err(damaged());
    }
    events.sort_unstable();
    Ok((header.timing, events))
}

fn relevant(kind: TrackEventKind) -> Option<Event> {
    match kind {
        TrackEventKind::Meta(MetaMessage::Tempo(micros)) => {
            Some(Event::Tempo { micros_per_quarter: micros.as_int() })
        }
        TrackEventKind::Meta(MetaMessage::TimeSignature(beats @ 1.., power_of_two @ ..=6, ..)) => {
            Some(Event::Signature { beats, power_of_two })
        }
        TrackEventKind::Midi { message: MidiMessage::NoteOn { key, vel }, .. } if vel > 0 => {
            Some(Event::Note { key: key.as_int() })
        }
        _ => None,
    }
}

fn play(timing: Timing, events: &[(u64, Event)]) -> Vec<Hit> {
    let seconds_per_tick = |micros_per_quarter: u32| match timing {
        Timing::Metrical(ticks) => f64::from(micros_per_quarter) / 1e6 / f64::from(ticks.as_int()),
        Timing::Timecode(frames, ticks) => 1.0 / f64::from(frames.as_f32()) / f64::from(ticks),
    };
    let mut hits: Vec<Hit> = Vec::new();
    let (mut now, mut time, mut pace) = (0, 0.0, seconds_per_tick(DEFAULT_MICROS_PER_QUARTER));
    // The tick of a bar line, the ticks in a beat, and the beats in a bar.
    let mut bars = None;
    for &(tick, event) in events {
        time += (tick - now) as f64 * pace;
        now = tick;
        match (event, timing) {
            (Event::Tempo { micros_per_quarter }, _) => pace = seconds_per_tick(micros_per_quarter),
            (Event::Signature { beats, power_of_two }, Timing::Metrical(quarter)) => {
                bars = Some((
                    tick,
                    ((4 * u64::from(quarter.as_int())) >> power_of_two).max(1),
                    u64::from(beats),
                ));
            }
            (Event::Signature { .. }, Timing::Timecode(..)) => {}
            (Event::Note { key }, _) => match hits.last_mut().filter(|hit| hit.tick == tick) {
                Some(hit) => hit.keys |= 1 << key,
                None => {
                    let on_beat = bars.filter(|&(line, beat, _)| (tick - line).is_multiple_of(beat));
                    let place = on_beat.map(|(line, beat, beats)| ((tick - line) / beat % beats) as u32 + 1);
                    hits.push(Hit { tick, time, keys: 1 << key, place });
                }
            },
        }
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
