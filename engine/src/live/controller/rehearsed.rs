//! The count and the bars of a song that is known in advance.

use std::sync::Arc;

use super::{Controller, Rehearsed};
use crate::LongRest;
use crate::detector::Presence;
use crate::live::bars::MOVING_PHASES;
use crate::live::count::Count;
use crate::live::observer::Observation;
use crate::live::overrides::Halt;
use crate::live::transport::Transport;
use crate::math::{gaussian, wrap};
use crate::song::{Aligner, Place, Plan, Position};
use crate::tracker::Reading;

/// A correction of up to this many beats is made good by the flywheel. Further, she has jumped, and the count keeps
/// to its nearest beat.
const CATCHING_UP_BEATS: f64 = 1.3;

impl Controller {
    /// Ends any song, and waits for this one, even after Stop.
    pub fn set_song(&mut self, plan: Plan) {
        self.end_song(LongRest::Stop);
        self.overrides.is_stopped = false;
        let aligner = plan.reference.as_ref().map(|reference| Aligner::new(Arc::clone(reference), plan.bpm));
        self.rehearsed = aligner.map(|aligner| Rehearsed { aligner, origin: None });
        self.plan = plan;
    }

    pub(super) fn song_bpm(&self) -> Option<f64> {
        self.plan.bpm.or(self.plan.reference.as_ref().map(|reference| reference.bpm))
    }

    pub(super) fn is_lost(&self) -> bool {
        self.rehearsed.as_ref().is_some_and(|rehearsed| rehearsed.aligner.is_lost())
    }

    pub(super) fn forget_place(&mut self) {
        if let Some(rehearsed) = &mut self.rehearsed {
            rehearsed.aligner.reset();
            rehearsed.origin = None;
        }
    }

    /// Makes beat 0 of the count the song's first bar line, and gives the number of the song's first beat.
    pub(super) fn go_to_top(&mut self) -> f64 {
        let Some(rehearsed) = &mut self.rehearsed else { return 0.0 };
        let bar = rehearsed.aligner.reference.bar_at(0.0);
        self.bars.impose(0.0, bar.meter);
        *rehearsed.origin.insert(-bar.downbeat)
    }

    /// The position in the song of the count's beat of this number, which is a downbeat.
    pub(super) fn song_position(&self, downbeat: f64) -> Option<Position> {
        let Rehearsed { aligner, origin } = self.rehearsed.as_ref()?;
        let beats = downbeat - self.sent_number(origin.filter(|_| self.frozen().is_none())?)?;
        Some(aligner.reference.bar_at(beats)).filter(|bar| bar.downbeat == beats).map(|bar| bar.position)
    }

    /// The number under which a tracked beat goes out, unless the user has halved, doubled or shifted the count.
    fn sent_number(&self, beats: f64) -> Option<f64> {
        let corrections = &self.overrides.corrections;
        corrections.is_plain().then(|| corrections.apply(Count { beats, ..self.tracked }).beats)
    }

    /// Moves the count to her place in the song, and gives that. With none, the tracker has the count.
    pub(super) fn align(
        &mut self,
        observation: &Observation,
        presence: Presence,
        reading: Reading,
    ) -> Option<Place> {
        let (is_resting, is_waiting, before) =
            (self.is_resting(), self.is_waiting(), self.tracked.at(self.now()));
        let Rehearsed { aligner, origin } = self.rehearsed.as_mut().filter(|_| !is_waiting)?;
        let heard = observation.sung.as_ref().filter(|_| !is_resting || !aligner.has_entered());
        let place = aligner.step(heard.map(|sung| (sung, &observation.outputs)), &self.params);
        if aligner.is_lost() && origin.take().is_some() {
            self.bars.reopen();
            self.bars.commit();
        }
        let is_note = aligner.held.1 as f32 >= self.params.entry_steps;
        if is_note
            && presence.singing > self.params.entry_singing
            && self.activity.talk() < self.params.entry_talk
        {
            aligner.enter();
        }
        if aligner.is_false_start(&self.params)
            && matches!(self.transport, Transport::Following { is_forced: false, .. })
        {
            self.end_song(LongRest::Stop);
            return None;
        }
        let mut place = place.filter(|_| aligner.has_entered())?;
        // The trackers' phase is the finer, where they follow the same beat.
        let lead = wrap(reading.phase - place.beats, 1.0);
        if (reading.bpm / place.bpm).ln().abs() < 0.2 && !is_resting {
            let share = f64::from(gaussian(lead as f32 / self.params.align_agreement));
            (place.beats, place.bpm) =
                (place.beats + share * lead, place.bpm + share * (reading.bpm - place.bpm));
        }
        let near = origin.filter(|origin| (origin + place.beats - before.beats).abs() < CATCHING_UP_BEATS);
        let first = *origin.insert(near.unwrap_or((before.beats - place.beats).round()));
        self.tracked = Count { beats: first + place.beats, bpm: place.bpm, ..before };

        let (bar, last) = (aligner.reference.bar_at(place.beats), aligner.reference.last_beat());
        if let Some(first) = self.sent_number(first).filter(|_| self.frozen().is_none()) {
            if near.is_none() || MOVING_PHASES.contains(&place.beats.rem_euclid(1.0)) {
                self.bars.impose(first + bar.downbeat, bar.meter);
            }
            if (last - 0.5..last + 0.5).contains(&place.beats) && near.is_some() && place.probability > 0.5 {
                self.overrides.halt.get_or_insert(Halt::End(first + last));
            }
        }
        if !self.transport.is_following() {
            // The clock may have been giving the song's tempo, at any phase.
            self.run = self.run.wrapping_add(self.frozen().is_none().into());
            self.begin_song(false);
        }
        Some(place)
    }
}
