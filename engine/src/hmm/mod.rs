//! A hidden Markov model over timing mode, tempo and phase, and a second one over the bar.
//!
//! The *steady* mode holds a grid and forgives syncopation. The *free* mode lets tempo and phase move with every
//! note. Each has its own observation and transition model, and the posterior says which one explains the music.
//! The network is trained through the forward algorithm, so its outputs are the evidence that the filter lacks,
//! and nothing is counted twice.

pub mod bars;
mod filter;
pub mod observation;
mod posterior;
mod readout;
mod space;
pub mod transition;

pub use filter::HmmTracker;
pub(crate) use posterior::mass;
pub use posterior::{Plane, Posterior};
pub use readout::{PEAK_SECONDS, Peak, RIGHT_WITHIN_SECONDS, Readout, View};
pub use space::{BAND_ROWS, CELLS, Cells, ROWS, SPACE, Space, TEMPO_BANDS};
pub use transition::TransitionModel;
