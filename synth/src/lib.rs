//! Generated music with known beats, for tests and training.
//!
//! A [`Grid`] says where the beats are, and each instrument plays to it at any sample rate. The same
//! arguments always give the same audio.
//!
//! ```
//! use tactus_synth::{Grid, Groove};
//!
//! let grid = Grid::ramp(120.0, 90.0, 4.0).with_meter(3).starting_on(3);
//! let waltz = tactus_synth::band(&grid, Groove::Waltz, 16_000).muted(2.0..3.0);
//! assert_eq!(waltz.samples.len(), 64_000);
//! assert_eq!([waltz.beats[0].place, waltz.beats[1].place], [3, 1]);
//! ```

mod band;
mod dsp;
mod grid;
mod kit;
mod melody;
mod singer;
mod take;

pub use band::{Click, Groove, band, band_with, clicks, clicks_with, offbeat_chords, strums, the_loop};
pub use dsp::{Random, hertz};
pub use grid::{Beat, Grid};
pub use kit::Kit;
pub use melody::{melody, sung_take};
pub use singer::{Note, Singer, pitch_curve};
pub use take::{Take, room_noise};
