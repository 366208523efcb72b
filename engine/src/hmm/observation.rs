//! The observation model: the network's outputs to a log-likelihood for every tempo and phase.
//!
//! The log-likelihood is a Fourier series over the beat. The first harmonic says "on the beat", the second "on
//! a beat or half-way", and the constant term "at this tempo". The network gives each coefficient as it stood a
//! moment ago and at a few tempos. Rotating that to the present, at every tempo, is fixed arithmetic that it need
//! not learn.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use pulp::{Simd, WithSimd};

use super::{CELLS, Cells, Space, TEMPO_BANDS};
use crate::math::{ARCH, Matrix, accumulate, dot, exp, lerp, multiply_add, vectorized, weighted_sum};
use crate::network::{EVIDENCE, HARMONIC_CHANNELS, HARMONICS, MODES, Outputs};

/// Seconds ago, and at how many tempos, the network gives a coefficient. An onset is plain almost at once;
/// whether it began a long note only shows later.
const VIEWS: [(f64, usize); 2] = [(0.03, 5), (0.24, 3)];
/// The tempos between which those are spread.
const ANCHORED_BPM: (f64, f64) = (50.0, 215.0);
/// Keeps a young network's evidence, summed over hundreds of steps, from swamping the posterior.
pub const GAIN: f32 = 0.1;
/// No step may weigh more than this, in nats, so that the posterior stays within an `f32`.
const MAX_LOG_LIKELIHOOD: f32 = 15.0;

/// The outputs that give one mode's log-likelihood.
pub const MODE_CHANNELS: usize = HARMONICS.len() * HARMONIC_CHANNELS;
/// A cosine and a sine for each harmonic.
pub const CURVES: usize = 2 * HARMONICS.len();
/// For each mode and tempo band, a value at every phase.
pub type Likelihood = [[Cells; TEMPO_BANDS]; MODES];
/// From one harmonic's channels to its cosine's coefficient in every tempo band, and then its sine's.
type Projection = [[[f32; TEMPO_BANDS]; 2]; HARMONIC_CHANNELS];

static PROJECTIONS: LazyLock<[Projection; HARMONICS.len()]> = LazyLock::new(|| HARMONICS.map(projection));
/// The same for one band at a time: from each harmonic's channels to its two coefficients.
pub static PROJECTIONS_BY_BAND: LazyLock<[[[[f32; HARMONIC_CHANNELS]; 2]; HARMONICS.len()]; TEMPO_BANDS]> =
    LazyLock::new(|| {
        let column = |projection: &Projection, band| [0, 1].map(|part| projection.map(|row| row[part][band]));
        std::array::from_fn(|band| PROJECTIONS.each_ref().map(|projection| column(projection, band)))
    });
/// Each curve at every phase.
pub static BASIS: LazyLock<[Cells; CURVES]> = LazyLock::new(|| {
    std::array::from_fn(|curve| {
        let angle = |cell| TAU * f64::from(HARMONICS[curve / 2]) * cell as f64 / CELLS as f64;
        std::array::from_fn(|cell| if curve % 2 == 0 { angle(cell).cos() } else { angle(cell).sin() } as f32)
    })
});

/// Each mode's coefficient of each curve in each tempo band.
pub fn coefficients(outputs: &Outputs) -> [[[f32; TEMPO_BANDS]; CURVES]; MODES] {
    const PAIR: usize = 2 * TEMPO_BANDS;
    let mut coefficients = [[[0.0; TEMPO_BANDS]; CURVES]; MODES];
    for (harmonic, projection) in PROJECTIONS.iter().enumerate() {
        let out = &mut coefficients.as_flattened_mut().as_flattened_mut()[harmonic * PAIR..];
        let channels = &outputs[EVIDENCE + harmonic * HARMONIC_CHANNELS..];
        let left = Matrix::new(channels, HARMONICS.len() * HARMONIC_CHANNELS);
        let right = Matrix::new(projection.as_flattened().as_flattened(), PAIR);
        multiply_add(out, HARMONICS.len() * PAIR, left, right, [MODES, HARMONIC_CHANNELS, PAIR]);
    }
    coefficients
}

/// Sums the Fourier series of each tempo band at every phase.
struct Series<'a> {
    coefficients: &'a [[f32; TEMPO_BANDS]; CURVES],
    out: &'a mut [Cells; TEMPO_BANDS],
}

