//! Writes the network as an ONNX graph.
//!
//! A causal graph takes `frames` (N × 81, a whole number of steps) and each layer's past (`past0` …), and gives `outputs` and the pasts
//! for the next call (`next0` …); pasts start as zeros. Taps into the future read zeros beyond the last frame, so
//! a two-sided graph wants a whole recording in one call.

use tactus_engine::frontend::BANDS;
use tactus_engine::network::onnx::{
    Attribute, Dimension, Graph, Model, Node, OperatorSet, Tensor, TensorShape, TensorType, Type, ValueInfo,
};
use tactus_engine::network::{
    FILTERS, Layer, PATCH_BANDS, PATCH_FRAMES, PATCH_ROWS, PATCH_SIZE, PATCH_STEP, PATCHES, STEP_FRAMES,
    Weights,
};

const FLOAT: i32 = 1;
const INT64: i32 = 7;
pub(crate) const INT_ATTRIBUTE: i32 = 2;

pub fn to_onnx(weights: &Weights) -> Vec<u8> {
    let mut graph = Builder::default();
    // A runtime that infers shapes has to know that the frames fill whole steps.
    graph.0.input.push(named_rows(matrix_info("frames", None, BANDS), &format!("{STEP_FRAMES}*steps")));

    // A step's frames lie side by side in one row, and a patch reads the last few rows.
    let (steps, reach) = (graph.reshape("frames", STEP_FRAMES * BANDS), PATCH_FRAMES.div_ceil(STEP_FRAMES));
    let window = graph.tapped(&steps, &(1 - reach as isize..=0).collect::<Vec<_>>(), STEP_FRAMES * BANDS);
    let picks = (0..PATCHES * PATCH_SIZE).map(|index| {
        let (patch, within) = (index / PATCH_SIZE, index % PATCH_SIZE);
        ((reach * STEP_FRAMES - PATCH_FRAMES + PATCH_ROWS[within / PATCH_BANDS]) * BANDS
            + patch * PATCH_STEP
            + within % PATCH_BANDS) as i64
    });
    let picks = graph.integers(&picks.collect::<Vec<_>>());
    let patches = graph.along("Gather", &[&window, &picks], 1);
    let patches = graph.reshape(&patches, PATCH_SIZE);
    let filtered = graph.affine(&patches, "patch", &weights.values, weights.patch);
    let filtered = graph.node("Relu", &[&filtered]);
    let filtered = graph.reshape(&filtered, PATCHES * FILTERS);
    let mut top = graph.affine(&filtered, "embed", &weights.values, weights.embed);

    for (index, block) in weights.blocks.iter().enumerate() {
        // No node reads the taps: they tell `Weights::from_onnx` the shape.
        graph
            .named_integers(format!("block{index}.taps"), block.taps.iter().map(|&tap| tap as i64).collect());
        let hidden = block.project.inputs as i64;
        let tapped = graph.tapped(&top, &block.taps, weights.width());
        let convolved =
            graph.affine(&tapped, &format!("block{index}.convolve"), &weights.values, block.convolve);
        let (values, gates) =
            (graph.slice(&convolved, 1, 0, hidden), graph.slice(&convolved, 1, hidden, 2 * hidden));
        let gates = graph.node("Softsign", &[&gates]);
        let swing = graph.node("Mul", &[&values, &gates]);
        let gated = graph.node("Add", &[&values, &swing]);
        let change = graph.affine(&gated, &format!("block{index}.project"), &weights.values, block.project);
        top = graph.node("Add", &[&top, &change]);
    }

    let outputs = graph.affine(&top, "heads", &weights.values, weights.heads);
    graph.expose(&outputs, named_rows(matrix_info("outputs", None, weights.heads.outputs), "steps"));
    graph.finish()
}

#[derive(Default)]
pub(crate) struct Builder(pub Graph);

impl Builder {
    pub fn finish(self) -> Vec<u8> {
        let graph = Some(Graph { name: "tactus".to_owned(), ..self.0 });
        let opset_import = vec![OperatorSet { version: 13 }];
        Model { ir_version: 7, producer_name: "tactus".to_owned(), graph, opset_import }.to_bytes()
    }

    pub fn node(&mut self, operator: &str, inputs: &[&str]) -> String {
        self.node_with(operator, inputs, format!("v{}", self.0.node.len()), Vec::new())
    }

    pub fn along(&mut self, operator: &str, inputs: &[&str], axis: i64) -> String {
        let axis = Attribute { name: "axis".to_owned(), int: Some(axis), kind: INT_ATTRIBUTE };
        self.node_with(operator, inputs, format!("v{}", self.0.node.len()), vec![axis])
    }

