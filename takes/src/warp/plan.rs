//! Where each beat of a take is to go.

use std::ops::RangeInclusive;

use super::TimeMap;
use crate::error::Cause;
use crate::{Beat, tempo};

/// How much longer a whole take may become, and any one beat or bar of it.
const WHOLE_RATIOS: RangeInclusive<f64> = 0.5..=2.0;
const LOCAL_RATIOS: RangeInclusive<f64> = 0.25..=4.0;
/// Further apart than this many beats, two have a rest with no beats between them. A fermata is shorter.
const REST_BEATS: f64 = 3.75;
/// A beat within this many seconds of the start of a recording is its start.
const AT_START: f64 = 0.03;
/// The seconds by which beats may outlast their audio, as a count does that runs on after the last note.
const OVERHANG: f64 = 1.0;

#[derive(Clone, Debug)]
pub enum Target {
    /// In beats per minute.
    Tempo(f64),
    /// Another take's.
    Beats(Vec<Beat>),
}

#[derive(Clone, Debug)]
pub struct Options {
    pub target: Target,
    /// From 0, which only stretches the take evenly to the target's length, to 1.
    pub amount: f64,
    /// Whether only downbeats are moved, with the beats between them keeping their feel.
    pub by_bars: bool,
}

#[derive(Clone, Debug)]
pub struct Warp {
    pub map: TimeMap,
    /// The target's, in seconds of the result.
    pub beats: Vec<Beat>,
    /// What the user should know.
    pub remarks: Vec<String>,
}

/// A beat of the take, and the time that it is to have.
type Pair = (Beat, f64);

impl Warp {
    pub const TEMPOS: RangeInclusive<f64> = 20.0..=400.0;

    /// For a take that has these `beats`, and whose music lasts from `start` to `duration`, in seconds.
    pub fn new(beats: &[Beat], start: f64, duration: f64, options: &Options) -> Result<Self, Cause> {
        let (mut remarks, [_, .., last]) = (Vec::new(), beats) else {
            return Err(Cause::invalid("it has too few beats to be warped"));
        };
        if last.time > duration + OVERHANG {
            let problem =
                format!("its beats go on to {:.1} s, but the audio ends at {duration:.1} s", last.time);
            return Err(Cause::Invalid(problem));
        }
        if 2.0 * (last.time - beats[0].time) < duration - start {
            let (first, last) = (beats[0].time, last.time);
            return Err(Cause::Invalid(format!(
                "its beats, from {first:.1} to {last:.1} s, cover under half of the audio, which ends at {duration:.1} s"
            )));
        }
        let beats = placed(beats, 4, "the beats", &mut remarks);
        let (pairs, mut grid) = match &options.target {
            Target::Tempo(bpm) => on_tempo(&beats, 60.0 / bpm, &mut remarks),
            Target::Beats(others) => {
                let others = placed(others, meter(&beats), "the other take's beats", &mut remarks);
                (on_take(&beats, &others, &mut remarks), others)
            }
        };
        let moved = pairs.into_iter().filter(|(beat, _)| !options.by_bars || beat.place == Some(1));
        let mut map = blend(moved.map(|(beat, time)| [beat.time, time]).collect(), options.amount)?;
        if let Target::Tempo(bpm) = options.target {
            // Every take of a song then has its first downbeat on bar 2, whether or not its pickup has a beat.
            let (bar, is_cut_to_bar) = (
                60.0 / bpm * f64::from(meter(&beats)),
                beats[0].place == Some(1) && beats[0].time < AT_START,
            );
            let bars = ((-map.output(start.min(beats[0].time)) - AT_START) / bar).ceil();
            let lead = bar * bars.max(if is_cut_to_bar { 0.0 } else { 1.0 });
            map.points.iter_mut().for_each(|point| point[1] += lead);
            grid.iter_mut().for_each(|beat| beat.time += lead);
        } else if map.output(start) < -0.2 {
            remarks.push(format!(
                "its first {:.1} s come before the other take begins, and are left out",
                map.source(0.0)
            ));
        }
        Ok(Self { map, beats: grid, remarks })
    }
}

/// With places counted from the first beat, unless they all have their own.
fn placed(beats: &[Beat], meter: u8, name: &str, remarks: &mut Vec<String>) -> Vec<Beat> {
    if beats.iter().all(|beat| beat.place.is_some()) {
        return beats.into();
    }
    remarks.push(format!("{name} do not all have places, so bars of {meter} are counted from the first"));
    beats.iter().zip((1..=meter).cycle()).map(|(beat, place)| Beat { place: Some(place), ..*beat }).collect()
}

/// Any pickup, and then the bars.
fn bars(beats: &[Beat]) -> (&[Beat], Vec<&[Beat]>) {
    let (pickup, rest) = beats.split_at(beats.iter().position(|beat| beat.place == Some(1)).unwrap_or(0));
    (pickup, rest.chunk_by(|_, next| next.place != Some(1)).collect())
}

