//! The observation model: the network's outputs to a log-likelihood for every tempo and phase.
//!
//! The log-likelihood is a Fourier series over the beat. The first harmonic says "on the beat", the second "on
//! a beat or half-way", and the constant term "at this tempo". The network gives each coefficient as it stood a
//! moment ago and at a few tempos. Rotating that to the present, at every tempo, is fixed arithmetic that it need
//! not learn.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::{EVIDENCE, HARMONIC_CHANNELS, HARMONICS, MODES, Outputs};
use crate::hmm::{CELLS, Cells, Space, TEMPO_BANDS};
use crate::math::{Matrix, add_scaled, chunkwise, exp, lerp, multiply_add, vectorized};

/// Seconds ago, and at how many tempos, the network gives a coefficient. An onset is plain almost at once;
/// whether it began a long note only shows later.
const VIEWS: [(f64, usize); 2] = [(0.03, 5), (0.24, 3)];
/// The tempos between which those are spread.
const ANCHORED_BPM: (f64, f64) = (50.0, 215.0);
/// Keeps a young network's evidence, summed over hundreds of steps, from swamping the posterior.
pub const GAIN: f32 = 0.1;
/// No step may weigh more than this, in nats, so that the posterior stays within an `f32`.
const MAX_LOG_LIKELIHOOD: f32 = 15.0;

/// A cosine and a sine for each harmonic.
pub const CURVES: usize = 2 * HARMONICS.len();
/// For each mode and tempo band, a value at every phase.
pub type Likelihood = [[Cells; TEMPO_BANDS]; MODES];
/// From one harmonic's channels to its cosine's coefficient in every tempo band, and then its sine's.
pub type Projection = [[[f32; TEMPO_BANDS]; 2]; HARMONIC_CHANNELS];

pub static PROJECTIONS: LazyLock<[Projection; HARMONICS.len()]> = LazyLock::new(|| HARMONICS.map(projection));
/// Each curve at every phase.
pub static BASIS: LazyLock<[Cells; CURVES]> = LazyLock::new(|| {
    std::array::from_fn(|curve| {
        let angle = |cell| TAU * f64::from(HARMONICS[curve / 2]) * cell as f64 / CELLS as f64;
        std::array::from_fn(|cell| if curve % 2 == 0 { angle(cell).cos() } else { angle(cell).sin() } as f32)
    })
});

/// One mode's coefficient of each curve in each tempo band.
pub fn coefficients(outputs: &Outputs, mode: usize) -> [[f32; TEMPO_BANDS]; CURVES] {
    let channels = &outputs[EVIDENCE..].as_chunks::<HARMONIC_CHANNELS>().0[mode * HARMONICS.len()..];
    let mut coefficients = [[0.0; TEMPO_BANDS]; CURVES];
    let projections = &*PROJECTIONS;
    vectorized(
        #[inline(always)]
        || {
            for ((out, channels), projection) in
                coefficients.as_chunks_mut::<2>().0.iter_mut().zip(channels).zip(projections)
            {
                let mut sums = [0.0; 2 * TEMPO_BANDS];
                for (&channel, row) in chunkwise(channels.iter().zip(projection)) {
                    add_scaled(&mut sums, row.as_flattened(), channel);
                }
                out.as_flattened_mut().copy_from_slice(&sums);
            }
        },
    );
    coefficients
}

/// Writes the likelihood of every state, against that of no beat at all, raised to `exponent`.
pub fn likelihood(outputs: &Outputs, exponent: f32, out: &mut Likelihood) {
    for (mode, out) in out.iter_mut().enumerate() {
        let coefficients = coefficients(outputs, mode);
        out.fill([0.0; CELLS]);
        let left = Matrix::new(coefficients.as_flattened(), TEMPO_BANDS).transposed();
        let right = Matrix::new(BASIS.as_flattened(), CELLS);
        multiply_add(out.as_flattened_mut(), CELLS, left, right, [TEMPO_BANDS, CURVES, CELLS]);
    }
    vectorized(
        #[inline(always)]
        || {
            for value in out.as_flattened_mut().as_flattened_mut() {
                #[expect(clippy::manual_clamp, reason = "this form turns a NaN into a number")]
                let bounded = (exponent * *value).max(-MAX_LOG_LIKELIHOOD).min(MAX_LOG_LIKELIHOOD);
                *value = exp(bounded);
            }
        },
    );
}

/// The log-likelihood of each phase in one tempo band, with the modes mixed by `freedom`.
pub fn band_log_likelihood(outputs: &Outputs, band: usize, freedom: f32) -> Cells {
    let [steady, free] = [0, 1]
        .map(|mode| outputs[EVIDENCE..].as_chunks::<HARMONIC_CHANNELS>().0[mode * HARMONICS.len()..].iter());
    let mut logs = [0.0; CELLS];
    for (((steady, free), projection), curves) in
        steady.zip(free).zip(&*PROJECTIONS).zip(BASIS.as_chunks::<2>().0)
    {
        for (part, curve) in curves.iter().enumerate() {
            let terms = (0..HARMONIC_CHANNELS)
                .map(|at| lerp(steady[at], free[at], freedom) * projection[at][part][band]);
            add_scaled(&mut logs, curve, terms.sum());
        }
    }
    logs
}

/// The weight of one of `anchors`, evenly spread from 0 to 1, in a linear interpolation at `height`.
pub fn interpolation_weight(anchor: usize, anchors: usize, height: f64) -> f32 {
    (1.0 - (height.clamp(0.0, 1.0) * (anchors - 1) as f64 - anchor as f64).abs()).max(0.0) as f32
}

/// Where a tempo lies among the anchors, from 0 to 1.
pub fn anchor_height(bpm: f64) -> f64 {
    (bpm / ANCHORED_BPM.0).ln() / (ANCHORED_BPM.1 / ANCHORED_BPM.0).ln()
}

fn projection(harmonic: u8) -> Projection {
    let mut matrix = [[[0.0; TEMPO_BANDS]; 2]; HARMONIC_CHANNELS];
    for band in 0..TEMPO_BANDS {
        let bpm = Space::band_tempo(band);
        if harmonic == 0 {
            // The constant term has no phase, so all its channels go to telling tempos apart.
            for (anchor, row) in matrix.iter_mut().enumerate() {
                row[0][band] = GAIN * interpolation_weight(anchor, HARMONIC_CHANNELS, Space::height_of(bpm));
            }
            continue;
        }
        let anchors = VIEWS.iter().flat_map(|&(age, anchors)| (0..anchors).map(move |at| (age, at, anchors)));
        for ([even, odd], (age, anchor, anchors)) in matrix.as_chunks_mut().0.iter_mut().zip(anchors) {
            let gain = GAIN * interpolation_weight(anchor, anchors, anchor_height(bpm));
            let (sin, cos) = ((TAU * f64::from(harmonic) * age * bpm / 60.0) as f32).sin_cos();
            (even[0][band], even[1][band]) = (gain * cos, gain * sin);
            (odd[0][band], odd[1][band]) = (-gain * sin, gain * cos);
        }
    }
    matrix
}
