//! The recent past on a grid of sixteenths, for every tempo band.
//!
//! Each grid point averages the cues around it in a triangular window. A triangle is three ramps, and the sums
//! under ramps of all lengths come from adding up twice, so every further tempo costs next to nothing.

use std::sync::LazyLock;

use crate::features::FRAME_SECONDS;
use crate::math::{add_scaled, chunkwise, exp, vectorized};
use crate::network::{BEAT, Outputs};
use crate::tracker::{Space, TEMPO_BANDS};

/// The beat, downbeat, voice and note heads, and two more that mean whatever training finds useful.
pub const CUES: usize = 8;
const POINTS: usize = 23;
pub const GRID_SIZE: usize = (POINTS + 1) * CUES;
/// Frames that cover the grid at the slowest tempo.
pub const HISTORY: usize = 320;
/// The voice head is high for long stretches, and the others only for moments.
const SCALES: Cue = [0.5, 1.0, 0.04, 1.0, 1.0, 1.0, 0.25, 0.25];
const GAIN: f32 = 1.5;

pub type Cue = [f32; CUES];
/// The points from the onset backwards, and then the tempo.
pub type Grid = [Cue; POINTS + 1];

struct Ruler {
    /// The whole frames and the fraction at which each ramp ends.
    knots: [(usize, f32); POINTS + 2],
    gain: f32,
    tempo: Cue,
}

static RULERS: LazyLock<[Ruler; TEMPO_BANDS]> = LazyLock::new(|| {
    std::array::from_fn(|band| {
        let sixteenth = (15.0 / Space::band_tempo(band) / FRAME_SECONDS) as f32;
        let knots = std::array::from_fn(|knot| (1.0 + (knot as f32 - 1.0) * sixteenth).max(0.0));
        let height = (band * (CUES - 1)) as f32 / (TEMPO_BANDS - 1) as f32;
        Ruler {
            knots: knots.map(|lag: f32| (lag as usize, lag.fract())),
            gain: GAIN / sixteenth,
            tempo: std::array::from_fn(|anchor| 2.0 * (1.0 - (height - anchor as f32).abs()).max(0.0)),
        }
    })
});

pub fn cue(outputs: &Outputs) -> Cue {
    #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
    std::array::from_fn(|index| SCALES[index] / (1.0 + exp(-outputs[BEAT + index].max(-20.0).min(20.0))))
}

/// How fast each value of a cue changes with its output.
pub fn cue_slopes(cue: &Cue) -> Cue {
    std::array::from_fn(|index| cue[index] * (1.0 - cue[index] / SCALES[index]))
}

/// Writes a grid for each tempo band, from the [`HISTORY`] cues that end one frame after an onset.
pub fn lay_out(cues: &[Cue], grids: &mut [Grid]) {
    vectorized(
        #[inline(always)]
        || {
            let (mut ramps, mut total) = ([[0.0; CUES]; HISTORY + 1], [0.0; CUES]);
            for (lag, &cue) in chunkwise(cues.iter().rev().enumerate()) {
                total = mix(total, 1.0, cue, 1.0);
                ramps[lag + 1] = mix(ramps[lag], 1.0, total, 1.0);
            }
            for (grid, ruler) in grids.iter_mut().zip(&*RULERS) {
                let mut at = [[0.0; CUES]; POINTS + 2];
                for (at, &(lag, share)) in chunkwise(at.iter_mut().zip(&ruler.knots)) {
                    *at = mix(ramps[lag], 1.0 - share, ramps[lag + 1], share);
                }
                for (point, &[near, middle, far]) in chunkwise(grid.iter_mut().zip(at.array_windows())) {
                    *point = mix(mix(near, 1.0, far, 1.0), ruler.gain, middle, -2.0 * ruler.gain);
                }
                grid[POINTS] = ruler.tempo;
            }
        },
    );
}

/// The transpose of [`lay_out`]: adds to the slopes at the cues, from those at the grids.
pub fn pull_back(grids: &[Grid], cues: &mut [Cue]) {
    vectorized(
        #[inline(always)]
        || {
            let mut ramps = [[0.0; CUES]; HISTORY + 1];
            for (grid, ruler) in grids.iter().zip(&*RULERS) {
                let mut padded = [[0.0; CUES]; POINTS + 4];
                padded[2..][..POINTS].copy_from_slice(&grid[..POINTS]);
                for (&[near, middle, far], &(lag, share)) in
                    chunkwise(padded.array_windows().zip(&ruler.knots))
                {
                    let slope = mix(mix(near, 1.0, far, 1.0), ruler.gain, middle, -2.0 * ruler.gain);
                    ramps[lag] = mix(ramps[lag], 1.0, slope, 1.0 - share);
                    ramps[lag + 1] = mix(ramps[lag + 1], 1.0, slope, share);
                }
            }
            let (mut once, mut twice) = ([0.0; CUES], [0.0; CUES]);
            for (cue, &ramp) in chunkwise(cues.iter_mut().zip(ramps.iter().rev())) {
                once = mix(once, 1.0, ramp, 1.0);
                twice = mix(twice, 1.0, once, 1.0);
                add_scaled(cue, &twice, 1.0);
            }
        },
    );
}

#[inline(always)]
fn mix(mut one: Cue, gain: f32, other: Cue, other_gain: f32) -> Cue {
    for index in 0..CUES {
        one[index] = gain * one[index] + other_gain * other[index];
    }
    one
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_note_one_beat_back_lands_on_the_fourth_point_at_every_tempo() {
        for band in 0..TEMPO_BANDS {
            let mut cues = [[0.0; CUES]; HISTORY];
            cues[HISTORY - 2 - (60.0 / Space::band_tempo(band) / FRAME_SECONDS).round() as usize][0] = 1.0;
            let mut grids = [[[0.0; CUES]; POINTS + 1]; TEMPO_BANDS];
            lay_out(&cues, &mut grids);
            let total: f32 = grids[band][..POINTS].iter().map(|point| point[0]).sum();
            assert!(grids[band][4][0] > 0.85 * GAIN && (total - GAIN).abs() < 1e-3, "band {band}");
        }
    }
}
