//! Stretching a recording so that its beats fall on a tempo, or on another take's, with its pitch kept.

mod plan;
mod stretcher;
mod survey;
mod time_map;

pub use self::plan::{Options, Target, Warp};
pub use self::stretcher::Stretcher;
pub use self::survey::Survey;
pub use self::time_map::TimeMap;
