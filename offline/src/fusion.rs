//! Deng's fusions of a speech model's features with the log-mel branch of the take network.

use tactus_engine::frontend::{BANDS, Frame};
use tactus_engine::math::{add_scaled, exp};
use tactus_engine::network::{Layer, Pass, STEP_FRAMES, Weights};

/// The subspaces that [`Method::Attention`] chooses among, and the size of the keys that it chooses by.
pub const FACTORS: usize = 4;
pub const KEY_SIZE: usize = 16;
/// Steps that the speech branch's convolution reads, centred on the one that it writes.
pub const SPEECH_TAPS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    InputConcatenation,
    InputWeighted,
    LateConcatenation,
    LateWeighted,
    Attention,
    /// No fusion: the log-mel branch is left out.
    SpeechAlone,
}

impl Method {
    pub const ALL: [Self; 6] = [
        Self::InputConcatenation,
        Self::InputWeighted,
        Self::LateConcatenation,
        Self::LateWeighted,
        Self::Attention,
        Self::SpeechAlone,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::InputConcatenation => "input-concatenation",
            Self::InputWeighted => "input-weighted",
            Self::LateConcatenation => "late-concatenation",
            Self::LateWeighted => "late-weighted",
            Self::Attention => "factorised-attention",
            Self::SpeechAlone => "speech-alone",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name() == name)
    }

    /// Whether the speech features have a convolution of their own before they join.
    pub fn is_late(self) -> bool {
        !matches!(self, Self::InputConcatenation | Self::InputWeighted)
    }
}

/// The weights that lie between the two kinds of feature and a network's first block.
#[derive(Clone, Debug, PartialEq)]
pub struct Fusion {
    pub method: Method,
    /// From the speech features to the network's width, or to mel bands.
    pub entry: Layer,
    pub convolve: Layer,
    /// From the speech branch to its factors.
    pub factorise: Layer,
    /// From the log-mel branch and one factor, side by side, to a key.
    pub key: Layer,
    /// From the two branches, side by side, to the first block.
    pub join: Layer,
    /// Where in `values` the log-mel's share is. The vector that scores keys follows it.
    pub share: usize,
    pub values: Vec<f32>,
}

/// One run's values, which training needs to run it backwards.
#[derive(Default)]
pub struct FusionTrace {
    pub entered: Vec<f32>,
    pub tapped: Vec<f32>,
    pub speech: Vec<f32>,
    pub mel: Vec<f32>,
    pub factors: Vec<f32>,
    pub paired: Vec<f32>,
    pub keys: Vec<f32>,
    pub attention: Vec<[f32; FACTORS]>,
    pub joined: Vec<f32>,
}

impl Fusion {
    /// For speech features of `features` values a frame, and a network of `width` channels.
    pub fn zeros(method: Method, features: usize, width: usize) -> Self {
        let mut end = 0;
        let mut next = |is_used: bool, inputs, outputs| {
            Layer::append(&mut end, inputs, if is_used { outputs } else { 0 })
        };
        let attends = method == Method::Attention;
        let entered = if method == Method::InputWeighted { BANDS.next_multiple_of(16) } else { width };
        Self {
            method,
            entry: next(true, features, entered),
            convolve: next(method.is_late(), SPEECH_TAPS * width, width),
            factorise: next(attends, width, FACTORS * width),
            key: next(attends, 2 * width, KEY_SIZE),
            join: next(attends || method == Method::LateConcatenation, 2 * width, width),
            share: end,
            values: vec![0.0; end + 1 + KEY_SIZE],
        }
    }

    /// The width of the network that it feeds.
    pub fn width(&self) -> usize {
        self.factorise.inputs
    }

    pub fn scorer(&self) -> &[f32] {
        &self.values[self.share + 1..]
    }

