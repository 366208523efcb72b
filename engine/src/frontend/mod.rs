//! Audio to log-mel frames and onsets.

mod agc;
mod downmix;
mod mel;
pub mod melody;
pub(crate) mod onsets;
mod resample;
mod stationarity;

pub use agc::{Agc, log_mel};
pub use downmix::Downmix;
pub use mel::{BANDS, FRAME_SECONDS, Frame, HOP, MelAnalyser, WINDOW, band_at, band_hz, tame};
pub use resample::Resampler;
pub use stationarity::Stationarity;
