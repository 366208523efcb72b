//! Notes laid out in bars and beats, to be played at whatever tempo she sings.

use std::collections::HashMap;
use std::ops::Range;

use tactus_takes::Cause;
use tactus_takes::smf::{Event, MidiFile};

/// The beats of a note that its file never ends, and of every note of a shipped groove.
pub(crate) const USUAL_LENGTH: f32 = 0.1;
/// A note within this many beats of a tick is on it.
const ROUNDING: f32 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Note {
    /// In beats from its bar line.
    pub start: f32,
    /// In beats.
    pub length: f32,
    /// From 0. A groove that has one channel leaves it to the user's setting.
    pub channel: Option<u8>,
    pub key: u8,
    pub velocity: u8,
}

#[derive(Debug, PartialEq)]
pub struct Groove {
    /// Each bar's count of beats, and its notes in order. There is at least one.
    pub(crate) bars: Vec<(u8, Vec<Note>)>,
}

impl Groove {
    pub const MAX_BYTES: usize = 1 << 20;
    pub const MAX_BARS: usize = 2000;

    /// Takes the notes and time signatures, and nothing else.
    pub fn from_midi(bytes: &[u8]) -> Result<Self, Cause> {
        crate::document::check_size(bytes.len(), Self::MAX_BYTES)?;
        let file = MidiFile::parse(bytes)?;
        let (mut notes, mut sounding) = (Vec::<(Range<u64>, Note)>::new(), HashMap::new());
        for &(tick, event) in &file.events {
            let Event::Note { channel, key, velocity } = event else { continue };
            if let Some(index) = sounding.remove(&(channel, key)) {
                let (ticks, _): &mut (Range<u64>, _) = &mut notes[index];
                ticks.end = tick;
            }
            if velocity > 0 {
                sounding.insert((channel, key), notes.len());
                notes.push((
                    tick..tick,
                    Note { start: 0.0, length: 0.0, channel: Some(channel), key, velocity },
                ));
            }
        }
        let (first, last) =
            notes.first().zip(notes.last()).ok_or(Cause::Invalid("the MIDI file has no notes".into()))?;
        let has_channels = notes.iter().any(|(_, note)| note.channel != first.1.channel);
        let (mut rest, mut bars) = (&notes[..], Vec::new());
        for bar in file.bars().take_while(|bar| bar.start <= last.0.start) {
            if bars.len() == Self::MAX_BARS {
                return Err(Cause::Limit(format!("it has more than the limit of {} bars", Self::MAX_BARS)));
            }
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|(ticks, _)| ticks.start < bar.end));
            let beats = |ticks: u64| ticks as f32 / bar.beat as f32;
            let place = |(ticks, note): &(Range<u64>, Note)| Note {
                start: beats(ticks.start - bar.start),
                length: if ticks.is_empty() { USUAL_LENGTH } else { beats(ticks.end - ticks.start) },
                channel: note.channel.filter(|_| has_channels),
                ..*note
            };
            bars.push(((bar.end - bar.start).div_ceil(bar.beat) as u8, own.iter().map(place).collect()));
        }
        if bars.is_empty() {
            return Err(Cause::Invalid("the MIDI file is timed in frames, so it has no bars".into()));
        }
        Ok(Self { bars })
    }
}

/// A groove, as it lies in a song.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    groove: &'a Groove,
    /// The song's bar in which the groove begins.
    first_bar: i32,
    is_looped: bool,
}

impl<'a> Part<'a> {
    pub fn looped(groove: &'a Groove) -> Self {
        Self { groove, first_bar: 0, is_looped: true }
    }

    /// In a rehearsed song of so many `bars`. A groove that lasts over half of them is an arrangement, and begins with
    /// any pickup's bar. A loop begins on the first whole bar.
    pub(crate) fn rehearsed(groove: &'a Groove, bars: usize, has_pickup: bool) -> Self {
        let is_looped = 2 * groove.bars.len() <= bars;
        Self { groove, first_bar: (is_looped && has_pickup).into(), is_looped }
    }

    /// The notes that start within a `span` of one beat, whose `place` in a `bar` counts from 1. Their starts count from
    /// that of the span. A bar that outlasts the groove's takes its beats again.
    pub fn notes(self, bar: i32, place: u8, span: Range<f32>) -> impl Iterator<Item = Note> + 'a {
        let (bars, bar) = (&self.groove.bars, bar.saturating_sub(self.first_bar));
        let index = if self.is_looped { bar.rem_euclid(bars.len() as i32) } else { bar };
        bars.get(index as usize).into_iter().flat_map(move |(beats, notes)| {
            let beat = f32::from(place.saturating_sub(1) % beats.max(&1));
            let [from, to] = [span.start, span.end]
                .map(|own| notes.partition_point(|note| note.start < beat + own - ROUNDING));
            let start = beat + span.start;
            let offset =
                move |note: &Note| if note.start < start + ROUNDING { 0.0 } else { note.start - start };
            notes[from..to].iter().map(move |note| Note { start: offset(note), ..*note })
        })
    }
}
