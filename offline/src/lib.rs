//! What training and deep tagging share, and the live path does not use. It may change from release to release.

#![doc(hidden)]

mod fused;
pub mod fusion;
mod rough;
pub mod speech;

pub use fused::fuse;
pub use rough::ROUGH;
