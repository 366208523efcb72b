//! The network's shape, and its layers.

use super::patches::{FILTERS, PATCH_PAST, PATCH_SIZE, PATCHES};
use super::{Layer, OUTPUTS};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Channels between blocks; a multiple of 16.
    pub width: usize,
    /// Gated channels within a block; a multiple of 16.
    pub hidden: usize,
    /// For each block, the steps that it reads, relative to the one that it writes.
    pub taps: Vec<Vec<isize>>,
}

impl Shape {
    /// Blocks that read the present and two steps of the past.
    pub fn causal(width: usize, hidden: usize, dilations: &[usize]) -> Self {
        let taps = dilations.iter().map(|&dilation| vec![0, -(dilation as isize), -2 * dilation as isize]);
        Self { width, hidden, taps: taps.collect() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub taps: Vec<isize>,
    /// From the tapped steps, one after another, to the hidden channels and then their gates.
    pub convolve: Layer,
    /// From the gated channels to what the block adds to its input.
    pub project: Layer,
}

impl Block {
    /// How many earlier steps it reads.
    pub fn past(&self) -> usize {
        self.taps.iter().map(|&tap| (-tap).max(0) as usize).max().unwrap_or(0)
    }

    /// How many later steps it reads.
    pub fn future(&self) -> usize {
        self.taps.iter().map(|&tap| tap.max(0) as usize).max().unwrap_or(0)
    }
}

/// All of a network's numbers in one run, so that a gradient or an optimiser's state has the same layout.
#[derive(Clone, Debug, PartialEq)]
pub struct Weights {
    pub patch: Layer,
    pub embed: Layer,
    pub blocks: Vec<Block>,
    pub heads: Layer,
    pub values: Vec<f32>,
}

impl Weights {
    /// A network from log-mel frames to [`Outputs`](super::Outputs).
    pub fn zeros(shape: &Shape) -> Self {
        let mut end = 0;
        let mut next = |inputs, outputs| Layer::append(&mut end, inputs, outputs);
        let patch = next(PATCH_SIZE, FILTERS);
        let embed = next(PATCHES * FILTERS, shape.width);
        let blocks = (shape.taps.iter())
            .map(|taps| Block {
                taps: taps.clone(),
                convolve: next(taps.len() * shape.width, 2 * shape.hidden),
                project: next(shape.hidden, shape.width),
            })
            .collect();
        let heads = next(shape.width, OUTPUTS);
        Self { patch, embed, blocks, heads, values: vec![0.0; end] }
    }

    /// The same function, with one more tap in each block whose entry in `steps` is not 0, that far ahead.
    pub fn looking_ahead(&self, steps: &[usize]) -> Self {
        let mut shape = self.shape();
        for (taps, &ahead) in shape.taps.iter_mut().zip(steps) {
            taps.extend((ahead > 0).then_some(ahead as isize));
        }
        let mut wider = Self::zeros(&shape);
        for ((_, old), (_, new)) in self.layers().into_iter().zip(wider.layers()) {
            wider.values[new.matrix()][..old.matrix().len()].copy_from_slice(&self.values[old.matrix()]);
            wider.values[new.bias()].copy_from_slice(&self.values[old.bias()]);
        }
        wider
    }

    pub fn width(&self) -> usize {
        self.embed.outputs
    }

    /// How many earlier steps an output depends on.
    pub fn past(&self) -> usize {
        PATCH_PAST.div_ceil(super::STEP_FRAMES) + self.blocks.iter().map(Block::past).sum::<usize>()
    }

    /// How many later steps it depends on.
    pub fn future(&self) -> usize {
        self.blocks.iter().map(Block::future).sum()
    }

    pub fn shape(&self) -> Shape {
        Shape {
            width: self.width(),
            hidden: self.blocks.first().map_or(0, |block| block.project.inputs),
            taps: self.blocks.iter().map(|block| block.taps.clone()).collect(),
        }
    }

    /// Every layer from input to output, with its name in an ONNX file.
    pub fn layers(&self) -> Vec<(String, Layer)> {
        let mut layers = vec![("patch".to_owned(), self.patch), ("embed".to_owned(), self.embed)];
        for (index, block) in self.blocks.iter().enumerate() {
            layers.push((format!("block{index}.convolve"), block.convolve));
            layers.push((format!("block{index}.project"), block.project));
        }
        layers.push(("heads".to_owned(), self.heads));
        layers
    }
}