impl WithSimd for Series<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const HALF: usize = CELLS / 2;
        let basis = &*BASIS;
        for (band, out) in self.out.iter_mut().enumerate() {
            // Half a beat later, the even harmonics are the same and the odd ones change sign.
            let [mut even, mut odd] = [[0.0; HALF]; 2];
            for (curve, (cells, coefficients)) in basis.iter().zip(self.coefficients).enumerate() {
                let half = &cells.as_chunks().0[0];
                match HARMONICS[curve / 2] % 2 {
                    0 => accumulate(simd, &mut even, half, coefficients[band]),
                    _ => accumulate(simd, &mut odd, half, coefficients[band]),
                }
            }
            for (out, sign) in out.as_chunks_mut().0.iter_mut().zip([1.0, -1.0]) {
                *out = even;
                accumulate(simd, out, &odd, sign);
            }
        }
    }
}

/// Writes the likelihood of every state, against that of no beat at all, raised to `exponent`.
pub fn likelihood(outputs: &Outputs, exponent: f32, out: &mut Likelihood) {
    for (coefficients, out) in coefficients(outputs).iter().zip(out.iter_mut()) {
        ARCH.dispatch(Series { coefficients, out });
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

/// From one mode's `channels`, the coefficients of each harmonic's cosine and sine in one tempo band.
pub fn band_coefficients(channels: &[f32; MODE_CHANNELS], band: usize) -> [[f32; 2]; HARMONICS.len()] {
    let (channels, rows) = (channels.as_chunks().0, &PROJECTIONS_BY_BAND[band]);
    std::array::from_fn(|harmonic| rows[harmonic].each_ref().map(|row| dot(&channels[harmonic], row)))
}

/// The log-likelihood of each phase in one tempo band, with the modes mixed by `freedom`.
pub fn band_log_likelihood(outputs: &Outputs, band: usize, freedom: f32) -> Cells {
    let (steady, free) = outputs[EVIDENCE..].split_at(MODE_CHANNELS);
    let mixed = std::array::from_fn(|channel| lerp(steady[channel], free[channel], freedom));
    weighted_sum(band_coefficients(&mixed, band).as_flattened().iter().copied().zip(&*BASIS))
}

/// Adds evidence that the beat is at about this `phase` and tempo: so many `nats` there, and as many against it half a
/// beat away.
pub fn add_phase(outputs: &mut Outputs, phase: f64, bpm: f64, nats: f32) {
    let (age, anchors) = VIEWS[0];
    let (sin, cos) = ((TAU * (phase - age * bpm / 60.0)) as f32).sin_cos();
    for mode in outputs[EVIDENCE..].as_chunks_mut::<MODE_CHANNELS>().0.iter_mut().take(MODES) {
        for [even, odd] in &mut mode[HARMONIC_CHANNELS..].as_chunks_mut().0[..anchors] {
            (*even, *odd) = (*even + nats / GAIN * cos, *odd + nats / GAIN * sin);
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn added_evidence_peaks_at_its_phase() {
        let mut outputs = [0.0; crate::network::OUTPUTS];
        add_phase(&mut outputs, 0.25, 100.0, 2.0);
        let logs = band_log_likelihood(&outputs, Space::band_of(100.0), 0.5);
        assert!(crate::math::argmax(&logs) == CELLS / 4 && (logs[CELLS / 4] - 2.0).abs() < 0.01, "{logs:?}");
    }

    #[test]
    fn both_paths_sum_the_same_fourier_series() {
        let rng = &mut fastrand::Rng::with_seed(0);
        let outputs: Outputs = std::array::from_fn(|_| 10.0 * rng.f32() - 5.0);
        let mut all = [[[0.0; CELLS]; TEMPO_BANDS]; MODES];
        likelihood(&outputs, 0.5, &mut all);
        for (mode, bands) in all.iter().enumerate() {
            for (band, cells) in bands.iter().enumerate() {
                for (own, log) in cells.iter().zip(band_log_likelihood(&outputs, band, mode as f32)) {
                    assert!((own.ln() - 0.5 * log).abs() < 1e-3, "mode {mode}, band {band}");
                }
            }
        }
    }
}