    pub fn node_with(
        &mut self,
        operator: &str,
        inputs: &[&str],
        output: String,
        attribute: Vec<Attribute>,
    ) -> String {
        let input = inputs.iter().map(|&name| name.to_owned()).collect();
        self.0.node.push(Node {
            input,
            output: vec![output.clone()],
            op_type: operator.to_owned(),
            attribute,
        });
        output
    }

    pub fn expose(&mut self, value: &str, info: ValueInfo) {
        self.node_with("Identity", &[value], info.name.clone(), Vec::new());
        self.0.output.push(info);
    }

    pub fn integers(&mut self, values: &[i64]) -> String {
        self.named_integers(format!("c{}", self.0.initializer.len()), values.to_vec())
    }

    fn named_integers(&mut self, name: String, int64_data: Vec<i64>) -> String {
        let dims = vec![int64_data.len() as i64];
        self.0.initializer.push(Tensor {
            dims,
            data_type: INT64,
            int64_data,
            name: name.clone(),
            ..Tensor::default()
        });
        name
    }

    pub fn floats(&mut self, name: String, dims: &[usize], values: &[f32]) -> String {
        let (dims, float_data) = (dims.iter().map(|&size| size as i64).collect(), values.to_vec());
        self.0.initializer.push(Tensor {
            dims,
            data_type: FLOAT,
            float_data,
            name: name.clone(),
            ..Tensor::default()
        });
        name
    }

    pub fn slice(&mut self, value: &str, axis: i64, start: i64, end: i64) -> String {
        let [start, end, axis] = [start, end, axis].map(|bound| self.integers(&[bound]));
        self.node("Slice", &[value, &start, &end, &axis])
    }

    pub fn reshape(&mut self, value: &str, columns: usize) -> String {
        let shape = self.integers(&[-1, columns as i64]);
        self.node("Reshape", &[value, &shape])
    }

    /// Stores a layer, and gives the names of its matrix and biases.
    fn layer(&mut self, name: &str, values: &[f32], layer: Layer) -> [String; 2] {
        let matrix =
            self.floats(format!("{name}.matrix"), &[layer.inputs, layer.outputs], &values[layer.matrix()]);
        [matrix, self.floats(format!("{name}.bias"), &[layer.outputs], &values[layer.bias()])]
    }

    pub fn affine(&mut self, input: &str, name: &str, values: &[f32], layer: Layer) -> String {
        let [matrix, bias] = self.layer(name, values, layer);
        let product = self.node("MatMul", &[input, &matrix]);
        self.node("Add", &[&product, &bias])
    }

    /// The rows of `value` at each tap, side by side, with a carried past and a silent future.
    pub fn tapped(&mut self, value: &str, taps: &[isize], columns: usize) -> String {
        let past = -taps.iter().fold(0, |least, &tap| least.min(tap as i64));
        let future = taps.iter().fold(0, |most, &tap| most.max(tap as i64));
        let index = self.0.input.len() - 1;
        let carried = format!("past{index}");
        self.0.input.push(matrix_info(&carried, Some(past), columns));
        let mut rows = self.along("Concat", &[&carried, value], 0);
        let next = self.slice(&rows, 0, -past, i64::MAX);
        self.expose(&next, matrix_info(&format!("next{index}"), Some(past), columns));
        if future > 0 {
            let pads = self.integers(&[0, 0, future, 0]);
            rows = self.node("Pad", &[&rows, &pads]);
        }
        let shifted: Vec<String> = (taps.iter().map(|&tap| tap as i64))
            .map(|tap| self.slice(&rows, 0, past + tap, if tap == future { i64::MAX } else { tap - future }))
            .collect();
        self.along("Concat", &shifted.iter().map(String::as_str).collect::<Vec<_>>(), 1)
    }
}

fn named_rows(mut info: ValueInfo, name: &str) -> ValueInfo {
    let shape = info.kind.as_mut().and_then(|kind| kind.tensor.as_mut()?.shape.as_mut());
    shape.into_iter().for_each(|shape| shape.dim[0].name = Some(name.to_owned()));
    info
}

/// A matrix of floats with a row for each new frame, unless `rows` says otherwise.
pub(crate) fn matrix_info(name: &str, rows: Option<i64>, columns: usize) -> ValueInfo {
    let dim = [rows, Some(columns as i64)]
        .map(|value| Dimension { value, name: value.is_none().then(|| "N".to_owned()) });
    let tensor = Some(TensorType { element: FLOAT, shape: Some(TensorShape { dim: dim.to_vec() }) });
    ValueInfo { name: name.to_owned(), kind: Some(Type { tensor }) }
}
