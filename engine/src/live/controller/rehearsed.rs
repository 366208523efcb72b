//! The count and the bars of a song that has been rehearsed.

use std::sync::Arc;

use super::{Controller, Rehearsed};
use crate::detector::Presence;
use crate::live::count::Count;
use crate::live::observer::Observation;
use crate::live::overrides::Halt;
use crate::math::{gaussian, wrap};
use crate::song::{Aligner, Place, Rehearsal};
use crate::tracker::Reading;

/// A correction of up to this many beats is made good by the flywheel. Further, she has jumped, and the count keeps
/// to its nearest beat.
const CATCHING_UP_BEATS: f64 = 1.3;
/// The seconds within which the detector reports singing.
const ENTRY_SECONDS: f64 = 0.3;
/// The bar changes only in this part of a beat, when the last beat has left the flywheel and the next has not.
const CHANGING_PHASES: std::ops::Range<f64> = 0.4..0.9;

impl Controller {
    pub fn set_rehearsal(&mut self, rehearsal: Option<Arc<Rehearsal>>) {
        self.rehearsed = rehearsal.map(|own| Rehearsed { aligner: Aligner::new(own), origin: None });
    }

    pub(super) fn forget_place(&mut self) {
        if let Some(rehearsed) = &mut self.rehearsed {
            rehearsed.aligner.reset();
            rehearsed.origin = None;
        }
    }

    /// Moves the count to her place in the rehearsal, and gives that. With none, the tracker has the count.
    pub(super) fn align(
        &mut self,
        observation: &Observation,
        presence: Presence,
        reading: Reading,
    ) -> Option<Place> {
        let (is_resting, is_counting, now) = (self.is_resting(), self.transport.is_following(), self.now());
        let Rehearsed { aligner, origin } = self.rehearsed.as_mut()?;
        // The detector is slower than the pitch, so a first note is followed on trust until it has had its say.
        if origin.is_none()
            && presence.singing < 0.5
            && !aligner.is_lost()
            && aligner.seconds() > ENTRY_SECONDS
        {
            aligner.reset();
        }
        let heard = observation.sung.as_ref().filter(|_| !is_resting || origin.is_none());
        let Some(mut place) = aligner.step(heard.map(|sung| (sung, &observation.outputs)), &self.params)
        else {
            if origin.take().is_some() {
                self.bars.reopen();
                self.bars.commit();
            }
            return None;
        };
        if origin.is_none() && presence.singing < 0.5 {
            return None;
        }
        // The trackers' phase is the finer, where they follow the same beat.
        let lead = wrap(reading.phase - place.beats, 1.0);
        if (reading.bpm / place.bpm).ln().abs() < 0.2 && !is_resting {
            let share = f64::from(gaussian(lead as f32 / self.params.align_agreement));
            (place.beats, place.bpm) =
                (place.beats + share * lead, place.bpm + share * (reading.bpm - place.bpm));
        }
        let before = self.tracked.at(now);
        let near = origin.filter(|origin| (origin + place.beats - before.beats).abs() < CATCHING_UP_BEATS);
        let first = *origin.insert(near.unwrap_or((before.beats - place.beats).round()));
        self.tracked = Count { time: now, beats: first + place.beats, bpm: place.bpm };

        let rehearsal = &aligner.rehearsal;
        if self.overrides.corrections.is_plain() {
            let first = self.overrides.corrections.apply(Count { beats: first, ..before }).beats;
            if near.is_none() || CHANGING_PHASES.contains(&place.beats.rem_euclid(1.0)) {
                let (downbeat, meter) = rehearsal.bar_at(place.beats);
                self.bars.tell(first + downbeat, meter);
            }
            if (rehearsal.last_beat() - 0.5..rehearsal.last_beat()).contains(&place.beats)
                && near.is_some()
                && place.probability > 0.5
            {
                self.overrides.halt.get_or_insert(Halt::End(first + rehearsal.last_beat()));
            }
        }
        if !is_counting {
            self.begin_song(false);
        }
        Some(place)
    }
}
