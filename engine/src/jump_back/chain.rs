//! The semi-Markov chain that both jump-back spaces are, and the bounds on what they hear.

use crate::math::sigmoid;

#[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
pub fn bounded(logit: f32) -> f32 {
    logit.max(-12.0).min(12.0)
}

pub fn probability(logit: f32) -> f32 {
    sigmoid(bounded(logit))
}

/// Moves `posterior` on by one state, with `hazard` for its jump-back weights, and returns the jumps.
///
/// The first state is left empty, for the caller to fill.
pub fn predict<const STATES: usize>(posterior: &mut [f32; STATES], hazard: &[f32; STATES]) -> [f32; STATES] {
    let jumps: [f32; STATES] = std::array::from_fn(|state| posterior[state] * hazard[state]);
    let before = *posterior;
    for state in 1..STATES {
        posterior[state] = (before[state - 1] - jumps[state - 1]).max(1e-20);
    }
    posterior[0] = 0.0;
    jumps
}

/// For each state, the probability that a duration ends there, given that it has lasted so long.
pub fn hazard<const STATES: usize>(durations: &[f32; STATES]) -> [f32; STATES] {
    let (mut hazard, mut remaining) = ([1.0; STATES], 0.0);
    for state in (0..STATES).rev() {
        remaining += durations[state];
        if remaining > 0.0 {
            hazard[state] = durations[state] / remaining;
        }
    }
    hazard
}

pub fn normalise(values: &mut [f32]) -> f32 {
    let total = crate::math::sum(values);
    values.iter_mut().for_each(|value| *value /= total);
    total
}
