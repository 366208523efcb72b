//! Samples to beats. No files, threads or user interface.
//!
//! A [`Follower`] turns audio into [`Estimate`]s, and a flywheel turns those into beats on time.

mod attacks;
mod control;
mod downmix;
mod error;
mod estimate;
mod flywheel;
mod live;
mod model;
mod resample;
mod settings;
mod tagger;

// Shared with training and evaluation. Unlike the rest, these may change from release to release.
#[doc(hidden)]
pub mod detector;
#[doc(hidden)]
pub mod features;
#[doc(hidden)]
pub mod follower;
#[doc(hidden)]
pub mod fusion;
#[doc(hidden)]
pub mod math;
#[doc(hidden)]
pub mod network;
#[doc(hidden)]
pub mod rhythm;
#[doc(hidden)]
pub mod tracker;

pub use control::Control;
pub use downmix::Downmix;
pub use error::Error;
pub use estimate::{Estimate, State};
pub use features::BANDS;
pub use flywheel::{Beat, Flywheel, Pulse, TICKS_PER_BEAT};
pub use follower::Follower;
pub use live::Live;
pub use model::{Model, Runtime};
pub use resample::Resampler;
pub use settings::{LongRest, Settings, Source, TempoRange};
pub use tagger::{Tagged, TaggedBeat, Tagger};

/// The rate at which all audio is analysed, in hertz.
pub const SAMPLE_RATE: u32 = 16_000;
