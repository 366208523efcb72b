//! A song's rehearsals. The first gives its form, and the others are numbered by it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tactus_engine::song::{Reference, Rehearsal, RehearsalError, Sung};
use tactus_takes::{Cause, Tag};

use crate::document::base64::Bytes;

const STEP_BYTES: usize = 12;

/// A clone shares them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Stored>", into = "Vec<Stored>")]
pub struct Rehearsals {
    takes: Arc<[Rehearsal]>,
    /// With any pickup's.
    bars: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    melody: Bytes,
    /// Each one's seconds, its place, and which beat of the first rehearsal it is.
    beats: Vec<(f64, u8, Option<u32>)>,
}

impl Rehearsals {
    pub const MAX: usize = 8;

    fn new(takes: Vec<Rehearsal>) -> Self {
        let bars = takes.first().map_or(0, |form| form.parts().1.chunk_by(|_, next| next.1 > 1).count());
        Self { takes: takes.into(), bars }
    }

    /// With a take that has these `beats`, whose `samples` are at the analysis rate. It takes the place of any rehearsal
    /// of the same audio. Without any, the take is another song's.
    pub fn with(&self, samples: &[f32], beats: &[Tag]) -> Result<Option<Self>, Cause> {
        let invalid = |error: RehearsalError| Cause::Invalid(error.to_string());
        // Only the downbeats matter, and a tagger may number the beats after a long rest afresh.
        let count_on = |place: &mut u8, tag: &Tag| {
            *place = if tag.place == 1 || *place == 0 { tag.place } else { place.saturating_add(1) };
            Some(((tag.time * 1e4).round() / 1e4, *place))
        };
        let heard = Rehearsal::new(samples, beats.iter().scan(0, count_on).collect()).map_err(invalid)?;
        // It has to play the same once it has been saved.
        let new = Rehearsal::try_from(Stored::from(&heard)).map_err(invalid)?;
        let mut takes = self.takes.to_vec();
        let index = takes.iter().position(|old| old.parts().0 == new.parts().0).unwrap_or(takes.len());
        if index == Self::MAX {
            return Err(Cause::Limit(format!("a song may have {} rehearsals at most", Self::MAX)));
        }
        let later = takes.split_off(index).into_iter().skip(1);
        for (take, is_new) in [(new, true)].into_iter().chain(later.map(|take| (take, false))) {
            match Reference::new(&takes).map_or(Ok(take.clone()), |earlier| take.joining(&earlier.into())) {
                Ok(joined) => takes.push(joined),
                Err(_) if is_new => return Ok(None),
                Err(error) => return Err(invalid(error)),
            }
        }
        Ok(Some(Self::new(takes)))
    }

    pub fn len(&self) -> usize {
        self.takes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.takes.is_empty()
    }

    /// Unlike comparing them, this is quick.
    pub fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.takes, &other.takes) || (self.is_empty() && other.is_empty())
    }

    pub fn reference(&self) -> Option<Arc<Reference>> {
        Reference::new(&self.takes).map(Arc::new)
    }

    pub fn bpm(&self) -> Option<f64> {
        self.takes.first().map(Rehearsal::bpm)
    }

    /// With any pickup's.
    pub(crate) fn bars(&self) -> usize {
        self.bars
    }

    pub(crate) fn has_pickup(&self) -> bool {
        self.takes.first().is_some_and(|form| form.parts().1[0].1 > 1)
    }

    /// What a musician calls a `bar` that counts from 0: the first whole one is bar 1.
    pub fn bar_number(&self, bar: i32) -> i32 {
        bar + i32::from(!self.has_pickup())
    }

    pub fn last_bar_number(&self) -> i32 {
        self.bar_number(self.bars as i32 - 1)
    }
}

impl From<&Rehearsal> for Stored {
    fn from(take: &Rehearsal) -> Self {
        let (steps, beats, numbers) = take.parts();
        let pack = |&Sung { pitch, voicing, rise, colour }: &Sung| {
            let pitch = (pitch / 12.0 * 256.0).round() as u16 as u8;
            let levels = [voicing, rise].map(|own| (255.0 * own).round() as u8);
            [pitch].into_iter().chain(levels).chain(colour.map(|own| (127.0 * own).round() as i8 as u8))
        };
        let beats = beats.iter().zip(numbers).map(|(&(time, place), &number)| (time, place, number));
        Self { melody: Bytes(steps.iter().flat_map(pack).collect()), beats: beats.collect() }
    }
}

impl TryFrom<Stored> for Rehearsal {
    type Error = RehearsalError;

    fn try_from(Stored { melody: Bytes(melody), beats }: Stored) -> Result<Self, RehearsalError> {
        let unpack = |&[pitch, voicing, rise, colour @ ..]: &[u8; STEP_BYTES]| Sung {
            pitch: f32::from(pitch) * 12.0 / 256.0,
            voicing: f32::from(voicing) / 255.0,
            rise: f32::from(rise) / 255.0,
            colour: colour.map(|own| f32::from(own as i8) / 127.0),
        };
        let (beats, numbers) = beats.into_iter().map(|(time, place, number)| ((time, place), number)).unzip();
        Self::from_parts(melody.as_chunks().0.iter().map(unpack).collect(), beats, numbers)
    }
}

impl From<Rehearsals> for Vec<Stored> {
    fn from(rehearsals: Rehearsals) -> Self {
        rehearsals.takes.iter().map(Stored::from).collect()
    }
}

impl TryFrom<Vec<Stored>> for Rehearsals {
    type Error = String;

    fn try_from(stored: Vec<Stored>) -> Result<Self, String> {
        if stored.len() > Self::MAX {
            return Err(format!("it has more than {} rehearsals", Self::MAX));
        }
        let take = |(stored, number): (Stored, u8)| {
            Rehearsal::try_from(stored).map_err(|error| format!("rehearsal {number}: {error}"))
        };
        stored.into_iter().zip(1..).map(take).collect::<Result<_, _>>().map(Self::new)
    }
}
