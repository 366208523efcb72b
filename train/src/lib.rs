//! Training: data, augmentation, gradients, optimiser and ONNX export.

pub mod augment;
pub mod backward;
pub mod checkpoint;
pub mod corpus;
pub mod credit;
pub mod detector;
pub mod export;
pub mod filter_loss;
pub mod fusion;
pub mod learner;
pub mod optimiser;
pub mod random;
mod rap;
mod rhythm;
pub mod sampler;
pub mod scene;
pub mod teach;
pub mod trainer;
pub mod truth;

fn in_file(path: &std::path::Path, cause: std::io::Error) -> tactus_takes::Error {
    tactus_takes::Error { path: path.to_owned(), cause: cause.into() }
}
