//! A Standard MIDI File whose tick 0 is the take's first sample, and whose quarter notes are its beats.

use std::io::{Result, Write};

use midly::{Header, MetaMessage, MidiMessage, Smf, Timing, TrackEvent, TrackEventKind};

use crate::{Tag, Tags};

const QUARTER: u32 = 960;
const SIXTEENTH: u32 = QUARTER / 4;
/// Some DAWs clamp tempos outside 20 to 300 BPM, which would move everything after them.
const SHORTEST_QUARTER: f64 = 60.0 / 300.0;
const LONGEST_QUARTER: f64 = 60.0 / 20.0;
/// Longer bars, which only a gap in the beats can make, are split.
const MAX_BAR: usize = 32;
/// General MIDI's drum channel, and its kick and side stick, as the plugin sends by default.
const CHANNEL: u8 = 9;
const DOWNBEAT_NOTE: u8 = 36;
const BEAT_NOTE: u8 = 37;

/// A stretch of the DAW's grid with one tempo: a quarter note, but for a very short lead-in.
#[derive(Clone, Copy)]
struct Step {
    time: f64,
    ticks: u32,
    starts_bar: bool,
    beat: Option<Tag>,
}

impl Step {
    fn rest(time: f64, starts_bar: bool) -> Self {
        Self { time, ticks: QUARTER, starts_bar, beat: None }
    }
}

type Event<'a> = (u32, TrackEventKind<'a>);

pub(super) fn write(tags: &Tags, out: &mut dyn Write) -> Result<()> {
    let period = tags.tempo().map_or(0.5, |bpm| 60.0 / bpm).clamp(SHORTEST_QUARTER, LONGEST_QUARTER);
    let meter = usize::from(tags.meter).clamp(1, MAX_BAR);
    let steps = grid(&tags.beats, meter, period);

    let mut map = signatures(&steps, meter);
    let mut notes = Vec::new();
    let mut tick = 0;
    for (index, step) in steps.iter().enumerate() {
        // Differences of rounded times, so that no error builds up.
        let micros = |time: f64| (time * 1e6).round();
        let length =
            steps.get(index + 1).map_or(period, |next| (micros(next.time) - micros(step.time)) / 1e6);
        let tempo = (micros(length) as u32 * (QUARTER / step.ticks)).max(1);
        map.push((tick, TrackEventKind::Meta(MetaMessage::Tempo(tempo.into()))));
        if let Some(beat) = step.beat {
            let late = ((beat.time - step.time) / length * f64::from(QUARTER)).round() as u32;
            notes.extend(note(tick + late, beat.place));
        }
        tick += step.ticks;
    }

    let header = Header::new(midly::Format::Parallel, Timing::Metrical((QUARTER as u16).into()));
    Smf { header, tracks: vec![track(&tags.name, map), track("Beats", notes)] }.write_std(out)
}

/// The grid from time zero to the last beat.
fn grid(beats: &[Tag], meter: usize, period: f64) -> Vec<Step> {
    let Some(first) = beats.first() else { return Vec::new() };
    let mut steps = lead_in(first, meter, period);
    for (index, &beat) in beats.iter().enumerate() {
        let follows_short_bar = steps.last().is_some_and(|step| step.ticks != QUARTER);
        // A first beat too early for any lead-in gets its grid line at zero; its note stays exact.
        let time = if steps.is_empty() { 0.0 } else { beat.time };
        let starts_bar = beat.place == 1 || follows_short_bar;
        steps.push(Step { beat: Some(beat), ..Step::rest(time, starts_bar) });

        let gap = beats.get(index + 1).map_or(0.0, |next| next.time - time);
        let quarters = if gap > LONGEST_QUARTER { (gap / period).ceil() as usize } else { 1 };
        steps.extend((1..quarters).map(|n| Step::rest(time + gap * n as f64 / quarters as f64, false)));
    }
    steps
}

/// What comes before the first beat: whole bars, so that it falls on its own place, if there is time.
fn lead_in(first: &Tag, meter: usize, period: f64) -> Vec<Step> {
    let pickup = (usize::from(first.place) - 1) % meter;
    let mut quarters =
        pickup + meter * ((first.time / period - pickup as f64) / meter as f64).round() as usize;
    while first.time > quarters as f64 * LONGEST_QUARTER {
        quarters += meter;
    }
    if first.time < quarters as f64 * SHORTEST_QUARTER {
        // The first bar is short.
        quarters =
            ((first.time / period).round() as usize).max(1).min((first.time / SHORTEST_QUARTER) as usize);
    }
    if quarters > 0 {
        let quarter = first.time / quarters as f64;
        return (0..quarters).map(|n| Step::rest(quarter * n as f64, n % meter == 0)).collect();
    }
    let fits = |ticks: &u32| first.time >= SHORTEST_QUARTER * f64::from(*ticks) / f64::from(QUARTER);
    let ticks = [QUARTER / 2, SIXTEENTH, QUARTER / 8, QUARTER / 16].into_iter().find(fits);
    ticks.map(|ticks| Step { ticks, ..Step::rest(0.0, true) }).into_iter().collect()
}

/// A time signature wherever the length of the bar changes.
fn signatures(steps: &[Step], meter: usize) -> Vec<Event<'static>> {
    let mut bars = steps.chunk_by(|_, next| !next.starts_bar).flat_map(|bar| bar.chunks(MAX_BAR)).peekable();
    let (mut events, mut tick, mut current) = (Vec::new(), 0, None);
    while let Some(bar) = bars.next() {
        let count = if bars.peek().is_some() { bar.len() } else { bar.len().max(meter) } as u8;
        let power_of_two = (4 * QUARTER / bar[0].ticks).ilog2() as u8;
        let signature = MetaMessage::TimeSignature(count, power_of_two, 24, 8);
        if current.replace(signature) != Some(signature) {
            events.push((tick, TrackEventKind::Meta(signature)));
        }
        tick += bar.len() as u32 * bar[0].ticks;
    }
    events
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
