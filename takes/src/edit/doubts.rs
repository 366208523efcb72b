//! The bars that are worth the user's look.

use std::ops::Range;

use super::Corrections;
use crate::{Tag, Tags};

/// A beat with less confidence than this is doubtful. About a quarter of a free singer's bars have one.
pub const DOUBTFUL: f32 = 0.67;

#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    /// The indices of a bar's beats.
    pub beats: Range<usize>,
    /// Whether it is not of the take's meter, as when a beat was missed.
    pub is_odd: bool,
    /// How many of its beats are likely to be wrong.
    wrong: f32,
}

/// The worst comes first. An odd bar is meant if the user has begun the next.
pub fn doubts(tags: &Tags, corrections: &Corrections) -> Vec<Doubt> {
    let (mut doubts, mut start) = (Vec::new(), 0);
    for bar in tags.beats.chunk_by(|_, next| next.place != 1) {
        let beats = start..start + bar.len();
        start = beats.end;
        let is_touched = |tag: &Tag| corrections.pin_at(tag.time).is_some_and(|pin| pin.place.is_some());
        let is_whole = bar[0].place == 1 && tags.beats.get(beats.end).is_some_and(|next| !is_touched(next));
        let is_odd = is_whole && bar.len() != usize::from(tags.meter);
        let wrong = bar.iter().map(|tag| 1.0 - tag.confidence).sum::<f32>() + f32::from(is_odd);
        doubts.extend((is_odd || bar.iter().any(|tag| tag.confidence < DOUBTFUL)).then_some(Doubt {
            beats,
            is_odd,
            wrong,
        }));
    }
    doubts.sort_by(|one, other| other.wrong.total_cmp(&one.wrong));
    doubts
}
