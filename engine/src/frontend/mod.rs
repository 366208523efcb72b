//! Audio to log-mel frames, onsets and activity.

mod activity;
mod agc;
mod downmix;
mod mel;
pub(crate) mod onsets;
mod resample;
mod stationarity;

pub use activity::ActivityGate;
pub use agc::Agc;
pub use downmix::Downmix;
pub(crate) use mel::tame;
pub use mel::{BANDS, FRAME_SECONDS, Frame, HOP, MelAnalyser, WINDOW, band_at, band_hz, log_mel};
pub use resample::Resampler;
pub use stationarity::Stationarity;
