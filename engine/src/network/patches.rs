//! The patches of time and frequency that the first convolution reads.

use super::STEP_FRAMES;
use crate::frontend::{BANDS, Frame};

/// The frames that a patch reads, of the last `PATCH_FRAMES`: close together for attacks, apart for glides.
pub const PATCH_ROWS: [usize; 6] = [0, 3, 5, 6, 7, 8];
pub const PATCH_FRAMES: usize = 9;
/// How many of those come before the step.
pub const PATCH_PAST: usize = PATCH_FRAMES - STEP_FRAMES;
pub const PATCH_BANDS: usize = 9;
/// Bands between one patch and the next.
pub const PATCH_STEP: usize = 3;
pub const PATCH_SIZE: usize = PATCH_ROWS.len() * PATCH_BANDS;
/// Patches in a step.
pub const PATCHES: usize = (BANDS - PATCH_BANDS) / PATCH_STEP + 1;
pub const FILTERS: usize = 32;

/// Cuts patches for each whole step after the first [`PATCH_PAST`] frames.
pub(super) fn cut_patches(frames: &[Frame], patches: &mut Vec<f32>) {
    patches.resize(frames.len().saturating_sub(PATCH_PAST) / STEP_FRAMES * PATCHES * PATCH_SIZE, 0.0);
    let steps = patches.as_chunks_mut::<PATCH_BANDS>().0.as_chunks_mut().0.as_chunks_mut::<PATCHES>().0;
    for (step, window) in steps.iter_mut().zip(frames.array_windows::<PATCH_FRAMES>().step_by(STEP_FRAMES)) {
        for (index, patch) in step.iter_mut().enumerate() {
            let patch: &mut [_; PATCH_ROWS.len()] = patch;
            for (bands, row) in patch.iter_mut().zip(PATCH_ROWS) {
                bands.copy_from_slice(&window[row][index * PATCH_STEP..][..PATCH_BANDS]);
            }
        }
    }
}
