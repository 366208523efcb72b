//! Beats for a whole take, where what comes later may explain what came before.
//!
//! [`Tagger`] runs the networks and the smoother. Its [`Evidence`] is split into songs, and each is decoded: first
//! its octave, then its beats, then their exact times, then its bars.

mod bar_pattern;
mod click;
mod evidence;
mod fit;
mod listen;
mod octave;
mod path;
mod pins;
mod places;
mod rehearsed;
mod rounded;
mod salience;
mod smoother;
mod songs;
mod step;
mod tagged;
mod take;
mod timing;

pub use self::evidence::Evidence;
pub use self::listen::Tagger;
pub use self::pins::{Guide, Pin, PinError};
pub use self::tagged::{Tagged, TaggedBeat};
