//! A second, small HMM for the meter and the place in the bar, which moves on at the beats of the first.
//!
//! Each meter has a ring of *slots*, one for each of its beats.

use std::ops::Range;
use std::sync::LazyLock;

use super::transition::Gate;
use crate::Settings;
use crate::hmm::observation::{GAIN, anchor_height, interpolation_weight};
use crate::network::{BAR_BASES, BAR_CHANNELS, BAR_SLIP, Outputs};

pub const SLOTS: usize = 27;
pub type Slots = [f32; SLOTS];

/// The prior of each of [`Settings::METERS`]. Six is heard as two bars of three, unless it is asked for.
const METER_PRIOR: [f32; 6] = [0.1, 0.14, 0.74, 0.01, 0.0, 0.01];
const ODD_METERS: [u8; 2] = [5, 7];
pub const SLIP_GATE: Gate = Gate { usual: 5e-4, most: 0.3 };
/// The share of slips that may change the meter too.
const METER_CHANGES: f32 = 0.2;
/// The share of the posterior that starts again when the beat changes its tempo.
const SLIP_AT_NEW_TEMPO: f32 = 0.6;
const PHASE_BASES: usize = 4;
/// The channels that all meters' first beats share, and all their last beats.
const FIRST_BEAT: usize = 21;
const LAST_BEAT: usize = 22;

/// Each slot with each of the channels whose sum is its log-likelihood.
pub static TERMS: LazyLock<Vec<(usize, usize)>> = LazyLock::new(|| {
    let terms = |(slot, (meter, beat))| channels(meter, beat).map(move |channel| (slot, channel));
    places().enumerate().flat_map(terms).collect()
});

/// The slots of a meter.
pub fn ring(meter: u8) -> Range<usize> {
    let start = usize::from(meter * (meter - 1) / 2 - 1);
    start..start + usize::from(meter)
}

/// Each slot's meter, and its whole beats since the downbeat.
pub fn places() -> impl Iterator<Item = (u8, u8)> + Clone {
    Settings::METERS.flat_map(|meter| (0..meter).map(move |beat| (meter, beat)))
}

/// The prior of each slot, in a fixed `meter` or in any.
pub fn prior(meter: Option<u8>) -> Slots {
    let mut prior = [0.0; SLOTS];
    for (own, open) in Settings::METERS.zip(METER_PRIOR) {
        prior[ring(own)].fill(meter.map_or(open, |meter| f32::from(meter == own)) / f32::from(own));
    }
    prior
}

fn channels(meter: u8, beat: u8) -> impl Iterator<Item = usize> {
    let own = match meter {
        6 => ring(3).start + usize::from(beat % 3),
        7 => ring(6).start + usize::from(beat),
        _ => ring(meter).start + usize::from(beat),
    };
    [Some(own), (beat == 0).then_some(FIRST_BEAT), (beat + 1 == meter).then_some(LAST_BEAT)]
        .into_iter()
        .flatten()
}

/// What each group of channels counts for, at a phase and tempo.
pub fn bases(phase: f64, bpm: f64) -> [f32; BAR_BASES] {
    let height = anchor_height(bpm);
    std::array::from_fn(|basis| match basis.checked_sub(PHASE_BASES) {
        None => GAIN * interpolation_weight(basis, PHASE_BASES, phase),
        Some(anchor) => 0.5 * GAIN * interpolation_weight(anchor, BAR_BASES - PHASE_BASES, height),
    })
}

/// One step's log-likelihood of each slot, from the outputs at [`BAR`](crate::network::BAR), if the beat is at `phase` and `bpm`.
pub fn log_likelihood(outputs: &[f32], phase: f64, bpm: f64) -> Slots {
    let mut mixed = [0.0; BAR_CHANNELS];
    for (channels, weight) in outputs.chunks_exact(BAR_CHANNELS).zip(bases(phase, bpm)) {
        crate::math::add_scaled(&mut mixed, channels, weight);
    }
    let mut slots = [0.0; SLOTS];
    for &(slot, channel) in &*TERMS {
        slots[slot] += mixed[channel];
    }
    #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
    slots.map(|log| log.max(-10.0).min(10.0))
}

/// [`log_likelihood`] as the decoders take it: no odd meter's best slot is above the best of four. Training seldom
/// scores the odd meters, so their level is arbitrary, and they have to win by the order of their places.
pub fn evidence(outputs: &[f32], phase: f64, bpm: f64) -> Slots {
    let mut slots = log_likelihood(outputs, phase, bpm);
    for meter in ODD_METERS {
        let excess = (best(&slots, meter) - best(&slots, 4)).max(0.0);
        slots[ring(meter)].iter_mut().for_each(|slot| *slot -= excess);
    }
    slots
}

/// The highest of a meter's slots.
pub fn best(slots: &Slots, meter: u8) -> f32 {
    slots[ring(meter)].iter().copied().fold(f32::MIN, f32::max)
}

/// Moves every ring on by `beats`.
pub fn advance(slots: &mut Slots, beats: i32) {
    for meter in Settings::METERS {
        slots[ring(meter)].rotate_right(beats.rem_euclid(meter.into()) as usize);
    }
}

/// Where a posterior goes if it slips.
pub fn slipped(posterior: &Slots, prior: &Slots) -> Slots {
    let mut slipped = prior.map(|prior| METER_CHANGES * prior);
    for meter in Settings::METERS {
        let mean = posterior[ring(meter)].iter().sum::<f32>() / f32::from(meter);
        slipped[ring(meter)].iter_mut().for_each(|slot| *slot += (1.0 - METER_CHANGES) * mean);
    }
    slipped
}

/// The transpose of [`slipped`], for a posterior that adds up to 1.
pub fn slipped_backward(beta: &Slots, prior: &Slots) -> Slots {
    let anywhere: f32 = beta.iter().zip(prior).map(|(beta, prior)| beta * prior).sum();
    slipped(beta, &[anywhere; SLOTS])
}

/// The probability of a slip at a step.
pub fn slip(outputs: &Outputs, has_new_tempo: bool) -> f32 {
    if has_new_tempo { SLIP_AT_NEW_TEMPO } else { SLIP_GATE.probability(outputs[BAR_SLIP]) }
}

/// One step of the forward algorithm, on a posterior that has been advanced. Returns the normaliser.
pub fn filter(posterior: &mut Slots, prior: &Slots, slip: f32, likelihood: &Slots) -> f32 {
    let slipped = slipped(posterior, prior);
    for slot in 0..SLOTS {
        posterior[slot] = ((1.0 - slip) * posterior[slot] + slip * slipped[slot]) * likelihood[slot];
    }
    let total: f32 = posterior.iter().sum();
    posterior.iter_mut().for_each(|slot| *slot /= total);
    total
}