/// The commonest length of a whole bar.
fn meter(beats: &[Beat]) -> u8 {
    let ends = Vec::from_iter(
        beats.array_windows().filter_map(|[last, next]| last.place.filter(|_| next.place == Some(1))),
    );
    (1..=ends.iter().copied().max().unwrap_or(0))
        .max_by_key(|&meter| ends.iter().filter(|&&own| own == meter).count())
        .unwrap_or(4)
}

/// With the first downbeat at zero. Also gives every beat of the result.
fn on_tempo(beats: &[Beat], period: f64, remarks: &mut Vec<String>) -> (Vec<Pair>, Vec<Beat>) {
    let (usual, meter) = (tempo(beats).map_or(period, |bpm| 60.0 / bpm), f64::from(meter(beats)));
    let (pickup, place) = (bars(beats).0.len(), |beat: &Beat| f64::from(beat.place.unwrap_or(1)));
    let mut numbers = vec![0.0];
    for [one, next] in beats.array_windows() {
        let (apart, by_places) = ((next.time - one.time) / usual, place(next) - place(one));
        let resting = by_places + meter * ((apart - by_places) / meter).round();
        numbers.push(numbers[numbers.len() - 1] + if apart > REST_BEATS { resting.max(1.0) } else { 1.0 });
    }
    let numbers = Vec::from_iter(numbers.iter().map(|number| number - numbers[pickup]));
    let is_off = |(beat, number): &(&Beat, &f64)| beat.place == Some(1) && *number % meter != 0.0;
    if let Some((beat, _)) = beats.iter().zip(&numbers).find(is_off) {
        let time = beat.time;
        remarks.push(format!("the bar that ends at {time:.1} s does not have {meter} beats, so later bar lines are not the host's"));
    }
    let pairs: Vec<Pair> = beats.iter().zip(numbers).map(|(beat, number)| (*beat, number * period)).collect();
    let grid = pairs.iter().map(|&(beat, time)| Beat { time, ..beat }).collect();
    (pairs, grid)
}

/// Bar by bar from the first downbeat of each. Where two bars differ in length, only their downbeats are paired.
fn on_take(beats: &[Beat], others: &[Beat], remarks: &mut Vec<String>) -> Vec<Pair> {
    let [(pickup, own), (other_pickup, other)] = [beats, others].map(bars);
    let pair = |(beat, other): (&Beat, &Beat)| (*beat, other.time);
    let mut pairs: Vec<Pair> = pickup.iter().rev().zip(other_pickup.iter().rev()).map(pair).collect();
    pairs.reverse();
    let count = own.len().min(other.len());
    for (index, (bar, other)) in own.iter().zip(&other).enumerate() {
        let paired = if bar.len() == other.len() || index + 1 == count { bar.len() } else { 1 };
        pairs.extend(bar.iter().zip(*other).take(paired).map(pair));
    }
    // A count may run on into one more bar.
    if own.len().abs_diff(other.len()) > 1 {
        remarks.push(format!(
            "it has {} bars and the other take {}, so check that the same ones meet",
            own.len(),
            other.len()
        ));
    }
    pairs
}

/// Goes an `amount` of the way from one even stretch to the `points`.
fn blend(mut points: Vec<[f64; 2]>, amount: f64) -> Result<TimeMap, Cause> {
    let [first, .., last] = points[..] else {
        return Err(Cause::invalid("it has too few beats or bars in common with the target"));
    };
    let ratio = (last[1] - first[1]) / (last[0] - first[0]);
    let beyond = |what: String, ratio: f64, limits: RangeInclusive<f64>, advice: &str| {
        let (least, most) = limits.into_inner();
        Err(Cause::Limit(format!(
            "{what} would become {ratio:.2} times as long, and the limit is {least} to {most}; {advice}"
        )))
    };
    // Rounding must not refuse a take at exactly half the tempo.
    if !WHOLE_RATIOS.contains(&((ratio * 1e3).round() / 1e3)) {
        return beyond("it".into(), ratio, WHOLE_RATIOS, "its beats may need halving or doubling");
    }
    for [source, output] in &mut points {
        *output += (1.0 - amount.clamp(0.0, 1.0)) * (first[1] + ratio * (*source - first[0]) - *output);
    }
    for [one, next] in points.array_windows() {
        let ratio = (next[1] - one[1]) / (next[0] - one[0]);
        if !LOCAL_RATIOS.contains(&ratio) {
            return beyond(
                format!("the part from {:.2} to {:.2} s", one[0], next[0]),
                ratio,
                LOCAL_RATIOS,
                "correct its beats",
            );
        }
    }
    Ok(TimeMap { points, ratio })
}
