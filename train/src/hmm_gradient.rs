//! From derivatives by the HMMs' likelihoods and transition probabilities to those by the network's outputs.

use std::sync::LazyLock;

use tactus_engine::hmm::bars::{self, Slots};
use tactus_engine::hmm::observation::{BASIS, CURVES, Likelihood, PROJECTIONS_BY_BAND};
use tactus_engine::hmm::transition::{ENDING_GATE, MODE_GATE_RANGES};
use tactus_engine::hmm::{BAND_ROWS, CELLS, Posterior, TEMPO_BANDS, TransitionModel};
use tactus_engine::math::{Matrix, add_scaled, chunkwise, multiply_add, vectorized};
use tactus_engine::network::{
    BAR, BAR_CHANNELS, ENDING, EVIDENCE, GATES, HARMONIC_CHANNELS, HARMONICS, Outputs,
};

static BASIS_BY_CELL: LazyLock<[[f32; CURVES]; CELLS]> =
    LazyLock::new(|| std::array::from_fn(|cell| std::array::from_fn(|curve| BASIS[curve][cell])));

/// Writes the products of two values for every state, added up over the rows that share a likelihood.
pub fn products_by_band(one: &Posterior, other: &Posterior, out: &mut Likelihood) {
    let bands = |values| Posterior::cells(values).as_chunks::<CELLS>().0.chunks_exact(BAND_ROWS);
    vectorized(
        #[inline(always)]
        || {
            for ((out, one), other) in out.as_flattened_mut().iter_mut().zip(bands(one)).zip(bands(other)) {
                let mut sums = [0.0; CELLS];
                for (one, other) in chunkwise(one.iter().zip(other)) {
                    for cell in 0..CELLS {
                        sums[cell] += one[cell] * other[cell];
                    }
                }
                *out = sums;
            }
        },
    );
}

/// From the gradient at a step's log-likelihoods to that at its outputs.
pub fn add_evidence_gradient(at_log: &Likelihood, gradient: &mut Outputs) {
    let (basis, projections) =
        (&*BASIS_BY_CELL, PROJECTIONS_BY_BAND.as_flattened().as_flattened().as_flattened());
    let channels = gradient[EVIDENCE..].as_chunks_mut::<HARMONIC_CHANNELS>().0.chunks_mut(HARMONICS.len());
    for (at_log, channels) in at_log.iter().zip(channels) {
        let mut by_band = [[0.0; CURVES]; TEMPO_BANDS];
        let (left, right) =
            (Matrix::new(at_log.as_flattened(), CELLS), Matrix::new(basis.as_flattened(), CURVES));
        multiply_add(by_band.as_flattened_mut(), CURVES, left, right, [TEMPO_BANDS, CELLS, CURVES]);
        for curve in 0..CURVES {
            let left = Matrix::new(&by_band.as_flattened()[curve..], CURVES).transposed();
            let right = Matrix::new(&projections[curve * HARMONIC_CHANNELS..], CURVES * HARMONIC_CHANNELS);
            let size = [1, TEMPO_BANDS, HARMONIC_CHANNELS];
            multiply_add(&mut channels[curve / 2], HARMONIC_CHANNELS, left, right, size);
        }
    }
}

/// Adds the gradient of what [`TransitionModel::derivatives`] differentiates.
pub fn add_gate_gradient(
    transition: &TransitionModel,
    before: &Posterior,
    unturned: &Posterior,
    gradient: &mut Outputs,
) {
    let derivatives = transition.derivatives(before, unturned);
    let gates = MODE_GATE_RANGES.as_flattened().iter().zip(transition.modes.as_flattened());
    for (index, (gate, &probability)) in gates.enumerate() {
        gradient[GATES + index] += gate.derivative(probability) * derivatives.modes.as_flattened()[index];
    }
    gradient[ENDING] += ENDING_GATE.derivative(transition.ending) * derivatives.ending;
}

/// From the gradient at a step's log-likelihoods of the bar's slots to that at its outputs.
pub fn add_bar_gradient(at_slots: &Slots, phase: f64, bpm: f64, gradient: &mut Outputs) {
    let mut at_channels = [0.0; BAR_CHANNELS];
    for &(slot, channel) in &*bars::TERMS {
        at_channels[channel] += at_slots[slot];
    }
    for (channels, weight) in gradient[BAR..].chunks_exact_mut(BAR_CHANNELS).zip(bars::bases(phase, bpm)) {
        add_scaled(channels, &at_channels, weight);
    }
}
