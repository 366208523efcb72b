//! A Standard MIDI File whose tick 0 is the take's first sample, and whose quarter notes are its beats.

use std::io::{Result, Write};

use midly::{Header, MetaMessage, MidiMessage, Smf, Timing, TrackEvent, TrackEventKind};

use super::Tempos;
use super::grid::{Grid, QUARTER, SIXTEENTH};
use crate::Tags;

/// General MIDI's drum channel, and its kick and side stick, as the plugin sends by default.
const CHANNEL: u8 = 9;
const DOWNBEAT_NOTE: u8 = 36;
const BEAT_NOTE: u8 = 37;

type Event<'a> = (u32, TrackEventKind<'a>);

pub(super) fn write(tags: &Tags, tempos: Tempos, out: &mut dyn Write) -> Result<()> {
    let grid = Grid::new(tags);
    let signature = |(tick, count, note): (u32, u8, u32)| {
        (tick, MetaMessage::TimeSignature(count, note.ilog2() as u8, 24, 8))
    };
    let tempos = tempos.of(&grid).into_iter().map(|(tick, micros)| (tick, MetaMessage::Tempo(micros.into())));
    let map = grid.signatures().into_iter().map(signature).chain(tempos);
    let map = map.map(|(tick, message)| (tick, TrackEventKind::Meta(message))).collect();
    let mut notes = Vec::new();
    for (index, step) in grid.steps.iter().enumerate() {
        if let Some(beat) = step.beat {
            let length = grid.steps.get(index + 1).map_or(grid.period, |next| next.time - step.time);
            let late = ((beat.time - step.time) / length * f64::from(QUARTER)).round() as u32;
            notes.extend(note(step.tick + late, beat.place));
        }
    }
    let header = Header::new(midly::Format::Parallel, Timing::Metrical((QUARTER as u16).into()));
    Smf { header, tracks: vec![track(&tags.name, map), track("Beats", notes)] }.write_std(out)
}

fn note(tick: u32, place: u8) -> [Event<'static>; 2] {
    let (key, velocity) = if place == 1 { (DOWNBEAT_NOTE, 127) } else { (BEAT_NOTE, 96) };
    let event = |message| TrackEventKind::Midi { channel: CHANNEL.into(), message };
    [
        (tick, event(MidiMessage::NoteOn { key: key.into(), vel: velocity.into() })),
        (tick + SIXTEENTH, event(MidiMessage::NoteOff { key: key.into(), vel: 0.into() })),
    ]
}

fn track<'a>(name: &'a str, mut events: Vec<Event<'a>>) -> Vec<TrackEvent<'a>> {
    events.insert(0, (0, TrackEventKind::Meta(MetaMessage::TrackName(name.as_bytes()))));
    events.sort_by_key(|&(tick, _)| tick);
    let end = events.last().map_or(0, |&(tick, _)| tick);
    events.push((end, TrackEventKind::Meta(MetaMessage::EndOfTrack)));
    let mut now = 0;
    let with_delta = |(tick, kind): Event<'a>| TrackEvent {
        delta: (tick - std::mem::replace(&mut now, tick)).into(),
        kind,
    };
    events.into_iter().map(with_delta).collect()
}
