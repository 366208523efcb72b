//! The bar, from how the sounds on the beats repeat. It is for what the networks seldom meet: odd meters, and
//! metronomes. A voice repeats nothing this exactly, and so has no pattern.

use crate::frontend::{BANDS, Frame};

const POOLED: usize = 9;
/// The power in each of a few wide bands.
pub type Timbre = [f32; BANDS / POOLED];

/// The steps that end within these seconds of a beat hold its sound.
pub const WINDOW: std::ops::Range<f64> = -0.02..0.14;
pub const FEWEST_BEATS: usize = 12;
/// Each meter, with the lags in beats at which it repeats.
const LAGS: [(u8, &[usize]); 4] = [(4, &[2, 4, 8]), (3, &[3, 6]), (5, &[5]), (7, &[7])];
/// The squared difference in log power below which two sounds are alike.
const ALIKE: f32 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub meter: u8,
    /// The index of a downbeat: the one that differs, if all the bar's others are the same click, or else in a bar of
    /// five or seven the one with the most bass.
    pub accent: Option<usize>,
}

pub fn timbre(power: &Frame) -> Timbre {
    std::array::from_fn(|band| power[band * POOLED..][..POOLED].iter().sum())
}

/// The pattern in consecutive `beats`, if they differ at its lag by under `ratio` of what they do at any other's.
pub fn find(beats: &[Timbre], ratio: f32) -> Option<Pattern> {
    if beats.len() < FEWEST_BEATS {
        return None;
    }
    let floor = 1e-3 * mean(beats.iter().flatten().copied()) + 1e-20;
    let levels: Vec<Timbre> = beats.iter().map(|beat| beat.map(|power| (power + floor).ln())).collect();
    let difference = |lag: &usize| mean(levels.iter().zip(&levels[*lag..]).map(distance)) + ALIKE;
    let mut meters = LAGS.map(|(meter, lags)| (lags.iter().map(difference).fold(f32::MAX, f32::min), meter));
    meters.sort_by(|one, other| one.0.total_cmp(&other.0));
    let [(least, meter), (next, _), ..] = meters;
    let (places, length) = (0..meter.into(), usize::from(meter));
    let bass = |first: &usize| mean(levels[*first..].iter().step_by(length).map(|level| level[0]));
    let heaviest =
        places.clone().max_by(|one, other| bass(one).total_cmp(&bass(other))).filter(|_| meter > 4);
    let pattern = Pattern {
        meter,
        accent: places.into_iter().find(|&first| is_accent(&levels, first, length)).or(heaviest),
    };
    // Without an accent, the networks know better than this whether an even bar has two beats or four.
    (least < ratio * next && (meter != 4 || pattern.accent.is_some())).then_some(pattern)
}

fn is_accent(levels: &[Timbre], first: usize, meter: usize) -> bool {
    let others =
        || levels.iter().enumerate().filter(|(index, _)| index % meter != first).map(|(_, level)| level);
    let usual: Timbre = std::array::from_fn(|band| mean(others().map(|level| level[band])));
    let scatter = mean(others().map(|level| distance((level, &usual))));
    let contrast = mean(levels[first..].iter().step_by(meter).map(|level| distance((level, &usual))));
    scatter < 5.0 * ALIKE && contrast > 5.0 * (scatter + 0.5 * ALIKE)
}

fn distance((one, other): (&Timbre, &Timbre)) -> f32 {
    mean(one.iter().zip(other).map(|(one, other)| (one - other).powi(2)))
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
