//! The network's evidence to tempo, phase and place in the bar.
//!
//! The state is Heydari's: the time since the last downbeat, counted up cell by cell until it jumps back.
//! Many such one-dimensional spaces run side by side, one for each tempo and bar length, and belief leaks
//! between neighbours. The network is trained through this filter, so its outputs are exactly the evidence
//! that the filter lacks, and nothing is counted twice.

mod belief;
mod evidence;
mod filter;
mod manner;
mod motion;
mod preference;
mod readout;
mod space;

pub use belief::{Belief, fold};
pub use evidence::{COEFFICIENTS, EVIDENCE_CHANNELS, Evidence, Group, WAVE_CHANNELS, WAVES};
pub use filter::Filter;
pub use manner::Manner;
pub use motion::{Motion, Transition};
pub use preference::{TempoPreference, distance_outside};
pub use readout::{Peak, Reading, View};
pub use space::{CELLS, Cells, Ring, Space, TEMPO_BANDS};

/// Rows to a tempo band in the product: tempos 1.1% apart.
pub const FINENESS: usize = 4;
/// Frames between updates of the belief.
pub const STEP_FRAMES: usize = 5;
pub const STEP_SECONDS: f64 = STEP_FRAMES as f64 * crate::features::FRAME_SECONDS;
