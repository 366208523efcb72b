//! Three convolutions with gated linear units, a GRU, and a linear layer for the heads.

use std::ops::Range;

use crate::Error;
use crate::frontend::{BANDS, Frame};
use crate::math::{COLUMN_MULTIPLE, Precision, chunkwise, exp, vectorized};
use crate::network::onnx::Graph;
use crate::network::{Kernel, Layer};

/// The channels of the GRU.
pub const MEMORY: usize = 48;
/// A frame's logits: singing, speech, band, applause, and padding.
pub const HEADS: usize = COLUMN_MULTIPLE;

/// A convolution over frames that each hold `channels` values at each of `places` frequencies.
#[derive(Clone, Copy)]
pub struct Convolution {
    /// How many frames back each tap reads, the furthest first.
    pub delays: &'static [usize],
    pub places: usize,
    pub channels: usize,
    /// The frequencies in a patch, and between one patch and the next. Striding takes the place of pooling.
    pub span: usize,
    pub step: usize,
    pub filters: usize,
}

pub const CONVOLUTIONS: [Convolution; 3] = [
    Convolution { delays: &[2, 1, 0], places: BANDS, channels: 1, span: 8, step: 3, filters: 16 },
    Convolution { delays: &[3, 0], places: 25, channels: 16, span: 3, step: 2, filters: 16 },
    Convolution { delays: &[6, 0], places: 12, channels: 16, span: 12, step: 1, filters: 32 },
];

impl Convolution {
    /// The values in a frame of input.
    pub const fn width(self) -> usize {
        self.places * self.channels
    }

    /// The values of earlier frames that it keeps.
    pub const fn past(self) -> usize {
        self.delays[0] * self.width()
    }

    /// The patches in a frame.
    const fn patches(self) -> usize {
        (self.places - self.span) / self.step + 1
    }

