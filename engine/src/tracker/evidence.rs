//! The network's outputs to a likelihood for every state.
//!
//! The network draws its evidence as a sum of *waves* around the bar: one cycle a beat says "on the beat",
//! two say "on a beat or half-way", a quarter says "early in the bar", none says "at this tempo". It gives each
//! wave as it stood a moment ago and for a few tempos; carrying that forward to now, at every tempo, is fixed
//! arithmetic that it need not learn.

use std::f64::consts::TAU;
use std::ops::Range;

use super::{CELLS, Cells, STEP_FRAMES, Space, TEMPO_BANDS};
use crate::features::FRAME_SECONDS;
use crate::math::{Matrix, exp, multiply_add, vectorized};
use crate::network::{OUTPUTS, Outputs};

/// Each wave's cycles a beat.
pub const WAVES: [f64; 21] = [
    0.0,
    1.0,
    2.0,
    3.0,
    4.0,
    6.0,
    8.0, // for every bar length
    0.0,
    0.5,
    1.5,
    3.0, // for two beats, which may be the two of 6/8
    0.0,
    1.0 / 3.0,
    2.0 / 3.0,
    4.0 / 3.0, // for three
    0.25,
    0.5,
    0.75,
    1.25,
    1.5,
    1.75, // for four
];
const BEAT_WAVES: Range<usize> = 0..7;

/// The network's outputs for one wave.
pub const WAVE_CHANNELS: usize = 16;
pub const EVIDENCE_CHANNELS: usize = WAVES.len() * WAVE_CHANNELS;
/// Values for one step: for each wave, its cosine in every tempo band, then its sine.
pub const COEFFICIENTS: usize = WAVES.len() * 2 * TEMPO_BANDS;

/// Seconds ago, and at how many tempos, the network describes a wave. An onset is plain almost at once;
/// whether it began a long note only shows later.
const VIEWS: [(f64, usize); 2] = [(0.04, 5), (0.26, 3)];
/// Keeps a young network's evidence, summed over hundreds of frames, from swamping the belief.
const GAIN: f64 = 0.05;
/// No step may weigh more than this, in nats, so that belief stays within an `f32`.
const MAX_LOG_LIKELIHOOD: f32 = 15.0;
/// In nats a step.
const DOUBT_OF_TWOS: f32 = 0.04;

/// Waves that are drawn over the same slots.
pub struct Group {
    pub waves: Range<usize>,
    pub slots: Range<usize>,
    /// Each wave's cosine and then sine, at every cell of those slots.
    pub curves: Vec<f32>,
}

impl Group {
    /// `beats` gives, for each slot, the beat of the bar that the waves take it for.
    fn new(waves: Range<usize>, slots: Range<usize>, beats: &[u8]) -> Self {
        let mut curves = Vec::new();
        for cycles in &WAVES[waves.clone()] {
            for curve in [f64::cos, f64::sin] {
                for &beat in beats {
                    let position = |cell| f64::from(beat) + cell as f64 / CELLS as f64;
                    curves.extend((0..CELLS).map(|cell| curve(TAU * cycles * position(cell)) as f32));
                }
            }
        }
        Self { waves, slots, curves }
    }

    /// Adds the waves to `out`, which has `stride` values for each tempo band.
    fn draw(&self, coefficients: &[f32], out: &mut [Cells], stride: usize) {
        let cells = self.slots.len() * CELLS;
        let left = Matrix::new(&coefficients[self.waves.start * 2 * TEMPO_BANDS..], TEMPO_BANDS).transposed();
        let size = [TEMPO_BANDS, 2 * self.waves.len(), cells];
        multiply_add(
            out[self.slots.start..].as_flattened_mut(),
            stride,
            left,
            Matrix::new(&self.curves, cells),
            size,
        );
    }
}

pub struct Evidence {
    /// For each wave and frame of a step, the matrix from the wave's channels to its coefficients.
    pub carriers: Vec<f32>,
    /// The waves that repeat every beat, drawn over a single slot.
    pub beat: Group,
    /// The waves of each ring.
    pub bars: Vec<Group>,
    slots: usize,
}

impl Evidence {
    pub const CARRIER_SIZE: usize = WAVE_CHANNELS * 2 * TEMPO_BANDS;

    pub fn new(space: &Space) -> Self {
        let bars = space.rings.iter().map(|ring| {
            // The network knows no bar longer than four: such a bar starts and ends as one of four does.
            let (waves, beats): (_, &[u8]) = match ring.meter {
                2 => (7..11, &[0, 1]),
                3 => (11..15, &[0, 1, 2]),
                4 => (15..21, &[0, 1, 2, 3]),
                5 => (15..21, &[0, 1, 2, 1, 3]),
                6 => (15..21, &[0, 1, 3, 2, 1, 3]),
                _ => (15..21, &[0, 1, 2, 1, 2, 1, 3]),
            };
            Group::new(waves, ring.slots.clone(), beats)
        });
        let carriers =
            WAVES.iter().flat_map(|&cycles| (0..STEP_FRAMES).map(move |frame| carrier(cycles, frame)));
        Self {
            carriers: carriers.flatten().collect(),
            beat: Group::new(BEAT_WAVES, 0..1, &[0]),
            bars: bars.collect(),
            slots: space.slots(),
        }
    }

