//! The arithmetic that a layer's product runs on: floats, or weights packed as integers.

use super::Layer;
use crate::math::{Matrix, PackedLayer, Precision};

pub(crate) trait Kernel {
    /// Fills each row of `out` from the same row of all `sources`, side by side.
    fn apply(&mut self, layer: Layer, values: &[f32], sources: &[&[f32]], out: &mut [f32]);
}

impl Kernel for Precision {
    fn apply(&mut self, layer: Layer, values: &[f32], sources: &[&[f32]], out: &mut [f32]) {
        layer.start_from_bias(values, out);
        let size @ [_, width, columns] =
            [out.len() / layer.outputs, layer.inputs / sources.len(), layer.outputs];
        for (source, matrix) in sources.iter().zip(values[layer.matrix()].chunks_exact(width * columns)) {
            self.multiply_add(out, columns, Matrix::new(source, width), Matrix::new(matrix, columns), size);
        }
    }
}

impl Layer {
    /// Maps each row of `input` to a row of `out`.
    pub fn apply(self, values: &[f32], input: &[f32], out: &mut [f32]) {
        self.apply_with(Precision::FULL, values, input, out);
    }

    pub fn apply_with(self, mut precision: Precision, values: &[f32], input: &[f32], out: &mut [f32]) {
        precision.apply(self, values, &[input], out);
    }
}

/// Those layers of a network that this processor runs faster as integers.
#[derive(Default)]
pub struct PackedWeights(Vec<(Layer, PackedLayer)>);

impl PackedWeights {
    pub fn new(layers: Vec<(String, Layer)>, values: &[f32]) -> Self {
        let pack = |(_, layer): (String, Layer)| {
            Some((layer, PackedLayer::new(&values[layer.matrix()], &values[layer.bias()])?))
        };
        Self(layers.into_iter().filter_map(pack).collect())
    }
}

impl std::fmt::Debug for PackedWeights {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("PackedWeights").field("layers", &self.0.len()).finish()
    }
}

/// Runs the packed layers as integers, and the rest as floats.
pub(crate) struct PackedKernel<'a> {
    pub packed: &'a PackedWeights,
    pub scratch: &'a mut Vec<i16>,
}

impl Kernel for PackedKernel<'_> {
    fn apply(&mut self, layer: Layer, values: &[f32], sources: &[&[f32]], out: &mut [f32]) {
        match self.packed.0.iter().find(|(own, _)| *own == layer) {
            Some((_, packed)) => packed.apply(sources, self.scratch, out),
            None => Precision::default().apply(layer, values, sources, out),
        }
    }
}
