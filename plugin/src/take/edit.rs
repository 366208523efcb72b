//! Corrections to a take's beats. Each leaves them in order, within the take, and numbered.

use tactus_engine::Settings;
use tactus_takes::limits::MAX_SECONDS;
use tactus_takes::{Tag, Tags};

/// No two beats are closer than this many seconds.
const CLOSEST: f64 = 0.05;
/// The confidence of a beat that the user placed.
const SURE: f32 = 1.0;

/// One step to undo. Beats are given by index, and times in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Move {
        index: usize,
        time: f64,
    },
    Add {
        time: f64,
    },
    AddAfter(usize),
    Delete(usize),
    Downbeat(usize),
    NewBar(usize),
    Meter(u8),
    Halve,
    Double,
    /// Where the take begins on the host's timeline.
    Start(f64),
}

/// The time nearest to `time` that beat `index` can have without passing a neighbour.
pub fn reachable(tags: &Tags, index: usize, time: f64) -> f64 {
    let earliest =
        index.checked_sub(1).and_then(|before| tags.beats.get(before)).map_or(0.0, |tag| tag.time + CLOSEST);
    let latest = tags.beats.get(index + 1).map_or(tags.duration, |tag| tag.time - CLOSEST);
    time.min(latest).max(earliest)
}

pub fn move_beat(tags: &mut Tags, index: usize, time: f64) {
    let time = reachable(tags, index, time);
    if let Some(tag) = tags.beats.get_mut(index) {
        (tag.time, tag.confidence) = (time, SURE);
    }
}

/// Gives the new beat's index, if there was room for it.
pub fn add(tags: &mut Tags, time: f64) -> Option<usize> {
    if !(0.0..=tags.duration).contains(&time)
        || tags.beats.iter().any(|tag| (tag.time - time).abs() < CLOSEST)
    {
        return None;
    }
    let index = tags.beats.partition_point(|tag| tag.time < time);
    let before_first = |first: &Tag| (first.place + tags.meter - 2) % tags.meter + 1;
    let place = tags.beats.first().map_or(1, before_first);
    tags.beats.insert(index, Tag { time, place, confidence: SURE });
    count_on(tags, index);
    Some(index)
}

/// Adds a beat half-way to the next.
pub fn add_after(tags: &mut Tags, index: usize) {
    let next = tags.beats.get(index + 1).map_or(tags.duration, |tag| tag.time);
    add(tags, tags.beats.get(index).map_or(next, |tag| tag.time.midpoint(next)));
}

pub fn delete(tags: &mut Tags, index: usize) {
    if index < tags.beats.len() {
        tags.beats.remove(index);
        count_on(tags, index);
    }
}

/// Renumbers the whole take so that beat `index` is a downbeat.
pub fn set_downbeat(tags: &mut Tags, index: usize) {
    let meter = usize::from(tags.meter);
    for (at, tag) in tags.beats.iter_mut().enumerate() {
        tag.place = ((at + meter - index % meter) % meter) as u8 + 1;
    }
}

/// Cuts short the bar in which beat `index` lies, and leaves earlier beats alone.
pub fn start_bar(tags: &mut Tags, index: usize) {
    if let Some(tag) = tags.beats.get_mut(index) {
        tag.place = 1;
        count_on(tags, index + 1);
    }
}

pub fn set_meter(tags: &mut Tags, meter: u8) {
    tags.meter = meter;
    set_downbeat(tags, first_downbeat(tags));
}

/// Keeps the first downbeat, and every other beat from it.
pub fn halve(tags: &mut Tags) {
    let downbeat = first_downbeat(tags);
    tags.beats = tags.beats.iter().copied().skip(downbeat % 2).step_by(2).collect();
    set_downbeat(tags, downbeat / 2);
}

pub fn double(tags: &mut Tags) {
    if tags.beats.windows(2).all(|pair| pair[1].time - pair[0].time >= 2.0 * CLOSEST) {
        let downbeat = first_downbeat(tags);
        let split = |pair: &[Tag]| [pair[0], Tag { time: pair[0].time.midpoint(pair[1].time), ..pair[0] }];
        tags.beats = tags.beats.windows(2).flat_map(split).chain(tags.beats.last().copied()).collect();
        set_downbeat(tags, 2 * downbeat);
    }
}

/// Makes tags from a project safe to play, draw and edit. Sound ones are left as they are.
pub fn repair(tags: &mut Tags) {
    tags.duration = tags.duration.clamp(0.0, MAX_SECONDS);
    tags.meter = tags.meter.clamp(*Settings::METERS.start(), *Settings::METERS.end());
    let (duration, mut last) = (tags.duration, f64::MIN);
    tags.beats.retain_mut(|tag| {
        tag.place = tag.place.clamp(1, *Settings::METERS.end());
        tag.confidence = tag.confidence.clamp(0.0, 1.0);
        // Half the editing limit, so that rounding never drops a beat that was dragged up to it.
        let is_sound = (0.0..=duration).contains(&tag.time) && tag.time - last >= CLOSEST / 2.0;
        last = if is_sound { tag.time } else { last };
        is_sound
    });
    tags.sung.retain(|span| 0.0 <= span.start && span.start <= span.end && span.end <= MAX_SECONDS);
}

fn first_downbeat(tags: &Tags) -> usize {
    tags.beats.iter().position(|tag| tag.place == 1).unwrap_or(0)
}

/// Numbers the beats from `index` on, each after the one before it.
fn count_on(tags: &mut Tags, index: usize) {
    for at in index.max(1)..tags.beats.len() {
        let before = tags.beats[at - 1].place;
        tags.beats[at].place = if before >= tags.meter { 1 } else { before + 1 };
    }
}
