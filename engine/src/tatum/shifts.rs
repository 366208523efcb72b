//! Which tatums of a grid are the beats: the *shift*, in tatums, by which the beat is ahead of the grid.

use super::{TATUMS, Tatum};
use crate::math::{argmax, lerp, wrap};

/// A value for each shift.
pub type Shifts = [f32; TATUMS];

/// The seconds from `phase` to that of a beat that is `shift` tatums ahead of a grid at `beats`.
pub fn distance(phase: f64, beats: f64, shift: usize, bpm: f32) -> f32 {
    wrap(beats + shift as f64 / TATUMS as f64 - phase, 1.0) as f32 * 60.0 / bpm
}

/// How much of a tracker's posterior lies on the grid's eighth notes, added up over steps.
pub fn on_eighths(tracked: &[Shifts]) -> f32 {
    tracked.iter().map(|shifts| shifts[0] + shifts[TATUMS / 2]).sum()
}

pub fn likeliest(shifts: &Shifts) -> usize {
    argmax(shifts)
}

/// How the tatum network and a tracker are weighed. See the `voice_` numbers of [`Params`](crate::params::Params).
pub struct ShiftModel {
    pub network_exponent: f32,
    pub tracker_exponent: f32,
    /// In nats.
    pub slip_cost: f32,
}

impl ShiftModel {
    /// The posterior at each of `tatums`, given also the `tracked` posterior at each step.
    pub fn posteriors(&self, tatums: &[Tatum], tracked: &[Shifts]) -> Vec<Shifts> {
        const FLOOR: f32 = 0.025;
        let likelihood = |tatum: &Tatum| -> Shifts {
            let heard = tatum.shifts();
            std::array::from_fn(|shift| {
                (heard[shift] + FLOOR).powf(self.network_exponent)
                    * (tracked[tatum.step][shift] + FLOOR).powf(self.tracker_exponent)
            })
        };
        smooth(&tatums.iter().map(likelihood).collect::<Vec<_>>(), (-self.slip_cost).exp())
    }
}

/// Forward-backward over the shift, which may `slip` to any other at each tatum.
fn smooth(likelihoods: &[Shifts], slip: f32) -> Vec<Shifts> {
    let product = |one: Shifts, other: &Shifts| {
        let product: Shifts = std::array::from_fn(|shift| one[shift] * other[shift]);
        product.map(|own| own / product.iter().sum::<f32>())
    };
    let moved = |from: Shifts| from.map(|own| lerp(own, 1.0 / TATUMS as f32, slip));
    let mut alpha = [1.0; TATUMS];
    let forward = |likelihood| {
        alpha = product(moved(alpha), likelihood);
        alpha
    };
    let mut posteriors: Vec<Shifts> = likelihoods.iter().map(forward).collect();
    let mut beta = [1.0; TATUMS];
    for (posterior, likelihood) in posteriors.iter_mut().zip(likelihoods).rev() {
        *posterior = product(beta, posterior);
        beta = moved(product(beta, likelihood));
    }
    posteriors
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_doubt_is_outvoted_and_a_lasting_change_is_followed() {
        let leaning = |number: usize| -> Shifts {
            let shift = if (40..50).contains(&number) { 2 } else { usize::from(number >= 100) };
            std::array::from_fn(|own| if own == shift { 1.0 } else { 0.7 })
        };
        let posteriors = smooth(&(0..200).map(leaning).collect::<Vec<_>>(), 1e-4);
        assert!(posteriors[45][0] > 0.99 && posteriors[150][1] > 0.99);
    }
}
