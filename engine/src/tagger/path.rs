//! The best sequence of beats, by dynamic programming over frames. Each beat has a length of its own.

use super::salience::Salience;
use crate::math::{lerp, ln};
use crate::params::Params;

/// The shortest and longest beats, in periods: a note cut short, and a fermata.
const LENGTHS: (f32, f32) = (0.45, 3.5);
/// The fewest frames between beats, as between pins.
const CLOSEST: usize = 7;
/// A beat within this many frames of an attack is played.
const ON_ATTACK: f32 = 3.0;
/// An entry that misses the count by more than this many beats is off it.
const OFF_COUNT: f32 = 0.25;
const NONE: u32 = u32::MAX;

/// A pin, as a frame of the song and whole beats since the downbeat.
pub type Fixed = (usize, Option<u8>);

pub struct Path {
    pub frames: Vec<usize>,
    pub score: f32,
}

/// How the path counts bars. A `meter` of 1 counts none.
#[derive(Clone, Copy)]
pub struct Bars {
    pub meter: usize,
    /// What it costs to leave the order of places.
    pub break_cost: f32,
}

impl Bars {
    pub const NONE: Self = Self { meter: 1, break_cost: f32::INFINITY };
}

/// The best path through `pins`, or the index of the first pin that no path reaches.
pub fn best(salience: &[Salience], pins: &[Fixed], bars: Bars, params: &Params) -> Result<Path, usize> {
    let (meter, count) = (bars.meter, salience.len());
    // For each place and frame: the best score of a path whose last beat is there, and the frame before it.
    let mut scores = vec![f32::NEG_INFINITY; meter * count];
    let mut sources = vec![(NONE, 0_u8); meter * count];
    let (mut passed, mut costs) = (0_usize, Vec::new());
    for (frame, own) in salience.iter().enumerate() {
        let last_pin = passed.checked_sub(1).map(|pin| pins[pin].0);
        let pin = pins.get(passed).filter(|pin| pin.0 == frame);
        // Pins may be any distance apart.
        let shortest =
            if pin.is_some() || last_pin.is_some() { CLOSEST } else { (LENGTHS.0 * own.period) as usize };
        let earliest = frame.saturating_sub((LENGTHS.1 * own.period) as usize).max(last_pin.unwrap_or(0));
        let before = earliest..(frame + 1).saturating_sub(shortest.max(CLOSEST)).max(earliest);
        length_costs(frame - earliest, before.len(), own, params, &mut costs);

        let mut arrivals = [(f32::NEG_INFINITY, NONE); 7];
        for (place, arrival) in arrivals.iter_mut().enumerate().take(meter) {
            let (score, at) = highest(&scores[place * count..][before.clone()], &costs);
            *arrival = (score, (earliest + at) as u32);
        }
        let broken = (0..meter).max_by(|&a, &b| arrivals[a].0.total_cmp(&arrivals[b].0)).unwrap_or(0);
        let opening = if passed == 0 { -edge_cost(frame, own) } else { f32::NEG_INFINITY };
        for place in 0..meter {
            if meter > 1 && pin.and_then(|pin| pin.1).is_some_and(|pinned| usize::from(pinned) != place) {
                continue;
            }
            let previous = (place + meter - 1) % meter;
            let ways = [
                (opening, NONE, 0),
                (arrivals[previous].0, arrivals[previous].1, previous),
                (arrivals[broken].0 - bars.break_cost, arrivals[broken].1, broken),
            ];
            let (score, source, from) =
                ways.into_iter().fold(ways[0], |best, way| if way.0 > best.0 { way } else { best });
            scores[place * count + frame] = score + own.beat;
            sources[place * count + frame] = (source, from as u8);
        }
        if pin.is_some() {
            if (0..meter).all(|place| scores[place * count + frame] == f32::NEG_INFINITY) {
                return Err(passed);
            }
            passed += 1;
        }
    }

    let endings = (0..meter)
        .flat_map(|place| (pins.last().map_or(0, |pin| pin.0)..count).map(move |frame| (place, frame)));
    let total = |&(place, frame): &(usize, usize)| {
        scores[place * count + frame] - edge_cost(count - 1 - frame, &salience[frame])
    };
    let Some((score, mut at)) = endings.map(|end| (total(&end), end)).max_by(|a, b| a.0.total_cmp(&b.0))
    else {
        return Ok(Path { frames: Vec::new(), score: 0.0 });
    };
    let mut frames = vec![at.1];
    while let (source, place) = sources[at.0 * count + at.1]
        && source != NONE
    {
        at = (place.into(), source as usize);
        frames.push(at.1);
    }
    frames.reverse();
    Ok(Path { frames, score })
}

/// The cost of each of `count` lengths, from `longest` frames down. Its tails are heavy, so that one long beat
/// costs less than several uneven ones.
fn length_costs(longest: usize, count: usize, own: &Salience, params: &Params, costs: &mut Vec<f32>) {
    let deviation = lerp(params.steady_length_deviation, params.free_length_deviation, own.freedom)
        .hypot(0.7 / own.period);
    costs.resize(count, 0.0);
    crate::math::vectorized(
        #[inline(always)]
        || {
            for (index, cost) in (0_i32..).zip(costs.iter_mut()) {
                let deviations = ln((longest as i32 - index) as f32 / own.period) / deviation;
                *cost = params.length_weight * ln(1.0 + deviations * deviations);
            }
        },
    );
    // A fermata. The posterior counts on through a held note, and then starts again off that count. So one long beat
    // is credited with the beats that nobody played.
    let Some(held) = own.held else { return };
    for (index, cost) in costs.iter_mut().enumerate() {
        let (length, beats) = ((longest - index) as f32, (longest - index) as f32 / own.period);
        if (length - held).abs() <= ON_ATTACK && beats > 1.0 && (beats - beats.round()).abs() > OFF_COUNT {
            *cost = cost.min(params.hold_cost - (1.0 - params.beat_cost) * beats.floor());
        }
    }
}

/// What it costs to leave `frames` at one end of the song without a beat: as much as each beat could gain.
fn edge_cost(frames: usize, own: &Salience) -> f32 {
    (frames as f32 / own.period - 1.0).max(0.0)
}

/// The highest of `scores` less `costs`, and where it is.
fn highest(scores: &[f32], costs: &[f32]) -> (f32, usize) {
    let net = scores.iter().zip(costs).map(|(score, cost)| score - cost).enumerate();
    net.fold((f32::NEG_INFINITY, 0), |best, (index, own)| if own > best.0 { (own, index) } else { best })
}