    /// Visits the runs of the input, past included, that make up the patches of `frames` frames, in order.
    #[inline(always)]
    pub fn for_each_run(self, frames: usize, mut visit: impl FnMut(Range<usize>)) {
        for frame in 0..frames {
            for patch in 0..self.patches() {
                for delay in self.delays {
                    let start =
                        (self.delays[0] + frame - delay) * self.width() + patch * self.step * self.channels;
                    visit(start..start + self.span * self.channels);
                }
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    /// From a patch to the filters' values and then their gates.
    pub convolutions: [Layer; 3],
    /// From the last convolution, and from the GRU's own state, to its update, reset and candidate.
    pub entry: Layer,
    pub recurrence: Layer,
    pub heads: Layer,
    pub values: Vec<f32>,
}

#[derive(Default)]
pub struct GateTrace {
    /// The past and then the new frames.
    input: Vec<f32>,
    pub patches: Vec<f32>,
    pub convolved: Vec<f32>,
    pub gated: Vec<f32>,
}

/// What a run leaves behind: the next run goes on from it, and training reads it.
#[derive(Default)]
pub struct Trace {
    pub convolutions: [GateTrace; 3],
    /// Each frame's update, reset and candidate.
    pub gates: Vec<[[f32; MEMORY]; 3]>,
    /// What the state gave to each of those.
    pub recalled: Vec<[[f32; MEMORY]; 3]>,
    /// The state before the run, and after each frame.
    pub states: Vec<[f32; MEMORY]>,
    pub logits: Vec<f32>,
}

impl Trace {
    /// Makes the next run start from silence.
    pub fn forget(&mut self) {
        self.convolutions.iter_mut().for_each(|trace| trace.input.clear());
        self.states.clear();
    }
}

/// The sigmoid, in a form that vectorises.
#[inline(always)]
pub fn logistic(x: f32) -> f32 {
    1.0 / (1.0 + exp((-x).clamp(-30.0, 30.0)))
}

impl Network {
    pub fn zeros() -> Self {
        let end = &mut 0;
        Self {
            convolutions: CONVOLUTIONS.map(|shape| {
                Layer::append(end, shape.delays.len() * shape.span * shape.channels, 2 * shape.filters)
            }),
            entry: Layer::append(end, CONVOLUTIONS[2].filters, 3 * MEMORY),
            recurrence: Layer::append(end, MEMORY, 3 * MEMORY),
            heads: Layer::append(end, MEMORY, HEADS),
            values: vec![0.0; *end],
        }
    }

    /// Reads a model that `cargo xtask train-detector` exported.
    pub fn from_onnx(bytes: &[u8]) -> Result<Self, Error> {
        let mut network = Self::zeros();
        Graph::from_bytes(bytes)?.read_layers(&network.layers(), &mut network.values)?;
        Ok(network)
    }

    /// Every layer from input to output, with its name in an ONNX file.
    pub fn layers(&self) -> Vec<(String, Layer)> {
        let convolutions =
            self.convolutions.iter().enumerate().map(|(index, &layer)| (format!("gated{index}"), layer));
        let rest = [("entry", self.entry), ("recurrence", self.recurrence), ("heads", self.heads)];
        convolutions.chain(rest.map(|(name, layer)| (name.to_owned(), layer))).collect()
    }

    pub fn run(&self, frames: &[Frame], trace: &mut Trace) {
        self.run_on(&mut Precision::default(), frames, trace);
    }

    pub(super) fn run_on(&self, kernel: &mut impl Kernel, frames: &[Frame], trace: &mut Trace) {
        self.convolve_on(kernel, frames, trace);
        trace.gates.resize(frames.len(), [[0.0; MEMORY]; 3]);
        trace.recalled.resize(frames.len(), [[0.0; MEMORY]; 3]);
        let gates = trace.gates.as_flattened_mut().as_flattened_mut();
        kernel.apply(self.entry, &self.values, &[&trace.convolutions[2].gated], gates);

        let mut state = trace.states.last().copied().unwrap_or([0.0; MEMORY]);
        trace.states.clear();
        trace.states.push(state);
        for (gates, recalled) in trace.gates.iter_mut().zip(&mut trace.recalled) {
            kernel.apply(self.recurrence, &self.values, &[&state], recalled.as_flattened_mut());
            vectorized(
                #[inline(always)]
                || remember(&mut state, gates, recalled),
            );
            trace.states.push(state);
        }
        trace.logits.resize(frames.len() * HEADS, 0.0);
        self.heads.apply(&self.values, trace.states[1..].as_flattened(), &mut trace.logits);
    }

    /// Runs the convolutions alone.
    pub fn convolve(&self, frames: &[Frame], trace: &mut Trace) {
        self.convolve_on(&mut Precision::default(), frames, trace);
    }

    fn convolve_on(&self, kernel: &mut impl Kernel, frames: &[Frame], trace: &mut Trace) {
        let [first, second, third] = &mut trace.convolutions;
        self.convolution::<0>(kernel, frames.as_flattened(), first);
        self.convolution::<1>(kernel, &first.gated, second);
        self.convolution::<2>(kernel, &second.gated, third);
    }

    /// The index is a constant so that the many small copies have fixed sizes.
    fn convolution<const INDEX: usize>(&self, kernel: &mut impl Kernel, new: &[f32], trace: &mut GateTrace) {
        let GateTrace { input, patches, convolved, gated } = trace;
        let (shape, layer) = (CONVOLUTIONS[INDEX], self.convolutions[INDEX]);
        input.drain(..input.len().saturating_sub(shape.past()));
        input.resize(shape.past(), 0.0);
        input.extend_from_slice(new);
        let frames = new.len() / shape.width();
        patches.resize(frames * shape.patches() * layer.inputs, 0.0);
        vectorized(
            #[inline(always)]
            || {
                let shape = CONVOLUTIONS[INDEX];
                let mut runs = patches.chunks_exact_mut(shape.span * shape.channels);
                shape.for_each_run(
                    frames,
                    #[inline(always)]
                    |run| runs.next().into_iter().for_each(|out| out.copy_from_slice(&input[run.clone()])),
                );
            },
        );
        convolved.resize(patches.len() / layer.inputs * layer.outputs, 0.0);
        kernel.apply(layer, &self.values, &[patches], convolved);
        gated.resize(convolved.len() / 2, 0.0);
        vectorized(
            #[inline(always)]
            || open_gates(convolved, gated, CONVOLUTIONS[INDEX].filters),
        );
    }
}

/// Multiplies each value by its gate, and leaves the gate's sigmoid in place of its logit.
#[inline(always)]
fn open_gates(convolved: &mut [f32], gated: &mut [f32], filters: usize) {
    for (convolved, gated) in convolved.chunks_exact_mut(2 * filters).zip(gated.chunks_exact_mut(filters)) {
        let (values, gates) = convolved.as_chunks_mut::<16>().0.split_at_mut(filters / 16);
        for ((gated, values), gates) in
            chunkwise(gated.as_chunks_mut::<16>().0.iter_mut().zip(values).zip(gates))
        {
            let (mut product, mut open) = (*values, *gates);
            for lane in 0..16 {
                open[lane] = logistic(open[lane]);
                product[lane] *= open[lane];
            }
            (*gated, *gates) = (product, open);
        }
    }
}

/// One step of the GRU. `gates` go in as the input's share of each logit, and come out as the gates.
#[inline(always)]
fn remember(state: &mut [f32; MEMORY], gates: &mut [[f32; MEMORY]; 3], recalled: &[[f32; MEMORY]; 3]) {
    let [update, reset, candidate] = gates;
    for unit in 0..MEMORY {
        update[unit] = logistic(update[unit] + recalled[0][unit]);
        reset[unit] = logistic(reset[unit] + recalled[1][unit]);
        candidate[unit] = 2.0 * logistic(2.0 * (candidate[unit] + reset[unit] * recalled[2][unit])) - 1.0;
        state[unit] = candidate[unit] + update[unit] * (state[unit] - candidate[unit]);
    }
}
