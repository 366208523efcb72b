//! What tagging gives.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TaggedBeat {
    /// In seconds.
    pub time: f64,
    /// The place in the bar, from 1.
    pub place: u8,
    /// The chance that it is right, from 0 to 1.
    pub confidence: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tagged {
    pub beats: Vec<TaggedBeat>,
    /// The commonest bar length.
    pub meter: u8,
    /// Where a voice sings, in seconds.
    pub sung: Vec<Range<f64>>,
}
