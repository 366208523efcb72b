//! A trained network, ready to share among followers.

use std::sync::{Arc, LazyLock, OnceLock};

use crate::Error;
use crate::frontend::Frame;
use crate::network::{Branch, Outputs, PackedWeights, Stream, Weights};
use crate::params::Params;

static LIVE: LazyLock<Result<Model, Error>> =
    LazyLock::new(|| Model::from_onnx(include_bytes!("../../models/live.onnx")));
static TAKE: LazyLock<Result<Model, Error>> =
    LazyLock::new(|| Model::from_onnx(include_bytes!("../../models/take.onnx")));

#[derive(Clone, Debug)]
pub struct Model {
    weights: Arc<Weights>,
    /// Made on first use, and shared by all.
    packed: Arc<OnceLock<Arc<PackedWeights>>>,
    params: Params,
    pub(crate) branch: Option<Arc<dyn Branch>>,
}

impl Model {
    /// The shipped model for following music as it happens.
    pub fn live() -> Result<Self, Error> {
        LIVE.clone()
    }

    /// The shipped model for whole takes.
    pub fn take() -> Result<Self, Error> {
        TAKE.clone()
    }

    /// Reads a model that `cargo xtask train` exported.
    pub fn from_onnx(bytes: &[u8]) -> Result<Self, Error> {
        Weights::from_onnx(bytes).map(Self::from_weights)
    }

    #[doc(hidden)]
    pub fn from_weights(weights: Weights) -> Self {
        Self { weights: Arc::new(weights), packed: Arc::default(), params: Params::SHIPPED, branch: None }
    }

    /// This network with other tuned numbers.
    #[doc(hidden)]
    pub fn with_params(&self, params: Params) -> Self {
        Self { params, ..self.clone() }
    }

    pub(crate) fn params(&self) -> Params {
        self.params
    }

    /// This network with a second branch, which is run beside its own.
    #[doc(hidden)]
    pub fn with_branch(&self, branch: Arc<dyn Branch>) -> Self {
        Self { branch: Some(branch), ..self.clone() }
    }

    #[doc(hidden)]
    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    #[doc(hidden)]
    pub fn stream(&self) -> Result<Stream, Error> {
        if self.weights.future() > 0 || self.branch.is_some() {
            return Err(Error::Model("it reads later audio, so it cannot follow live".to_owned()));
        }
        Ok(Stream::with_packed(Arc::clone(&self.weights), Arc::clone(self.packed())))
    }

    pub(crate) fn packed(&self) -> &Arc<PackedWeights> {
        self.packed.get_or_init(|| Arc::new(PackedWeights::new(self.weights.layers(), &self.weights.values)))
    }
}

/// Anything that runs a causal network a few frames at a time.
#[doc(hidden)]
pub trait Runtime: Send {
    /// One entry for each step of `frames`, which hold a whole number of them.
    fn run(&mut self, frames: &[Frame]) -> &[Outputs];
}

impl Runtime for Stream {
    fn run(&mut self, frames: &[Frame]) -> &[Outputs] {
        Stream::run(self, frames)
    }
}
