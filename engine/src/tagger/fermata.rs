//! Finds the fermatas of a steady song.
//!
//! The network counts on through a held note as through any rest. If the music then comes back off that count, the
//! beats that nobody played were one long beat, unless onsets divide it evenly, as in a sudden ritardando.

use crate::accents::Timbre;
use crate::network::STEP_SECONDS;

/// An entry that misses the count by more than this many beats is off it.
const OFF_COUNT: f64 = 0.25;
/// The most beats that a fermata swallows.
const LONGEST: usize = 3;
/// The ratio by which the power in some band rises at an attack.
const ATTACK: f32 = 2.0;
/// An onset within this many beats of an even division lies on it.
const NEAR: f64 = 0.15;

/// Each of `times` as it was played, or `None` within a fermata.
pub fn revise(timbres: &[Timbre], onsets: &[f64], times: &[f64]) -> Vec<Option<f64>> {
    let mut revised: Vec<Option<f64>> = times.iter().copied().map(Some).collect();
    let played: Vec<usize> = (0..times.len()).filter(|&index| has_attack(timbres, times[index])).collect();
    for &[last, entry] in
        played.array_windows().filter(|&&[last, entry]| last >= 2 && entry - last <= LONGEST + 1)
    {
        let beats = 2.0 * (times[entry] - times[last]) / (times[last] - times[last - 2]);
        if (beats - (entry - last) as f64).abs() > OFF_COUNT {
            let divisions = ((beats + NEAR) as usize).clamp(1, entry - last);
            let length = (times[entry] - times[last]) / divisions as f64;
            for (division, time) in (1..).zip(&mut revised[last + 1..entry]) {
                let even = times[last] + division as f64 * length;
                let onset = onsets.get(onsets.partition_point(|&onset| onset < even - NEAR * length));
                *time = onset.copied().filter(|&onset| division < divisions && onset < even + NEAR * length);
            }
        }
    }
    revised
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
