//! The part of the ONNX format that our models use, and reading weights back from it.
//!
//! Field numbers are those of `onnx.proto`.

use prost::Message;

use super::{Layer, Shape, Weights};
use crate::Error;

#[derive(Clone, PartialEq, Message)]
pub struct Model {
    #[prost(int64, tag = "1")]
    pub ir_version: i64,
    #[prost(string, tag = "2")]
    pub producer_name: String,
    #[prost(message, optional, tag = "7")]
    pub graph: Option<Graph>,
    #[prost(message, repeated, tag = "8")]
    pub opset_import: Vec<OperatorSet>,
}

#[derive(Clone, PartialEq, Message)]
pub struct OperatorSet {
    #[prost(int64, tag = "2")]
    pub version: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Graph {
    #[prost(message, repeated, tag = "1")]
    pub node: Vec<Node>,
    #[prost(string, tag = "2")]
    pub name: String,
    #[prost(message, repeated, tag = "5")]
    pub initializer: Vec<Tensor>,
    #[prost(message, repeated, tag = "11")]
    pub input: Vec<ValueInfo>,
    #[prost(message, repeated, tag = "12")]
    pub output: Vec<ValueInfo>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Node {
    #[prost(string, repeated, tag = "1")]
    pub input: Vec<String>,
    #[prost(string, repeated, tag = "2")]
    pub output: Vec<String>,
    #[prost(string, tag = "4")]
    pub op_type: String,
    #[prost(message, repeated, tag = "5")]
    pub attribute: Vec<Attribute>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Attribute {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(int64, optional, tag = "3")]
    pub int: Option<i64>,
    #[prost(int32, tag = "20")]
    pub kind: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct Tensor {
    #[prost(int64, repeated, packed = "false", tag = "1")]
    pub dims: Vec<i64>,
    #[prost(int32, tag = "2")]
    pub data_type: i32,
    #[prost(float, repeated, tag = "4")]
    pub float_data: Vec<f32>,
    #[prost(int64, repeated, tag = "7")]
    pub int64_data: Vec<i64>,
    #[prost(string, tag = "8")]
    pub name: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct ValueInfo {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(message, optional, tag = "2")]
    pub kind: Option<Type>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Type {
    #[prost(message, optional, tag = "1")]
    pub tensor: Option<TensorType>,
}

#[derive(Clone, PartialEq, Message)]
pub struct TensorType {
    #[prost(int32, tag = "1")]
    pub element: i32,
    #[prost(message, optional, tag = "2")]
    pub shape: Option<TensorShape>,
}

#[derive(Clone, PartialEq, Message)]
pub struct TensorShape {
    #[prost(message, repeated, tag = "1")]
    pub dim: Vec<Dimension>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Dimension {
    #[prost(int64, optional, tag = "1")]
    pub value: Option<i64>,
    #[prost(string, optional, tag = "2")]
    pub name: Option<String>,
}

impl Model {
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode_to_vec()
    }
}

impl Graph {
    /// Copies each named layer's numbers to its place in `values`.
    pub(crate) fn read_layers(&self, layers: &[(String, Layer)], values: &mut [f32]) -> Result<(), Error> {
        for (name, layer) in layers {
            for (part, range) in [("matrix", layer.matrix()), ("bias", layer.bias())] {
                let stored = &self.tensor(&format!("{name}.{part}"))?.float_data;
                if stored.len() != range.len() || !stored.iter().all(|value| value.is_finite()) {
                    return Err(Error::Model(format!("{name}.{part} is damaged")));
                }
                values[range].copy_from_slice(stored);
            }
        }
        Ok(())
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let model =
            Model::decode(bytes).map_err(|cause| Error::Model(format!("not an ONNX file: {cause}")))?;
        model.graph.ok_or_else(|| Error::Model("it has no graph".to_owned()))
    }

    pub fn tensor(&self, name: &str) -> Result<&Tensor, Error> {
        let found = self.initializer.iter().find(|tensor| tensor.name == name);
        found.ok_or_else(|| Error::Model(format!("it has no tensor named {name}")))
    }
}

impl Weights {
    /// Far beyond any useful network, and small enough that a damaged file cannot ask for all memory.
    const MAX_CHANNELS: usize = 512;
    const MAX_BLOCKS: usize = 64;
    const MAX_TAPS: usize = 16;
    const MAX_REACH: u64 = 4096;

    /// Reads a model that `cargo xtask train` exported.
    pub fn from_onnx(bytes: &[u8]) -> Result<Self, Error> {
        let graph = Graph::from_bytes(bytes)?;
        let taps: Vec<&[i64]> = (0..Self::MAX_BLOCKS)
            .map_while(|index| graph.tensor(&format!("block{index}.taps")).ok())
            .map(|tensor| &tensor.int64_data[..])
            .collect();
        if graph.tensor("rhythm0.bias").is_ok() {
            return Err(Error::Model("it has the layers of an earlier release; train it again".to_owned()));
        }
        let width = graph.tensor("embed.bias")?.float_data.len();
        let hidden = graph.tensor("block0.convolve.bias")?.float_data.len() / 2;
        let fits =
            |channels: usize| (1..=Self::MAX_CHANNELS).contains(&channels) && channels.is_multiple_of(16);
        let near = |taps: &&[i64]| {
            taps.len() <= Self::MAX_TAPS && taps.iter().all(|tap| tap.unsigned_abs() <= Self::MAX_REACH)
        };
        if !(fits(width) && fits(hidden) && taps.iter().all(near)) {
            return Err(Error::Model("its layers have sizes that Tactus cannot run".to_owned()));
        }

        let taps = taps.iter().map(|taps| taps.iter().map(|&tap| tap as isize).collect()).collect();
        let mut weights = Self::zeros(&Shape { width, hidden, taps });
        graph.read_layers(&weights.layers(), &mut weights.values)?;
        Ok(weights)
    }
}
