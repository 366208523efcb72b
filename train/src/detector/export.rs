//! Writes the detector as an ONNX graph, which is fed as the beat network's is.

use tactus_engine::detector::{CONVOLUTIONS, HEADS, MEMORY, Network};
use tactus_engine::frontend::BANDS;
use tactus_engine::network::onnx::Attribute;

use crate::export::{Builder, INT_ATTRIBUTE, matrix_info};

pub fn to_onnx(network: &Network) -> Vec<u8> {
    let mut graph = Builder::default();
    graph.0.input.push(matrix_info("frames", None, BANDS));
    let (layers, values) = (network.layers(), &network.values);

    let mut top = "frames".to_owned();
    for (shape, (name, layer)) in CONVOLUTIONS.iter().zip(&layers) {
        let taps: Vec<isize> = (-(shape.delays[0] as isize)..=0).collect();
        let window = graph.tapped(&top, &taps, shape.width());
        let mut picks = Vec::new();
        shape.for_each_run(1, |run| picks.extend(run.map(|index| index as i64)));
        let (width, filters) = (picks.len() / layer.inputs * shape.filters, shape.filters as i64);
        let picks = graph.integers(&picks);
        let patches = graph.along("Gather", &[&window, &picks], 1);
        let patches = graph.reshape(&patches, layer.inputs);
        let convolved = graph.affine(&patches, name, values, *layer);
        let [linear, gates] = [0, filters].map(|start| graph.slice(&convolved, 1, start, start + filters));
        let gates = graph.node("Sigmoid", &[&gates]);
        let gated = graph.node("Mul", &[&linear, &gates]);
        top = graph.reshape(&gated, width);
    }

    // ONNX wants the GRU's matrices turned, and an axis for its one direction and its one sequence.
    let (first_axis, second_axis) = (graph.integers(&[0]), graph.integers(&[1]));
    let [entry, recurrence] = [&layers[3], &layers[4]].map(|(name, layer)| {
        let matrix =
            graph.floats(format!("{name}.matrix"), &[layer.inputs, layer.outputs], &values[layer.matrix()]);
        let turned = graph.node("Transpose", &[&matrix]);
        let bias = graph.floats(format!("{name}.bias"), &[1, layer.outputs], &values[layer.bias()]);
        (graph.node("Unsqueeze", &[&turned, &first_axis]), bias)
    });
    let biases = graph.along("Concat", &[&entry.1, &recurrence.1], 1);
    let past = format!("past{}", CONVOLUTIONS.len());
    graph.0.input.push(matrix_info(&past, Some(1), MEMORY));
    let [sequence, state] = [&top, &past].map(|value| graph.node("Unsqueeze", &[value, &second_axis]));
    let attributes = [("hidden_size", MEMORY as i64), ("linear_before_reset", 1)]
        .map(|(name, value)| Attribute { name: name.to_owned(), int: Some(value), kind: INT_ATTRIBUTE });
    let inputs = [&sequence, &entry.0, &recurrence.0, &biases, "", &state];
    let states = graph.node_with("GRU", &inputs, "states".to_owned(), attributes.to_vec());
    let states = graph.reshape(&states, MEMORY);
    let last = graph.slice(&states, 0, -1, i64::MAX);
    graph.expose(&last, matrix_info(&format!("next{}", CONVOLUTIONS.len()), Some(1), MEMORY));

    let outputs = graph.affine(&states, &layers[5].0, values, network.heads);
    graph.expose(&outputs, matrix_info("outputs", None, HEADS));
    graph.finish()
}
