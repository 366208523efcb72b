//! Finds the fermatas of a steady song.
//!
//! The network counts on through a held note as through any rest. If the music then comes back off that count, the
//! beats that nobody played were one long beat.

use crate::accents::Timbre;
use crate::network::STEP_SECONDS;

/// A beat whose length differs from the usual by more than this fraction is off the count.
const UNEVEN: f64 = 0.2;
/// The most beats that a fermata swallows.
const LONGEST: usize = 3;
/// The ratio by which the power in some band rises at an attack.
const ATTACK: f32 = 2.0;

/// For each of `times`, whether it lies within a fermata.
pub fn find(timbres: &[Timbre], times: &[f64]) -> Vec<bool> {
    let mut is_held = vec![false; times.len()];
    for entry in LONGEST + 3..times.len() {
        let usual = times[entry - LONGEST - 2] - times[entry - LONGEST - 3];
        if ((times[entry] - times[entry - 1]) / usual - 1.0).abs() < UNEVEN
            || !has_attack(timbres, times[entry])
        {
            continue;
        }
        let unplayed = times[..entry].iter().rev().take_while(|&&time| !has_attack(timbres, time)).count();
        if unplayed <= LONGEST {
            is_held[entry - unplayed..entry].fill(true);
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
