//! Fits one song's beats and bars, through any pins.

use std::ops::Range;

use super::path::{self, Bars, Fixed};
use super::salience::{Interpretation, Salience, Song};
use super::{Evidence, Guide, Pin, PinError, TaggedBeat, bar_pattern, fermata, places, timing};
use crate::TempoRange;
use crate::frontend::FRAME_SECONDS;
use crate::math::{gaussian, wrap};
use crate::params::Params;
use crate::tracker::TempoPrior;

/// Fewer beats than this are not a pulse.
const FEWEST_BEATS: usize = 3;
/// A beat this near to the true one is right.
const RIGHT_WITHIN_SECONDS: f32 = 0.07;
/// The most phases, of those that the pins have, that are tried for a whole song.
const MOST_SHIFTS: usize = 2;
/// Pins fewer beats apart than this show the tempo.
const CLOSE_BEATS: f32 = 2.5;

/// The beats within `span`, each with the length of its bar.
pub fn song(
    evidence: &Evidence,
    span: Range<f64>,
    guide @ Guide { pins, gaps, .. }: Guide,
    params: &Params,
) -> Result<Vec<(TaggedBeat, u8)>, PinError> {
    let (song, meter) = (Song::new(evidence, &span), evidence.settings.meter);
    let frame = |pin: &Pin| ((pin.time / FRAME_SECONDS).round() as isize - song.frames.start) as usize;
    let fixed: Vec<Fixed> = pins.iter().map(|pin| (frame(pin), pin.place.map(|place| place - 1))).collect();
    let interpretation = interpret(&song, evidence.settings.tempo, guide, &fixed, params);
    let mut salience = song.salience(interpretation, params);
    gaps.iter().for_each(|gap| avoid(gap, &song, &fixed, &mut salience));
    let unreachable = |index: usize| {
        let earlier = pins[..index].iter().rfind(|pin| pin.place.is_some()).filter(|_| meter.is_some());
        match earlier.zip(meter) {
            Some((earlier, meter)) => PinError::Meter(earlier.time, pins[index].time, meter),
            None => PinError::TooClose(pins[index.saturating_sub(1)].time, pins[index].time),
        }
    };
    // A beat on the take's last instant has not sounded in it.
    let is_kept = |time: &f64| {
        *time < (span.end + FRAME_SECONDS).min(evidence.duration - 0.03)
            && !gaps.iter().any(|gap| gap.contains(time))
    };
    let decode = |bars: Bars| {
        let frames = path::best(&salience, &fixed, bars, params).map_err(unreachable)?.frames;
        let pin_at = |frame: &usize| fixed.binary_search_by_key(frame, |pin| pin.0).ok().map(|at| &pins[at]);
        let pinned: Vec<Option<&Pin>> = frames.iter().map(pin_at).collect();
        let times = times(evidence, &song, interpretation, &frames, &pinned);
        let played = match song.freedom() < 0.5 {
            true => fermata::revise(&evidence.timbres, &evidence.onsets, &times),
            false => times.into_iter().map(Some).collect(),
        };
        let beats = played.into_iter().zip(pinned);
        let (times, pinned): (Vec<f64>, Vec<Option<&Pin>>) = beats
            .filter_map(|(time, pin)| Some((pin.map(|pin| pin.time).or(time.filter(is_kept))?, pin)))
            .unzip();
        let known: Vec<Option<u8>> = pinned.iter().map(|pin| pin.and_then(|pin| pin.place)).collect();
        let pattern = bar_pattern::find(&evidence.timbres, &times, params).filter(|(found, _)| {
            meter.is_none_or(|meter| meter == *found) && known.iter().flatten().all(|place| place <= found)
        });
        let only = pattern.as_ref().map(|pattern| pattern.0).or(meter);
        let known = pattern.filter(|_| known.iter().all(Option::is_none)).map_or(known, |pattern| pattern.1);
        let places = places::best(&song, &times, &known, only, interpretation, params);
        Ok((times, pinned, places))
    };

    // The meter comes from a first path. A second counts its bars, which tells how many beats a long note holds.
    let (_, _, places) = decode(Bars::NONE)?;
    let commonest =
        crate::Settings::METERS.max_by_key(|&meter| places.iter().filter(|place| place.1 == meter).count());
    let counted = commonest.unwrap_or(4).max(pins.iter().filter_map(|pin| pin.place).max().unwrap_or(0));
    let has_places = pins.iter().any(|pin| pin.place.is_some());
    let break_cost = match (meter, has_places) {
        (Some(_), true) => f32::INFINITY,
        (_, true) => 2.0 * params.path_bar_break,
        (_, false) => params.path_bar_break,
    };
    let (times, pinned, places) = decode(Bars { meter: counted.into(), break_cost })?;
    if times.len() < FEWEST_BEATS && pins.is_empty() {
        return Ok(Vec::new());
    }
    let beat = |((&time, pin), (place, meter)): ((&f64, &Option<&Pin>), (u8, u8))| {
        let near = song
            .beats_near(time, interpretation, |distance| f32::from(distance.abs() < RIGHT_WITHIN_SECONDS));
        (TaggedBeat { time, place, confidence: if pin.is_some() { 1.0 } else { near.0.min(1.0) } }, meter)
    };
    Ok(times.iter().zip(&pinned).zip(places).map(beat).collect())
}

