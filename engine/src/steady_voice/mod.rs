//! Revises a tracker's count of a steady voice, as a take's is revised. About once a second it fits a grid under the
//! song so far, and the tatum network says which tatums of that are beats, and where bars begin.

mod fit;

use std::collections::VecDeque;

use self::fit::{Count, Fit, Step};
use crate::math::{lerp, wrap};
use crate::network::STEP_SECONDS;
use crate::observer::Observation;
use crate::params::Params;
use crate::tatum::{CueReader, TatumNetwork, grid};
use crate::tracker::Reading;

/// A change of phase, in beats, with which the count has left its beat.
const JUMP: f64 = 0.15;

pub struct SteadyVoice {
    /// Without it, readings pass unchanged.
    network: Option<TatumNetwork>,
    cue_reader: CueReader,
    steps: VecDeque<Step>,
    /// Until the grid is fitted again.
    seconds_to_fit: f32,
    /// Likewise until the tatum network runs, which costs more.
    seconds_to_read: f32,
    /// It runs on from the last fit.
    count: Option<Count>,
    is_tapped: bool,
    /// The last reading that was given, and whether it was a revised one.
    given: Option<(Reading, bool)>,
}

impl SteadyVoice {
    /// At the start of a song. If its beat `is_tapped` by the user, the tracker counts for more.
    pub fn new(is_tapped: bool) -> Self {
        Self {
            network: TatumNetwork::shipped().ok(),
            cue_reader: CueReader::default(),
            steps: VecDeque::new(),
            seconds_to_fit: 0.0,
            seconds_to_read: 0.0,
            count: None,
            is_tapped,
            given: None,
        }
    }

    /// `is_singing` says whether a lone voice sounds, and `meter` is the one that the count is held to.
    pub fn step(
        &mut self,
        observation: &Observation,
        reading: Reading,
        is_singing: bool,
        meter: Option<u8>,
        params: &Params,
    ) -> Reading {
        let cue = self.cue_reader.next(&observation.outputs, &observation.timbre);
        let for_grid = grid::Observation::new(&observation.outputs, reading.bpm as f32, reading.freedom);
        self.steps.push_back(Step { cue, for_grid, reading, is_singing });
        if self.steps.len() as f64 * STEP_SECONDS > params.voice_memory.into() {
            self.steps.pop_front();
        }

        self.count = self.count.map(Count::next).filter(|count| meter.is_none_or(|own| own == count.meter));
        let expected = self.given.map(|(given, _)| Count::of(given).next());
        self.seconds_to_fit -= STEP_SECONDS as f32;
        self.seconds_to_read -= STEP_SECONDS as f32;
        if self.seconds_to_fit <= 0.0 {
            self.refit(is_singing, expected, meter, params);
        }

        let revised = self.count.and_then(|count| revise(reading, count, params));
        let mut given = revised.unwrap_or(reading);
        let was_revised = self.given.is_some_and(|(_, was_revised)| was_revised);
        if let Some(expected) = expected.filter(|_| was_revised || revised.is_some()) {
            given.jumped = wrap(given.phase - expected.position, 1.0).abs() > JUMP
                || !grid::is_same_tempo(given.bpm as f32, expected.bpm as f32);
        }
        self.given = Some((given, revised.is_some()));
        given
    }

    fn refit(&mut self, is_singing: bool, expected: Option<Count>, meter: Option<u8>, params: &Params) {
        let Some((network, expected)) = self.network.as_ref().zip(expected).filter(|_| is_singing) else {
            // The band has come in, or the singer rests. A count that runs on unchecked soon drifts off.
            self.count.take_if(|_| self.seconds_to_fit < -params.voice_fit_seconds);
            return;
        };
        let trust = if self.is_tapped { params.voice_tapped_trust } else { 1.0 };
        let fit = Fit::new(self.steps.make_contiguous(), trust, params);
        self.count = fit.and_then(|fit| match self.count {
            Some(count) if self.seconds_to_read > 0.0 => Some(fit.snap(count)),
            _ => {
                self.seconds_to_read = params.voice_read_seconds;
                fit.count(network, expected, meter)
            }
        });
        self.seconds_to_fit =
            if self.count.is_some() { params.voice_fit_seconds } else { params.voice_retry_seconds };
    }
}

