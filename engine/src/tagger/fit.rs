//! Fits one song's beats and bars, through any pins.

use std::ops::Range;

use super::path::{self, Bars, Fixed};
use super::salience::{Interpretation, Salience, Song};
use super::step::steps_of;
use super::take::Take;
use super::{Guide, Pin, PinError, TaggedBeat, bar_pattern, octave, places, timing};
use crate::Timing;
use crate::frontend::FRAME_SECONDS;
use crate::hmm::RIGHT_WITHIN_SECONDS;
use crate::math::{gaussian, lerp};
use crate::params::Params;

/// Fewer beats than this are not a pulse.
const FEWEST_BEATS: usize = 3;
/// The share of a beat's confidence that the click gives. The HMM gives the rest, so that its doubts show.
const CLICK_SHARE: f32 = 0.6;

/// The beats within `span`, each with the length of its bar.
pub fn song(
    take: &Take,
    attacks: &[f64],
    span: Range<f64>,
    guide @ Guide { pins, gaps, .. }: Guide,
    params: &Params,
) -> Result<Vec<(TaggedBeat, u8)>, PinError> {
    let (steps, meter) = (steps_of(&take.steps, &span), take.settings.meter);
    let click = take.clicks.iter().find(|click| steps.contains(&click.steps.start.midpoint(click.steps.end)));
    let tracked = Song::new(take, attacks, &span, None, params);
    let clicked = click.map(|click| Song::new(take, attacks, &span, Some(click), params));
    let frame = |pin: &Pin| ((pin.time / FRAME_SECONDS).round() as isize - tracked.frames.start) as usize;
    let fixed: Vec<Fixed> = pins.iter().map(|pin| (frame(pin), pin.place.map(|place| place - 1))).collect();
    let interpreted = |song| (song, octave::interpret(song, take.settings.tempo, guide, &fixed, params));
    let (mut song, (mut interpretation, cost)) = interpreted(clicked.as_ref().unwrap_or(&tracked));
    // Pins that miss a click are evidence against it.
    if click.is_some() && take.timing != Timing::Click && cost > params.pin_click_cost {
        let (_, (other, other_cost)) = interpreted(&tracked);
        if cost > other_cost + params.pin_click_cost {
            (song, interpretation) = (&tracked, other);
        }
    }
    let mut salience = song.salience(interpretation, params);
    gaps.iter().for_each(|gap| avoid(gap, song, &fixed, &mut salience));
    let unreachable = |index: usize| {
        let earlier = pins[..index].iter().rfind(|pin| pin.place.is_some()).filter(|_| meter.is_some());
        match earlier.zip(meter) {
            Some((earlier, meter)) => PinError::Meter(earlier.time, pins[index].time, meter),
            None => PinError::TooClose(pins[index.saturating_sub(1)].time, pins[index].time),
        }
    };
    // A beat on the take's last instant has not sounded in it.
    let is_kept = |time: &f64| {
        *time < (span.end + FRAME_SECONDS).min(take.duration - 0.03)
            && !gaps.iter().any(|gap| gap.contains(time))
    };
    let decode = |bars: Bars| {
        let frames = path::best(&salience, &fixed, bars, params).map_err(unreachable)?.frames;
        let pin_at = |frame: &usize| fixed.binary_search_by_key(frame, |pin| pin.0).ok().map(|at| &pins[at]);
        let pinned: Vec<Option<&Pin>> = frames.iter().map(pin_at).collect();
        let beats = times(take, song, interpretation, &frames, &pinned).into_iter().zip(pinned);
        let (times, pinned): (Vec<f64>, Vec<Option<&Pin>>) =
            beats.filter(|(time, pin)| pin.is_some() || is_kept(time)).unzip();
        let known: Vec<Option<u8>> = pinned.iter().map(|pin| pin.and_then(|pin| pin.place)).collect();
        let pattern = bar_pattern::find(&take.timbres, &times, params).filter(|(found, _)| {
            meter.is_none_or(|meter| meter == *found) && known.iter().flatten().all(|place| place <= found)
        });
        let only = pattern.as_ref().map(|pattern| pattern.0).or(meter);
        let known = pattern.filter(|_| known.iter().all(Option::is_none)).map_or(known, |pattern| pattern.1);
        let places = places::best(song, &times, &known, only, interpretation, params);
        Ok((times, pinned, places))
    };

    let (mut times, mut pinned, mut places) = decode(Bars::NONE)?;
    // Pins with places say how many beats lie between them, once that first path has given the meter.
    if let Some(highest) = pins.iter().filter_map(|pin| pin.place).max() {
        let count = |&meter: &u8| places.iter().filter(|place| place.1 == meter).count();
        let counted = crate::Settings::METERS.max_by_key(count).unwrap_or(4).max(highest);
        let break_cost = if meter.is_some() { f32::INFINITY } else { params.pin_bar_break };
        (times, pinned, places) = decode(Bars { meter: counted.into(), break_cost })?;
    }
    if times.len() < FEWEST_BEATS && pins.is_empty() {
        return Ok(Vec::new());
    }
    let beat = |((&time, pin), (place, meter)): ((&f64, &Option<&Pin>), (u8, u8))| {
        let is_right = |distance: f32| f32::from(distance.abs() < RIGHT_WITHIN_SECONDS);
        let [own, heard] =
            [song, &tracked].map(|song| song.beats_near(time, interpretation, is_right).0.min(1.0));
        let confidence = if pin.is_some() { 1.0 } else { lerp(heard, own, CLICK_SHARE) };
        (TaggedBeat { time, place, confidence }, meter)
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

/// The exact time of the beat at each of a song's `frames`.
fn times(
    take: &Take,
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
    timing::trim(&mut times, &take.onsets);
    let is_pinned: Vec<bool> = pinned.iter().map(Option::is_some).collect();
    if !(take.timing == Timing::Click && timing::put_on_grid(&mut times, &is_pinned)) && song.freedom < 0.5 {
        timing::straighten(&mut times);
    }
    pin(&mut times);
    times
}
