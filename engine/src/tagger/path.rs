//! The one path through the steps' candidates with the most beats right and the fewest breaks.

use std::ops::Range;

use super::TaggedBeat;
use super::smoother::{Candidate, Smoothed};
use crate::Settings;
use crate::math::wrap;
use crate::tracker::{Peak, STEP_SECONDS, Space, distance_outside};

/// What a break in the beat costs, in steps of certain beats.
const BREAK_COST: f32 = 30.0;
/// What a bar of another length costs, in certain beats.
const BAR_BREAK_COST: f32 = 4.0;
/// A beat this near to the first or last sound belongs to it.
const EDGE_SECONDS: f64 = 0.07;
/// Fewer beats than this are not a pulse.
const FEWEST_BEATS: usize = 3;

/// A beat, before its place in the bar is chosen.
struct Unplaced<'a> {
    time: f64,
    /// The path just after it.
    candidate: &'a Candidate,
}

/// The beats within `sounding`, and the commonest bar length.
pub fn best_beats(smoothed: &Smoothed, settings: &Settings, sounding: Range<f64>) -> (Vec<TaggedBeat>, u8) {
    let (mut beats, mut lengths, mut start) = (Vec::new(), [0_usize; 8], 0);
    for run in smoothed.steps.chunk_by(|a, b| a.is_empty() == b.is_empty()) {
        let mut found = if run[0].is_empty() { Vec::new() } else { crossings(&best_candidates(run), start) };
        start += run.len();
        found.retain(|beat| beat.time > sounding.start - EDGE_SECONDS && beat.time < sounding.end);
        if found.len() < FEWEST_BEATS {
            continue;
        }
        let placed = found.iter().zip(best_places(&smoothed.space, &found)).map(|(beat, (place, meter))| {
            lengths[usize::from(meter)] += 1;
            let confidence = beat.candidate.peak.belief.clamp(0.0, 1.0);
            (TaggedBeat { time: beat.time.max(0.0), place, confidence }, meter)
        });
        beats.extend(fit_range(placed.collect(), settings));
    }
    let commonest = Settings::METERS
        .filter(|&meter| lengths[usize::from(meter)] > 0)
        .max_by_key(|&meter| lengths[usize::from(meter)]);
    (beats, settings.meter.or(commonest).unwrap_or(4))
}

/// Viterbi's algorithm: for each of `steps`, which of its `choices` lies on the path of greatest total gain.
fn best_path(
    steps: usize,
    choices: impl Fn(usize) -> usize,
    gain: impl Fn(usize, usize) -> f32,
    cost: impl Fn(usize, usize, usize) -> f32,
) -> Vec<usize> {
    let best = |totals: &mut dyn Iterator<Item = f64>| totals.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
    let (mut totals, mut sources): (Vec<f64>, Vec<Vec<usize>>) = (Vec::new(), Vec::new());
    for step in 0..steps {
        let (from, reached) = (0..choices(step))
            .map(|to| {
                let mut ways =
                    totals.iter().enumerate().map(|(from, total)| total - f64::from(cost(step, from, to)));
                let (from, total) = best(&mut ways).unwrap_or((0, 0.0));
                (from, total + f64::from(gain(step, to)))
            })
            .unzip();
        sources.push(from);
        totals = reached;
    }
    let mut choice = best(&mut totals.into_iter()).map_or(0, |(choice, _)| choice);
    let mut path = vec![0; steps];
    for (step, from) in sources.iter().enumerate().rev() {
        path[step] = choice;
        choice = from[choice];
    }
    path
}

fn best_candidates(run: &[Vec<Candidate>]) -> Vec<&Candidate> {
    let cost = |step: usize, from: usize, to: usize| {
        let (from, to) = (run[step - 1][from].peak, run[step][to].peak);
        let slip = wrap(to.phase - from.phase - travel(from, to), 1.0) * 60.0 / to.bpm / 0.15;
        let lurch = (to.bpm / from.bpm).ln() / 0.15;
        BREAK_COST * (slip * slip + lurch * lurch).min(1.0) as f32
    };
    let path =
        best_path(run.len(), |step| run[step].len(), |step, choice| run[step][choice].peak.belief, cost);
    run.iter().zip(path).map(|(candidates, choice)| &candidates[choice]).collect()
}

/// The beats that pass in a step from one peak to the next.
fn travel(from: Peak, to: Peak) -> f64 {
    (from.bpm + to.bpm) / 120.0 * STEP_SECONDS
}

/// Where the phase of a path that begins at step `start` comes round.
fn crossings<'a>(path: &[&'a Candidate], start: usize) -> Vec<Unplaced<'a>> {
    let mut beats: Vec<Unplaced> = Vec::new();
    for (index, &candidate) in path.iter().enumerate() {
        let Peak { bpm, phase, .. } = candidate.peak;
        let period = 60.0 / bpm;
        // Each beat is timed from the step just after it; the first may lie before the path.
        let came_round = index == 0 || phase < path[index - 1].peak.phase - 0.3;
        let time = (start + index + 1) as f64 * STEP_SECONDS - phase * period;
        if came_round && beats.last().is_none_or(|last| time - last.time > 0.5 * period) {
            beats.push(Unplaced { time, candidate });
        }
    }
    beats
}

/// Each beat's place in its bar, and that bar's length.
fn best_places(space: &Space, beats: &[Unplaced]) -> Vec<(u8, u8)> {
    let slots: Vec<(u8, u8)> =
        space.rings.iter().flat_map(|ring| (1..=ring.meter).map(|place| (place, ring.meter))).collect();
    let cost = |_, from: usize, to: usize| match (slots[from], slots[to]) {
        ((from, meter), to) if to == (from % meter + 1, meter) => 0.0,
        // A bar may be cut short, but the next starts at its beginning; a fixed meter allows neither.
        (_, (1, _)) if space.rings.len() > 1 => BAR_BREAK_COST,
        _ => f32::MAX,
    };
    let path = best_path(beats.len(), |_| slots.len(), |beat, slot| beats[beat].candidate.slots[slot], cost);
    path.into_iter().map(|slot| slots[slot]).collect()
}

/// Halves or doubles a run of beats whose tempo is an octave outside the range asked for.
fn fit_range(placed: Vec<(TaggedBeat, u8)>, settings: &Settings) -> Vec<TaggedBeat> {
    let (first, last) = (placed[0], placed[placed.len() - 1]);
    let bpm = 60.0 * (placed.len() - 1) as f64 / (last.0.time - first.0.time);
    let miss = |ratio: f64| distance_outside(settings.tempo, ratio * bpm);
    let beats: Vec<TaggedBeat> = placed.iter().map(|(beat, _)| *beat).collect();
    let (rescaled, lead): (Vec<TaggedBeat>, u8) = if miss(0.5) + 0.1 < miss(1.0) {
        let place = first.0.place - 1;
        (beats.iter().copied().skip(usize::from(place % 2)).step_by(2).collect(), place.div_ceil(2))
    } else if miss(2.0) + 0.1 < miss(1.0) {
        let halves = beats
            .array_windows()
            .flat_map(|&[beat, next]| [beat, TaggedBeat { time: beat.time.midpoint(next.time), ..beat }]);
        (halves.chain([last.0]).collect(), 2 * (first.0.place - 1))
    } else {
        return beats;
    };
    let places = (1..=first.1).cycle().skip(lead.into());
    rescaled.into_iter().zip(places).map(|(beat, place)| TaggedBeat { place, ..beat }).collect()
}
