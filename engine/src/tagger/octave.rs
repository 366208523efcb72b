//! Settles a song's octave, and whether its beats are the posterior's off-beats.
//!
//! The posterior's own tempo stands, unless the user's range, tempo or pins ask for its half or its double.

use super::Guide;
use super::path::{self, Bars, Fixed};
use super::salience::{Interpretation, Song};
use crate::TempoRange;
use crate::frontend::FRAME_SECONDS;
use crate::hmm::{RIGHT_WITHIN_SECONDS, Space};
use crate::math::wrap;
use crate::params::Params;
use crate::prior::RANGE_SLACK;

/// The most phases, of those that the pins have, that are tried for a whole song.
const MOST_SHIFTS: usize = 2;
/// Pins fewer beats apart than this show the tempo.
const CLOSE_BEATS: f32 = 2.5;

/// The octave that `range` asks for, unless another, or another phase, suits the pins far better. It comes
/// with what the pins then cost.
pub fn interpret(
    song: &Song,
    range: TempoRange,
    Guide { pins, bpm, .. }: Guide,
    fixed: &[Fixed],
    params: &Params,
) -> (Interpretation, f32) {
    let miss = |ratio: &f32| {
        let own = f64::from(ratio * song.bpm);
        let outside = range.distance(own) + if *ratio == 1.0 { 0.0 } else { RANGE_SLACK / 2.0 };
        bpm.map_or(outside, |bpm| (own / bpm).ln().abs())
    };
    let ratio = [1.0, 0.5, 2.0].into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or(1.0);
    let plain = Interpretation { ratio, phase: 0.0 };
    if pins.is_empty() {
        return (plain, 0.0);
    }

    let surprise = |ratio: f32| Space::surprise((ratio * song.bpm).into()) as f32;
    // Pins that are far apart say little of the tempo.
    let are_close = pins
        .array_windows()
        .any(|[one, other]| (other.time - one.time) as f32 * song.bpm / 60.0 < CLOSE_BEATS);
    let octave_cost = |other: f32| {
        params.pin_octave_cost * if are_close { 1.0 } else { 2.0 }
            + params.pin_tempo_weight * (surprise(other) - surprise(ratio)).max(-1.0)
    };
    let octaves = [0.5 * ratio, 2.0 * ratio]
        .into_iter()
        .filter(|ratio| bpm.is_none() && TempoRange::WIDEST.distance((ratio * song.bpm).into()) == 0.0);
    let mut candidates = vec![(plain, 0.0)];
    candidates.extend(octaves.map(|ratio| (Interpretation { ratio, phase: 0.0 }, octave_cost(ratio))));
    // A free singer's one late note says nothing of the others.
    if song.freedom < 0.5 {
        let phases: Vec<f32> = pins.iter().map(|pin| song.phase_at(pin.time)).collect();
        let is_off =
            |phase: f32| wrap(phase.into(), 1.0).abs() as f32 * 60.0 / song.bpm > RIGHT_WITHIN_SECONDS;
        // One pin may mend one beat. Two that agree, with none against them, say more.
        let cost = |phase: f32| match phases.len() > 1 && !phases.iter().any(|other| is_off(other - phase)) {
            true => params.pin_shift_cost / 2.0,
            false => params.pin_shift_cost,
        };
        let shifts = phases.iter().filter(|&&phase| is_off(phase)).take(MOST_SHIFTS);
        candidates.extend(shifts.map(|&phase| (Interpretation { ratio, phase }, cost(phase))));
    }
    let places: Vec<(Fixed, Fixed)> = fixed.iter().copied().zip(fixed.iter().copied().skip(1)).collect();
    // What the pins cost under an interpretation is how far they drag its path from its best.
    let cost = |&(interpretation, prior): &(Interpretation, f32)| {
        let salience = song.salience(interpretation, params);
        let free = path::best(&salience, &[], Bars::NONE, params).map_or(0.0, |path| path.score);
        let Ok(pinned) = path::best(&salience, fixed, Bars::NONE, params) else { return f32::INFINITY };
        // Pins with places, a beat or two apart, say how many beats lie between them.
        let extra = places.iter().filter(|(one, other)| {
            let between = pinned.frames.iter().filter(|&&frame| one.0 < frame && frame < other.0).count();
            one.1
                .zip(other.1)
                .is_some_and(|(one, other)| other > one && usize::from(other - one) != between + 1)
                && (other.0 - one.0) as f32 * FRAME_SECONDS as f32 * song.bpm / 60.0 < CLOSE_BEATS
        });
        prior + free - pinned.score + 2.0 * params.pin_octave_cost * extra.count() as f32
    };
    let costs = candidates.iter().map(|candidate| (candidate.0, cost(candidate)));
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((plain, 0.0))
}