    /// Does the work of [`Pass::front`], with a row of `speech` for each step of `frames`.
    pub fn front(
        &self,
        weights: &Weights,
        frames: &[Frame],
        speech: &[f32],
        pass: &mut Pass,
        trace: &mut FusionTrace,
    ) {
        let (width, share, precision) = (self.width(), self.values[self.share], pass.precision);
        let apply = |layer: Layer, input: &[f32], out: &mut Vec<f32>| {
            out.resize(input.len() / layer.inputs * layer.outputs, 0.0);
            layer.apply_with(precision, &self.values, input, out);
        };
        apply(self.entry, speech, &mut trace.entered);
        if self.method == Method::InputWeighted {
            let speech = trace.entered.chunks_exact(self.entry.outputs);
            let rows = frames.iter().zip(speech.flat_map(|row| [row; STEP_FRAMES]));
            let blend = |(mel, speech): (&Frame, &[f32])| -> Frame {
                std::array::from_fn(|band| share * mel[band] + (1.0 - share) * speech[band])
            };
            return pass.front(weights, &rows.map(blend).collect::<Vec<_>>());
        }
        pass.front(weights, frames);
        if !self.method.is_late() {
            // An affine layer over two inputs side by side is the sum of one over each.
            return add_scaled(&mut pass.top, &trace.entered, 1.0);
        }

        let edge = vec![0.0; SPEECH_TAPS / 2 * width];
        let rectified: Vec<f32> =
            edge.iter().chain(&trace.entered).chain(&edge).map(|x| x.max(0.0)).collect();
        trace.tapped.clear();
        rectified.windows(SPEECH_TAPS * width).step_by(width).for_each(|taps| trace.tapped.extend(taps));
        apply(self.convolve, &trace.tapped, &mut trace.speech);
        trace.mel.clone_from(&pass.top);
        match self.method {
            Method::LateConcatenation => {
                side_by_side(&trace.mel, &trace.speech, width, &mut trace.joined);
                apply(self.join, &trace.joined, &mut pass.top);
            }
            Method::Attention => {
                apply(self.factorise, &trace.speech, &mut trace.factors);
                side_by_side(&trace.mel, &trace.factors, width, &mut trace.paired);
                apply(self.key, &trace.paired, &mut trace.keys);
                let pooled = self.attend(trace);
                side_by_side(&trace.mel, &pooled, width, &mut trace.joined);
                apply(self.join, &trace.joined, &mut pass.top);
            }
            Method::LateWeighted => {
                pass.top.iter_mut().for_each(|value| *value *= share);
                add_scaled(&mut pass.top, &trace.speech, 1.0 - share);
            }
            _ => pass.top.clone_from(&trace.speech),
        }
    }

    /// Each frame's factors, averaged by the softmax of their keys' scores.
    fn attend(&self, trace: &mut FusionTrace) -> Vec<f32> {
        let width = self.width();
        trace.keys.iter_mut().for_each(|key| *key = 1.0 - 2.0 / (1.0 + exp(2.0 * key.clamp(-15.0, 15.0))));
        trace.attention.clear();
        let mut pooled = vec![0.0; trace.mel.len()];
        let frames = trace.keys.as_chunks::<KEY_SIZE>().0.as_chunks::<FACTORS>().0.iter();
        for ((keys, factors), pooled) in
            frames.zip(trace.factors.chunks_exact(FACTORS * width)).zip(pooled.chunks_exact_mut(width))
        {
            let likings = keys.map(|key| exp(key.iter().zip(self.scorer()).map(|(a, b)| a * b).sum()));
            let attention = likings.map(|liking| liking / likings.iter().sum::<f32>());
            factors
                .chunks_exact(width)
                .zip(attention)
                .for_each(|(factor, share)| add_scaled(pooled, factor, share));
            trace.attention.push(attention);
        }
        pooled
    }
}

/// Pairs each row of `right` with its frame's row of `left`; `right` may have several rows a frame.
fn side_by_side(left: &[f32], right: &[f32], width: usize, out: &mut Vec<f32>) {
    out.clear();
    let repeats = right.len() / left.len().max(1);
    let lefts = left.chunks_exact(width).flat_map(|row| std::iter::repeat_n(row, repeats));
    for (left, right) in lefts.zip(right.chunks_exact(width)) {
        out.extend_from_slice(left);
        out.extend_from_slice(right);
    }
}
