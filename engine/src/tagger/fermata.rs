//! Finds the fermatas of a steady song.
//!
//! The network counts on through a held note as through any rest. If the music then comes back off that count, the
//! beats that nobody played were one long beat.

use crate::accents::Timbre;
use crate::network::STEP_SECONDS;

/// An entry that misses the count by more than this many beats is off it.
const OFF_COUNT: f64 = 0.25;
/// The most beats that a fermata swallows.
const LONGEST: usize = 3;
/// The ratio by which the power in some band rises at an attack.
const ATTACK: f32 = 2.0;

/// For each of `times`, whether it lies within a fermata.
pub fn find(timbres: &[Timbre], times: &[f64]) -> Vec<bool> {
    let mut is_held = vec![false; times.len()];
    let played: Vec<usize> = (0..times.len()).filter(|&index| has_attack(timbres, times[index])).collect();
    for &[last, entry] in
        played.array_windows().filter(|&&[last, entry]| last >= 2 && entry - last <= LONGEST + 1)
    {
        let beats = 2.0 * (times[entry] - times[last]) / (times[last] - times[last - 2]);
        if (beats - (entry - last) as f64).abs() > OFF_COUNT {
            is_held[last + 1..entry].fill(true);
        }
    }
    is_held
}

fn has_attack(timbres: &[Timbre], time: f64) -> bool {
    let step = (time / STEP_SECONDS) as usize;
    let (Some(before), Some(after)) = (timbres.get(step.saturating_sub(2)), timbres.get(step..step + 3))
    else {
        return false;
    };
    let floor = 1e-3 * before.iter().sum::<f32>() + 1e-12;
    after.iter().any(|after| after.iter().zip(before).any(|(after, before)| *after > ATTACK * before + floor))
}
