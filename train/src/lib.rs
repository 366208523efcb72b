//! Training: data, augmentation, gradients, optimiser and ONNX export.

pub mod augment;
pub mod backward;
mod bar_loss;
pub mod checkpoint;
pub mod corpus;
pub mod detector;
pub mod example;
pub mod export;
pub mod filter_loss;
pub mod fusion;
mod head_loss;
mod hmm_gradient;
pub mod learner;
pub mod loss;
pub mod optimiser;
pub mod random;
mod rap;
pub mod sampler;
mod smoothed_bar_loss;
mod smoother_loss;
pub mod teach;
mod timing;
pub mod trainer;
pub mod truth;
#[doc(hidden)]
pub mod venue;
mod warp;

#[doc(hidden)]
#[deprecated = "renamed to `loss`, with `LossStats` for `Tally`"]
pub mod credit {
    pub use crate::loss::{LossStats as Tally, score};
}

#[doc(hidden)]
#[deprecated = "renamed to `example`, with `Example` for `Scene`"]
pub mod scene {
    pub use crate::example::{Example as Scene, NO_NOTE, Playback, nearness};
}

fn in_file(path: &std::path::Path, cause: std::io::Error) -> tactus_takes::Error {
    tactus_takes::Error { path: path.to_owned(), cause: cause.into() }
}
