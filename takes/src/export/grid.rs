//! A DAW's grid, whose zero is the take's first sample, and whose quarter notes are its beats.

use crate::{Tag, Tags};

/// In ticks.
pub const QUARTER: u32 = 960;
pub const SIXTEENTH: u32 = QUARTER / 4;
/// Some DAWs clamp tempos outside 20 to 300 BPM, which would move everything after them.
const SHORTEST_QUARTER: f64 = 60.0 / 300.0;
const LONGEST_QUARTER: f64 = 60.0 / 20.0;
/// Longer bars, which only a gap in the beats can make, are split.
const MAX_BAR: usize = 32;

/// A stretch of the grid: a quarter note, but for a very short lead-in.
#[derive(Clone, Copy)]
pub struct Step {
    pub time: f64,
    pub tick: u32,
    pub ticks: u32,
    pub starts_bar: bool,
    pub beat: Option<Tag>,
}

impl Step {
    fn rest(time: f64, starts_bar: bool) -> Self {
        Self { time, tick: 0, ticks: QUARTER, starts_bar, beat: None }
    }
}

pub struct Grid {
    pub steps: Vec<Step>,
    /// The usual seconds of a quarter note.
    pub period: f64,
    meter: usize,
}

impl Grid {
    pub fn new(tags: &Tags) -> Self {
        let period = tags.tempo().map_or(0.5, |bpm| 60.0 / bpm).clamp(SHORTEST_QUARTER, LONGEST_QUARTER);
        let meter = usize::from(tags.meter).clamp(1, MAX_BAR);
        let (mut steps, mut tick) = (steps(&tags.beats, meter, period), 0);
        for step in &mut steps {
            (step.tick, tick) = (tick, tick + step.ticks);
        }
        Self { steps, period, meter }
    }

    /// A tick, a numerator and a denominator, wherever the length of the bar changes.
    pub fn signatures(&self) -> Vec<(u32, u8, u32)> {
        let bars = self.steps.chunk_by(|_, next| !next.starts_bar).flat_map(|bar| bar.chunks(MAX_BAR));
        let (mut bars, mut signatures) = (bars.peekable(), Vec::new());
        while let Some(bar) = bars.next() {
            let count = if bars.peek().is_some() { bar.len() } else { bar.len().max(self.meter) } as u8;
            signatures.push((bar[0].tick, count, 4 * QUARTER / bar[0].ticks));
        }
        signatures.dedup_by_key(|signature| (signature.1, signature.2));
        signatures
    }
}

/// From time zero to the last beat.
fn steps(beats: &[Tag], meter: usize, period: f64) -> Vec<Step> {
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
