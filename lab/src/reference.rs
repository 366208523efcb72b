//! An exported graph run by `ort`: the reference that our own kernel is held to.

use std::sync::LazyLock;

use ort::environment::Environment;
use ort::session::builder::GraphOptimizationLevel;
use ort::session::{Session, SessionInputValue};
use ort::value::TensorRef;

use tactus_engine::frontend::{BANDS, Frame};
use tactus_engine::network::Outputs;
use tactus_engine::network::onnx::Graph;
use tactus_engine::{Error, Runtime};

/// A process may have only one.
static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(|| {
    ort::set_api(ort_tract::api());
    ort::init().with_telemetry(false).build().expect("nothing else makes an environment")
});

pub struct OrtRuntime {
    session: Session,
    /// The shape and values of each input after the frames.
    pasts: Vec<([usize; 2], Vec<f32>)>,
    outputs: Vec<Outputs>,
}

impl OrtRuntime {
    pub fn new(onnx: &[u8]) -> Result<Self, Error> {
        let load = || -> ort::Result<Session> {
            Session::builder(&ENVIRONMENT)?
                .with_optimization_level(GraphOptimizationLevel::All)?
                .commit_from_memory(onnx)
        };
        let pasts = Graph::from_bytes(onnx)?.input.into_iter().skip(1).map(|input| {
            let dimensions = input.kind?.tensor?.shape?.dim;
            let size = |axis: usize| usize::try_from(dimensions.get(axis)?.value?).ok();
            Some(([size(0)?, size(1)?], vec![0.0; size(0)? * size(1)?]))
        });
        Ok(Self {
            pasts: pasts
                .collect::<Option<_>>()
                .ok_or_else(|| Error::Model("a past has no fixed size".to_owned()))?,
            session: load().map_err(|cause| Error::Model(cause.to_string()))?,
            outputs: Vec::new(),
        })
    }

    fn advance(&mut self, frames: &[Frame]) -> ort::Result<()> {
        let mut inputs: Vec<(String, SessionInputValue)> = vec![(
            "frames".to_owned(),
            TensorRef::from_array_view(([frames.len(), BANDS], frames.as_flattened()))?.into(),
        )];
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
    fn run(&mut self, frames: &[Frame]) -> &[Outputs] {
        self.advance(frames).expect("ort runs a graph that it has loaded");
        &self.outputs
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use tactus_engine::Model;
    use tactus_engine::frontend::log_mel;
    use tactus_engine::network::{Pass, STEP_FRAMES, Stream};
    use tactus_train::export::to_onnx;

    use super::*;

    fn frames() -> Vec<Frame> {
        log_mel(&tactus_synth::the_loop(16_000).samples[..16_000 * 8])
    }

    fn assert_close(exported: &[Outputs], trained: &[Outputs]) {
        assert_eq!(exported.len(), trained.len());
        assert!(trained.as_flattened().iter().any(|output| output.abs() > 1.0));
        for (index, (exported, trained)) in
            exported.as_flattened().iter().zip(trained.as_flattened()).enumerate()
        {
            assert!((exported - trained).abs() < 2e-3, "output {index}: {exported} against {trained}");
        }
    }

    #[test]
    fn the_live_graph_fed_step_by_step_agrees_with_the_trainer_and_our_kernel() {
        let (frames, weights) = (frames(), Model::live().unwrap().weights().clone());
        let trained = Pass::default().run(&weights, &frames, None).to_vec();
        let one_by_one = |runtime: &mut dyn Runtime| {
            frames.chunks_exact(STEP_FRAMES).map(|step| runtime.run(step)[0]).collect::<Vec<_>>()
        };
        assert_close(
            &one_by_one(&mut OrtRuntime::new(include_bytes!("../../models/live.onnx")).unwrap()),
            &trained,
        );
        assert!(
            one_by_one(&mut Stream::new(Arc::new(weights))) == trained,
            "our kernel must match bit for bit"
        );
    }

    #[test]
    fn sixteen_bit_weights_give_nearly_the_same_outputs_whatever_the_batch() {
        let (frames, model) = (frames(), Model::live().unwrap());
        let exact = Pass::default().run(model.weights(), &frames, None).concat();
        let together = model.stream().unwrap().run(&frames).concat();
        let mut stream = model.stream().unwrap();
        let apart = frames.chunks_exact(STEP_FRAMES).flat_map(|step| stream.run(step)[0]);
        assert!(apart.eq(together.iter().copied()));
        let noise: f32 = exact.iter().zip(&together).map(|(exact, own)| (exact - own).powi(2)).sum();
        let decibels = 10.0 * (noise / exact.iter().map(|exact| exact * exact).sum::<f32>()).log10();
        assert!(decibels < -60.0, "{decibels} dB");
    }

    #[test]
    fn the_take_graph_agrees_with_the_trainer() {
        let (frames, weights) = (frames(), Model::take().unwrap().weights().clone());
        let mut runtime = OrtRuntime::new(&to_onnx(&weights)).unwrap();
        assert_close(runtime.run(&frames), Pass::default().run(&weights, &frames, None));
    }
}
