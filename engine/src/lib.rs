//! Samples to beats. No files, threads or user interface.
//!
//! A [`Follower`] turns audio into [`Estimate`]s, and a flywheel turns those into beats on time.

mod accents;
mod ensemble;
mod error;
mod jump_back;
mod model;
mod prior;
mod settings;
mod tagger;
mod tracker;

// Shared with training and evaluation. Unlike the rest, these may change from release to release.
#[doc(hidden)]
pub mod detector;
#[doc(hidden)]
pub mod frontend;
#[doc(hidden)]
pub mod hmm;
#[doc(hidden)]
pub mod live;
#[doc(hidden)]
pub mod math;
#[doc(hidden)]
pub mod network;
#[doc(hidden)]
pub mod params;
#[doc(hidden)]
pub mod song;

pub use error::Error;
pub use frontend::{BANDS, Downmix, Resampler};
pub use live::{Beat, Control, Cue, Estimate, Flywheel, Follower, Live, Pulse, State, TICKS_PER_BEAT};
pub use model::{Model, Runtime};
pub use settings::{LongRest, Settings, Source, TempoRange, Timing, TrackerKind};
#[doc(hidden)]
pub use tagger::Guide;
pub use tagger::{Evidence, Pin, PinError, Tagged, TaggedBeat, Tagger};

/// The rates of input that can be resampled, in hertz.
const SAMPLE_RATES: std::ops::RangeInclusive<u32> = 8_000..=384_000;
/// The rate at which all audio is analysed, in hertz.
pub const SAMPLE_RATE: u32 = 16_000;