/// `reading` on the beats of `count`, unless the singer has left its tempo.
fn revise(reading: Reading, count: Count, params: &Params) -> Option<Reading> {
    let (bpm, count_bpm) = (reading.bpm as f32, count.bpm as f32);
    if reading.freedom > params.voice_step_freedom || !grid::is_near_an_octave(bpm, count_bpm, params) {
        return None;
    }
    // The tracker has heard the notes since the fit, and is as good a guide to timing when it is on the off-beats.
    let is_near = |beats: f64| {
        grid::is_same_tempo(bpm, count_bpm)
            && beats.abs() * 60.0 / count.bpm < params.voice_near_seconds.into()
    };
    let [lead, whole_lead] = [0.5, 1.0].map(|period| wrap(reading.phase - count.position, period));
    let share = if is_near(lead) { params.voice_tracker_share } else { 0.0 };
    let position =
        (count.position + f64::from(share) * lead + f64::from(count.meter)) % f64::from(count.meter);
    Some(Reading {
        bpm: lerp(count_bpm, bpm, share).into(),
        phase: position.fract(),
        beat: position as u8,
        meter: count.meter,
        probability: reading.probability * if is_near(whole_lead) { 1.0 } else { params.voice_doubt },
        ..reading
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::detector::Presence;
    use crate::network::{NOTE, OUTPUTS, VOICE};

    /// The errors, in beats, of the count that is given while a tracker is on the off-beats, from step `first`. The
    /// singer has a note on each beat but the fourth, at 100 BPM.
    fn errors_in_a_slide(first: usize, freedom: f32, params: &Params) -> Vec<f64> {
        let (mut voice, slide) = (SteadyVoice::new(false), first..850);
        let mut error = |step: usize| {
            let (is_note, beats) = (step % 15 == 2 && step % 60 < 45, step as f64 / 15.0);
            let mut outputs = [0.0; OUTPUTS];
            outputs[NOTE..VOICE].copy_from_slice(&[if is_note { 3.0 } else { -8.0 }, -8.0, -8.0]);
            outputs[VOICE] = 5.0;
            let observation = Observation {
                outputs,
                presence: Presence::default(),
                too_quiet: false,
                has_dipped: true,
                onset: None,
                timbre: Default::default(),
            };
            let tracked = (beats + if slide.contains(&step) { 0.5 } else { 0.0 }) % 4.0;
            let (phase, beat) = (tracked.fract(), tracked as u8);
            let reading = Reading {
                bpm: 100.0,
                phase,
                beat,
                meter: 4,
                probability: 0.7,
                idle: 0.0,
                freedom,
                jumped: false,
            };
            wrap(voice.step(&observation, reading, true, None, params).phase - beats, 1.0).abs()
        };
        (0..slide.end).map(&mut error).collect::<Vec<_>>().split_off(750)
    }

    #[test]
    fn a_steady_voice_keeps_its_beat_while_the_tracker_slides_off_it() {
        assert!(errors_in_a_slide(750, 0.0, &Params::SHIPPED).iter().all(|&error| error < 0.05));
    }

    #[test]
    fn the_tatum_network_overrules_a_tracker_unless_that_was_taught() {
        assert!(errors_in_a_slide(0, 0.0, &Params::SHIPPED).iter().all(|&error| error < 0.05));
        assert!(errors_in_a_slide(0, 0.0, &Params::SHIPPED.taught()).iter().all(|&error| error > 0.45));
    }

    #[test]
    fn a_free_voice_is_left_to_the_tracker() {
        assert!(errors_in_a_slide(750, 0.9, &Params::SHIPPED).iter().all(|&error| error > 0.499));
    }
}
