//! Which tatums of a grid are the beats: the *shift*, in tatums, by which the beat is ahead of the grid.

use super::TATUMS;
use crate::math::wrap;

/// A value for each shift.
pub type Shifts = [f32; TATUMS];

/// The seconds from `phase` to that of a beat that is `shift` tatums ahead of a grid at `beats`.
pub fn distance(phase: f64, beats: f64, shift: usize, bpm: f32) -> f32 {
    wrap(beats + shift as f64 / TATUMS as f64 - phase, 1.0) as f32 * 60.0 / bpm
}
