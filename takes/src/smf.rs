//! The notes, tempos and bars of a Standard MIDI File.

use midly::{MetaMessage, MidiMessage, Timing, TrackEventKind};

use crate::error::Cause;
use crate::limits::MAX_BEATS;

/// What a file means before it says otherwise: 120 BPM.
const DEFAULT_MICROS_PER_QUARTER: u32 = 500_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Tempo {
        micros_per_quarter: u32,
    },
    Signature {
        count: u8,
        power_of_two: u8,
    },
    /// A velocity of 0 ends a note.
    Note {
        channel: u8,
        key: u8,
        velocity: u8,
    },
}

/// Lengths are in ticks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bar {
    pub start: u64,
    /// A change of signature may cut a bar short.
    pub end: u64,
    /// A dotted note in compound time, so that 6/8 has two.
    pub beat: u64,
}

pub struct MidiFile {
    timing: Timing,
    /// Of all tracks, with their ticks, in order.
    pub events: Vec<(u64, Event)>,
    /// The tick on which the longest track ends.
    pub end: u64,
    /// From each of these ticks on, with its time, a tick lasts so many seconds.
    paces: Vec<(u64, f64, f64)>,
}

impl MidiFile {
    pub fn parse(bytes: &[u8]) -> Result<Self, Cause> {
        let damaged = || Cause::invalid("the MIDI file is damaged or cut off");
        // midly overflows on this frame rate, which no real file has.
        if bytes.get(12) == Some(&0x80) {
            return Err(damaged());
        }
        if !bytes.starts_with(b"MThd") {
            return Err(Cause::invalid("it is not a MIDI file"));
        }
        let (header, tracks) = midly::parse(bytes).map_err(|_| damaged())?;
        let (mut events, mut track_count, mut end) = (Vec::new(), 0, 0);
        for track in tracks {
            let (mut tick, mut has_ended) = (0, false);
            for event in track.map_err(|_| damaged())? {
                let event = event.map_err(|_| damaged())?;
                tick += u64::from(event.delta.as_int());
                has_ended = event.kind == TrackEventKind::Meta(MetaMessage::EndOfTrack);
                events.extend(relevant(event.kind).map(|event| (tick, event)));
                if events.len() > 3 * MAX_BEATS {
                    return Err(Cause::Limit(format!("it has more than the limit of {MAX_BEATS} entries")));
                }
            }
            // midly reads a broken track as far as it can, without a word.
            if !has_ended {
                return Err(damaged());
            }
            (track_count, end) = (track_count + 1, end.max(tick));
        }
        let (timing, declared_tracks) = (header.timing, crate::bytes::big_endian(bytes, 10, 2));
        let has_no_clock = matches!(timing, Timing::Timecode(_, 0)) || timing == Timing::Metrical(0.into());
        if Some(track_count) < declared_tracks || has_no_clock {
            return Err(damaged());
        }
        events.sort_by_key(|&(tick, _)| tick);
        Ok(Self { timing, paces: paces(timing, &events), events, end })
    }

    /// The ticks in a quarter note, unless the file is timed in frames.
    pub fn quarter(&self) -> Option<u64> {
        if let Timing::Metrical(ticks) = self.timing { Some(ticks.as_int().into()) } else { None }
    }

    pub fn seconds(&self, tick: u64) -> f64 {
        let (from, time, pace) = self.paces[self.paces.partition_point(|own| own.0 <= tick) - 1];
        time + (tick - from) as f64 * pace
    }

    /// They go on without end, but a file that is timed in frames has none.
    pub fn bars(&self) -> impl Iterator<Item = Bar> {
        let signature = |&(tick, event): &(u64, Event)| match event {
            Event::Signature { count, power_of_two } => Some((tick, (u64::from(count), power_of_two))),
            _ => None,
        };
        let (mut changes, mut start, mut current) =
            (self.events.iter().filter_map(signature).peekable(), 0, (4, 2));
        std::iter::from_fn(move || {
            while let Some((_, signature)) = changes.next_if(|change| change.0 <= start) {
                current = signature;
            }
            let (count, power_of_two) = current;
            let note = ((4 * self.quarter()?) >> power_of_two).max(1);
            let is_compound = power_of_two >= 3 && count > 3 && count.is_multiple_of(3);
            let end = (start + count * note).min(changes.peek().map_or(u64::MAX, |change| change.0));
            Some(Bar {
                start: std::mem::replace(&mut start, end),
                end,
                beat: if is_compound { 3 * note } else { note },
            })
        })
    }
}

fn relevant(kind: TrackEventKind) -> Option<Event> {
    match kind {
        TrackEventKind::Meta(MetaMessage::Tempo(micros)) => {
            Some(Event::Tempo { micros_per_quarter: micros.as_int() })
        }
        TrackEventKind::Meta(MetaMessage::TimeSignature(count @ 1.., power_of_two @ ..=6, ..)) => {
            Some(Event::Signature { count, power_of_two })
        }
        TrackEventKind::Midi { channel, message: MidiMessage::NoteOn { key, vel } } => {
            Some(Event::Note { channel: channel.as_int(), key: key.as_int(), velocity: vel.as_int() })
        }
        TrackEventKind::Midi { channel, message: MidiMessage::NoteOff { key, .. } } => {
            Some(Event::Note { channel: channel.as_int(), key: key.as_int(), velocity: 0 })
        }
        _ => None,
    }
}

fn paces(timing: Timing, events: &[(u64, Event)]) -> Vec<(u64, f64, f64)> {
    let pace = |micros_per_quarter: u32| match timing {
        Timing::Metrical(ticks) => f64::from(micros_per_quarter) / 1e6 / f64::from(ticks.as_int()),
        Timing::Timecode(frames, ticks) => 1.0 / f64::from(frames.as_f32()) / f64::from(ticks),
    };
    let mut paces = vec![(0, 0.0, pace(DEFAULT_MICROS_PER_QUARTER))];
    for &(tick, event) in events {
        if let Event::Tempo { micros_per_quarter } = event {
            let (from, time, before) = paces[paces.len() - 1];
            paces.push((tick, time + (tick - from) as f64 * before, pace(micros_per_quarter)));
        }
    }
    paces
}
