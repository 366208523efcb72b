//! How a singer takes a tune: which bars, at what tempo, with what breaths, slurs and looseness.

use std::f64::consts::TAU;

use fastrand::Rng;
use tactus_synth::{Grid, Note, Random};

use super::clip::quantile;
use super::rubato::free_grid;
use super::tune::{Tune, TuneNote};

/// The seconds by which real singers' vowels follow the beat, as `cargo xtask data timing` measures it.
pub const USUAL_LAG: f32 = -0.01;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timing {
    /// To a band or a click: the beat holds, and her notes stray from it.
    Accompanied,
    /// Alone: the beat falls where she puts her notes.
    Free,
}

/// One singer's way with time and breath, drawn afresh for each clip.
struct Habits {
    /// Seconds by which all vowels are late.
    lag: f32,
    /// The deviation of a vowel from its place, in seconds.
    looseness: f32,
    /// The share of the variance that lasts from note to note.
    drift: f32,
    /// The chance of taking a note a subdivision early or late.
    liberty: f32,
    slurring: f32,
    /// The shortest note, in seconds, that leaves room for a breath.
    breath_room: f32,
    /// How far short notes are drawn out towards the next, from 0 to 1.
    sustain: f32,
    accent: f32,
}

impl Habits {
    fn draw(timing: Timing, rng: &mut Rng) -> Self {
        let accompanied = Self {
            lag: USUAL_LAG + 0.01 * rng.normal(),
            looseness: rng.within(0.018..0.066),
            drift: rng.within(0.55..0.9),
            liberty: rng.within(-0.03..0.05),
            slurring: rng.within(0.0..0.5),
            breath_room: rng.within(0.6..1.1),
            sustain: rng.within(0.2..1.0),
            accent: rng.within(0.0..0.12),
        };
        match timing {
            Timing::Accompanied => accompanied,
            Timing::Free => Self {
                lag: 0.0,
                looseness: rng.within(0.01..0.03),
                drift: 0.0,
                liberty: 0.0,
                slurring: rng.within(-0.3..0.4),
                ..accompanied
            },
        }
    }
}

/// A steady tempo near `bpm` two times in three, and otherwise one that wanders.
pub fn tempo_map(bpm: f64, seconds: f64, rng: &mut Rng) -> Grid {
    let bpm = (bpm * f64::from(0.05 * rng.normal()).exp()).clamp(50.0, 205.0);
    if rng.chance(0.67) {
        return Grid::steady(bpm, seconds);
    }
    let (trend, depth) = (f64::from(0.05 * rng.normal()), f64::from(rng.within(0.005..0.04)));
    let waves = [6.0..15.0, 15.0..45.0].map(|period| (f64::from(rng.within(period)), rng.f64()));
    Grid::curve(seconds, |time| {
        let wander: f64 = waves.iter().map(|(period, phase)| (TAU * (time / period + phase)).sin()).sum();
        bpm * (depth * wander + trend * (time / seconds - 0.5)).exp()
    })
}

/// A stretch of a tune that starts just before a phrase, sung around the MIDI pitch `centre`.
pub fn perform(tune: &Tune, timing: Timing, seconds: f64, centre: f32, rng: &mut Rng) -> (Grid, Vec<Note>) {
    let meter = f64::from(tune.meter);
    let mut line = unroll(tune, (1.3 * seconds * tune.bpm / 60.0) as usize + 40, timing, rng);
    let opening =
        (1..line.len().min(24)).max_by_key(|&index| ((line[index].beat - line[index - 1].beat) * 4.0) as u32);
    line.drain(..opening.unwrap_or(0));
    let first_beat = (line[0].beat - f64::from(rng.within(0.5..2.5))).floor();
    line.iter_mut().for_each(|note| note.beat -= first_beat);
    let grid = match timing {
        Timing::Accompanied => tempo_map(tune.bpm, seconds, rng),
        Timing::Free => free_grid(&line, tune.bpm, seconds, rng),
    };
    let grid = grid
        .with_meter(tune.meter)
        .starting_on(first_beat.rem_euclid(meter) as u8 + 1)
        .delayed(f64::from(rng.within(0.0..0.4)));
    let notes = interpret(&line, &grid, timing, centre, rng);
    (grid, notes)
}

/// At least `beats` of the tune from a random bar on, repeated if need be, with most interludes cut
/// short. Each note's beat counts from the first bar.
fn unroll(tune: &Tune, beats: usize, timing: Timing, rng: &mut Rng) -> Vec<TuneNote> {
    let meter = usize::from(tune.meter);
    let (mut line, mut position) = (Vec::new(), 0);
    let (mut silent_bars, mut longest_rest) = (0, 0);
    for bar in tune.bars.iter().cycle().skip(rng.usize(..tune.bars.len())).flatten() {
        silent_bars = if bar.is_empty() { silent_bars + 1 } else { 0 };
        if silent_bars == 1 {
            longest_rest = match timing {
                Timing::Accompanied if rng.chance(0.25) => rng.usize(2..6),
                Timing::Accompanied => 1,
                Timing::Free => usize::from(rng.chance(0.2)),
            };
        }
        if bar.is_empty() && (silent_bars > longest_rest || line.is_empty()) {
            continue;
        }
        line.extend(bar.iter().map(|&note| TuneNote { beat: note.beat + position as f64, ..note }));
        position += meter;
        if position >= beats {
            break;
        }
    }
    line
}