/// Keeps the path out of a gap, wherever one beat can span it. Elsewhere it counts on, and its beats are dropped.
fn avoid(gap: &Range<f64>, song: &Song, pins: &[Fixed], salience: &mut [Salience]) {
    const LONGEST_BEATS: f32 = 2.6;
    const COST: f32 = 20.0;
    let frame = |time: f64| {
        (((time / FRAME_SECONDS).round() - song.frames.start as f64) as usize).min(salience.len())
    };
    let (mut start, end) = (frame(gap.start), frame(gap.end + FRAME_SECONDS));
    let within = pins.iter().map(|pin| pin.0).filter(move |pin| (start..end).contains(pin));
    for stop in within.chain([end]) {
        let piece = &mut salience[start.min(stop)..stop];
        if piece.first().is_some_and(|first| (piece.len() as f32) < LONGEST_BEATS * first.period) {
            piece.iter_mut().for_each(|frame| frame.beat -= COST);
        }
        start = stop + 1;
    }
}

/// The octave that `range` asks for, unless another, or another phase, suits the pins far better.
fn interpret(
    song: &Song,
    range: TempoRange,
    Guide { pins, bpm, .. }: Guide,
    fixed: &[Fixed],
    params: &Params,
) -> Interpretation {
    let is_open = TempoPrior::of(range).is_open();
    let slack = if is_open { params.free_range_slack } else { params.steady_range_slack };
    let miss = |ratio: &f32| {
        if let Some(bpm) = bpm {
            return (f64::from(ratio * song.bpm) / bpm).ln().abs();
        }
        (range.distance((ratio * song.bpm).into()) - f64::from(slack)).max(0.0)
            + if *ratio == 1.0 { 0.0 } else { 0.05 }
    };
    let ratio = [1.0, 0.5, 2.0].into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or(1.0);
    let plain = Interpretation { ratio, phase: 0.0 };
    if pins.is_empty() {
        return plain;
    }

    let surprise = |ratio: f32| 0.5 * ((ratio * song.bpm / 104.0).ln() / 0.38).powi(2);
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
    if song.freedom() < 0.5 {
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
    let costs = candidates.iter().map(|candidate| (cost(candidate), candidate.0));
    costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(plain, |best| best.1)
}

/// The exact time of the beat at each of a song's `frames`.
fn times(
    evidence: &Evidence,
    song: &Song,
    interpretation: Interpretation,
    frames: &[usize],
    pinned: &[Option<&Pin>],
) -> Vec<f64> {
    let centred = |&frame: &usize| {
        let time = song.seconds(frame);
        let (mass, distance) = song.beats_near(time, interpretation, |distance| gaussian(distance / 0.04));
        time + f64::from(distance * mass / (mass + 0.02)).clamp(-0.025, 0.025)
    };
    let mut times: Vec<f64> = frames.iter().map(centred).collect();
    let pin = |times: &mut [f64]| {
        times
            .iter_mut()
            .zip(pinned)
            .for_each(|(time, pin)| *time = pin.map_or(time.max(0.0), |pin| pin.time));
    };
    pin(&mut times);
    if song.freedom() < 0.5 {
        timing::straighten(&mut times);
    }
    timing::snap(&mut times, &evidence.onsets);
    timing::trim(&mut times, &evidence.onsets);
    pin(&mut times);
    times
}
