//! Pictures, as SVG: any browser shows them, and a take's name stays text in every script.

mod corrections;
mod page;
mod take;

pub use corrections::plot_corrections;
pub use take::plot_take;