/// Turns written notes, whose beats count from the start of the grid, into sung ones.
pub fn interpret(line: &[TuneNote], grid: &Grid, timing: Timing, centre: f32, rng: &mut Rng) -> Vec<Note> {
    let habits = Habits::draw(timing, rng);
    let middle = quantile(line.iter().map(|note| f32::from(note.key)), 0.5);
    let beats = grid.beats();
    let mut notes: Vec<Note> = Vec::new();
    let (mut drift, mut swell, mut breathed) = (0.0, 0.0, 0.0);
    let mut opens_phrase = true;
    for (index, note) in line.iter().enumerate() {
        let next_beat = line.get(index + 1).map_or(note.beat + note.length + 4.0, |next| next.beat);
        let written = grid.time_at(note.beat);
        let room = (grid.time_at(next_beat) - written) as f32;
        let length = ((grid.time_at(note.beat + note.length) - written) as f32).min(room);

        let memory: f32 = if opens_phrase { 0.4 } else { 0.85 };
        drift = memory * drift + (1.0 - memory * memory).sqrt() * rng.normal();
        let scatter = (1.0 - habits.drift).sqrt() * rng.normal() * if opens_phrase { 1.3 } else { 1.0 };
        let mut error = habits.lag + habits.looseness * (habits.drift.sqrt() * drift + scatter);
        if timing == Timing::Free && note.beat.fract() == 0.0 {
            error *= 0.3;
        }
        if rng.chance(habits.liberty) {
            error += rng.within(0.07..0.2) * if rng.chance(0.65) || room < 0.35 { -1.0 } else { 1.0 };
        }
        let start = (written + f64::from(error)).max(notes.last().map_or(0.0, |last| last.start + 0.09));
        if start > grid.seconds() {
            break;
        }

        // Lines that leap further than a voice can are folded back by octaves.
        let height = f32::from(note.key) - middle;
        let height = height - 12.0 * (height / 22.0).round();
        let mut slurred = false;
        if let Some(last) = notes.last_mut() {
            last.end = if opens_phrase {
                last.end.min(start - 0.15).max(last.start + 0.08).min(start)
            } else {
                start
            };
            let step = (centre + height - last.pitch).abs();
            let chance = habits.slurring * if start - last.start < 0.24 && room > 0.3 { 1.0 } else { 0.2 };
            let wordless =
                note.syllable.map_or_else(|| step < 4.5 && rng.chance(chance), |syllable| !syllable);
            slurred = wordless && !opens_phrase && step > 0.5;
        }
        let place =
            beats.get(note.beat.round() as usize).filter(|_| (note.beat - note.beat.round()).abs() < 0.1);
        let stress = place.map_or(-0.5, |beat| if beat.place == 1 { 1.0 } else { 0.5 });
        swell = 0.93 * swell + 0.07 * rng.normal();
        let level = (habits.accent * stress + swell + 0.035 * height).exp();

        let out_of_breath = written - breathed > f64::from(rng.within(3.0..7.0));
        let closes_phrase = room > habits.breath_room * rng.within(0.85..1.5)
            && (room - length > 0.12 || written - breathed > 1.5)
            || (room > 0.45 && (out_of_breath || (room - length > 0.35 && !rng.chance(habits.sustain))));
        let longest = room - rng.within(0.25..0.55).min(0.5 * room);
        let drawn_out = length + habits.sustain * rng.unit() * (longest.min(2.2) - length).max(0.0);
        let end = start + f64::from((drawn_out * rng.within(0.85..1.15)).max(0.22).min(longest).min(4.0));
        notes.push(Note { start, end, pitch: centre + height, level, slurred });
        opens_phrase = closes_phrase;
        if closes_phrase {
            breathed = written + f64::from(room);
        }
    }
    notes
}

#[cfg(test)]
mod tests {
    use super::super::song::{Song, tests::midi};
    use super::*;

    #[test]
    fn notes_stay_in_order_and_phrases_open_on_the_written_downbeats() {
        let tune = Tune::of(&Song::with_signatures(midi(100.0, 0.0)).unwrap()).unwrap();
        for seed in 0..20 {
            let (grid, notes) = perform(&tune, Timing::Accompanied, 40.0, 57.0, &mut Rng::with_seed(seed));
            assert!(notes.windows(2).all(|pair| pair[0].start < pair[0].end && pair[0].end <= pair[1].start));
            let downbeats: Vec<f64> =
                grid.beats().iter().filter(|beat| beat.place == 1).map(|beat| beat.time).collect();
            let openings = notes.windows(2).filter(|pair| pair[1].start - pair[0].start > 1.0);
            let misses = openings.map(|pair| {
                downbeats.iter().map(|time| (time - pair[1].start).abs()).fold(9.0, f64::min) as f32
            });
            assert!((0.001..0.1).contains(&quantile(misses, 0.5)), "seed {seed}");
        }
    }
}
