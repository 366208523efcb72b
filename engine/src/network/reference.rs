//! An exported graph run by `ort`: the reference that our own kernel is held to.

use ort::session::builder::GraphOptimizationLevel;
use ort::session::{Session, SessionInputValue};
use ort::value::TensorRef;

use super::onnx::Graph;
use super::{OUTPUTS, Outputs};
use crate::features::{BANDS, Frame};
use crate::{Error, Runtime};

pub struct OrtRuntime {
    session: Session,
    /// The shape and values of each input after the frames.
    pasts: Vec<([usize; 2], Vec<f32>)>,
    outputs: Vec<Outputs>,
}

impl OrtRuntime {
    pub fn new(onnx: &[u8]) -> Result<Self, Error> {
        // False means that an earlier call has set it.
        ort::set_api(ort_tract::api());
        let load = || -> ort::Result<Session> {
            Session::builder(&ort::init().with_telemetry(false).build()?)?.with_optimization_level(GraphOptimizationLevel::All)?.commit_from_memory(onnx)
        };
        let pasts = Graph::from_bytes(onnx)?.input.into_iter().skip(1).map(|input| {
            let dimensions = input.kind?.tensor?.shape?.dim;
            let size = |axis: usize| usize::try_from(dimensions.get(axis)?.value?).ok();
            Some(([size(0)?, size(1)?], vec![0.0; size(0)? * size(1)?]))
        });
        Ok(Self {
            pasts: pasts.collect::<Option<_>>().ok_or_else(|| Error::Model("a past has no fixed size".to_owned()))?,
            session: load().map_err(|cause| Error::Model(cause.to_string()))?,
            outputs: Vec::new(),
        })
    }

    pub fn try_run(&mut self, frames: &[Frame]) -> Result<&[Outputs], Error> {
        self.advance(frames).map_err(|cause| Error::Model(cause.to_string()))?;
        Ok(&self.outputs)
    }

    fn advance(&mut self, frames: &[Frame]) -> ort::Result<()> {
        let mut inputs: Vec<(String, SessionInputValue)> =
            vec![("frames".to_owned(), TensorRef::from_array_view(([frames.len(), BANDS], frames.as_flattened()))?.into())];
        for (index, (shape, values)) in self.pasts.iter().enumerate() {
            inputs.push((format!("past{index}"), TensorRef::from_array_view((*shape, &values[..]))?.into()));
        }
        let results = self.session.run(inputs)?;
        for (index, (_, values)) in self.pasts.iter_mut().enumerate() {
            results[format!("next{index}")].try_extract_tensor::<f32>()?.1.clone_into(values);
        }
        results["outputs"].try_extract_tensor::<f32>()?.1.as_chunks().0.clone_into(&mut self.outputs);
        Ok(())
    }
}

impl Runtime for OrtRuntime {
    /// A graph that fails gives no evidence, and the count coasts.
    fn run(&mut self, frames: &[Frame]) -> &[Outputs] {
        if self.advance(frames).is_err() || self.outputs.len() != frames.len() {
            self.outputs = vec![[0.0; OUTPUTS]; frames.len()];
        }
        &self.outputs
    }
}