    /// Gathers each whole step of `outputs` into [`COEFFICIENTS`] values.
    pub fn gather(&self, outputs: &[Outputs], coefficients: &mut Vec<[f32; COEFFICIENTS]>) {
        let steps = outputs.len() / STEP_FRAMES;
        coefficients.clear();
        coefficients.resize(steps, [0.0; COEFFICIENTS]);
        if steps == 0 {
            return;
        }
        for (index, carrier) in self.carriers.chunks_exact(Self::CARRIER_SIZE).enumerate() {
            let (wave, frame) = (index / STEP_FRAMES, index % STEP_FRAMES);
            let channels = &outputs.as_flattened()[frame * OUTPUTS + wave * WAVE_CHANNELS..];
            multiply_add(
                &mut coefficients.as_flattened_mut()[wave * 2 * TEMPO_BANDS..],
                COEFFICIENTS,
                Matrix::new(channels, STEP_FRAMES * OUTPUTS),
                Matrix::new(carrier, 2 * TEMPO_BANDS),
                [steps, WAVE_CHANNELS, 2 * TEMPO_BANDS],
            );
        }
    }

    /// `coefficients`, with a standing doubt of bars of two where the meter is open.
    ///
    /// Most music in four repeats every two beats, and the least leaning to that adds up over a song.
    pub fn doubting_twos(&self, coefficients: &[f32; COEFFICIENTS]) -> [f32; COEFFICIENTS] {
        let mut doubted = *coefficients;
        if let [twos, _, ..] = &self.bars[..] {
            let flat = &mut doubted.as_chunks_mut::<TEMPO_BANDS>().0[2 * twos.waves.start];
            flat.iter_mut().for_each(|level| *level -= DOUBT_OF_TWOS);
        }
        doubted
    }

    /// Writes the likelihood of every slot in every tempo band, against that of no beat at all.
    ///
    /// `weight` scales the evidence: at 0 all states are alike.
    pub fn likelihood(&self, coefficients: &[f32; COEFFICIENTS], weight: f32, out: &mut [Cells]) {
        let mut beat = [[0.0; CELLS]; TEMPO_BANDS];
        self.beat.draw(coefficients, &mut beat, CELLS);
        for (band, beat) in out.chunks_exact_mut(self.slots).zip(beat) {
            band.fill(beat);
        }
        for bar in &self.bars {
            bar.draw(coefficients, out, self.slots * CELLS);
        }
        vectorized(
            #[inline(always)]
            || {
                for value in out.as_flattened_mut() {
                    #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
                    let bounded = (weight * *value).max(-MAX_LOG_LIKELIHOOD).min(MAX_LOG_LIKELIHOOD);
                    *value = exp(bounded);
                }
            },
        );
    }
}

/// The matrix that carries one frame's view of a wave to the end of its step.
fn carrier(cycles: f64, frame: usize) -> Vec<f32> {
    let height = |band: usize| (band as f64 + 0.5) / TEMPO_BANDS as f64;
    // An anchor's share falls off linearly to nothing at its neighbours.
    let share = |anchor: usize, anchors: usize, band| {
        GAIN * (1.0 - (height(band) * (anchors - 1) as f64 - anchor as f64).abs()).max(0.0)
    };
    let mut matrix = Vec::with_capacity(Evidence::CARRIER_SIZE);
    if cycles == 0.0 {
        // A flat wave has no phase, so all its channels go to telling tempos apart.
        for anchor in 0..WAVE_CHANNELS {
            matrix.extend((0..TEMPO_BANDS).map(|band| share(anchor, WAVE_CHANNELS, band) as f32));
            matrix.extend([0.0; TEMPO_BANDS]);
        }
        return matrix;
    }
    for (delay, anchors) in VIEWS {
        let age = delay + (STEP_FRAMES - 1 - frame) as f64 * FRAME_SECONDS;
        let turns: [_; TEMPO_BANDS] =
            std::array::from_fn(|band| (TAU * cycles * age * Space::band_tempo(band) / 60.0).sin_cos());
        for anchor in 0..anchors {
            let parts: [fn((f64, f64)) -> f64; 4] =
                [|(_, cos)| cos, |(sin, _)| sin, |(sin, _)| -sin, |(_, cos)| cos];
            for part in parts {
                matrix.extend(
                    (0..TEMPO_BANDS).map(|band| (share(anchor, anchors, band) * part(turns[band])) as f32),
                );
            }
        }
    }
    matrix
}
