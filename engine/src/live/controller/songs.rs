//! When a song begins and ends.

use super::{Controller, LEAST_SOUND};
use crate::detector::Presence;
use crate::live::count::Count;
use crate::live::observer::Observation;
use crate::live::overrides::Hold;
use crate::live::transport::Transport;
use crate::math::{activation, logit};
use crate::network::{PULSE, STEP_SECONDS};
use crate::tracker::Reading;
use crate::{LongRest, Source};

/// How long the detector goes on reporting a band after its last sound, in seconds.
const BAND_RELEASE: f64 = 1.2;
/// The beats after a third tap by which a fourth is overdue, and within which singing counts in a waltz.
const WALTZ_ENTRY: std::ops::Range<f64> = 1.4..5.0;

impl Controller {
    pub(super) fn run_transport(&mut self, reading: Reading, observation: &Observation, presence: Presence) {
        let params = self.params;
        match self.transport {
            Transport::Following { is_forced, beatless } => {
                let beatless = self.beatless(beatless, is_forced, reading, observation, presence);
                self.transport = Transport::Following { is_forced, beatless };
                let patience = (f64::from(params.beatless_bars) * self.bar_seconds())
                    .min(params.beatless_seconds.into());
                if beatless > patience || self.rest() > self.rest_limit() {
                    self.end_song(self.settings.long_rest);
                }
            }
            Transport::CountingIn(count) => self.await_entry(count, presence),
            Transport::FindingBar(_) if self.is_resting() || reading.idle > 0.5 => {
                self.transport = Transport::Listening
            }
            Transport::FindingBar(since) => {
                let wait = (self.now() - since) as f32 / params.bar_wait_seconds;
                // Steady music in four sounds like music in two for its first bars.
                let share = if self.bars.meter() == 2 && self.settings.meter.is_none() {
                    reading.freedom
                } else {
                    1.0
                };
                if share * self.bars.probability() > params.bar_probability * (1.0 - wait * wait)
                    && self.activity.rest() == 0.0
                {
                    self.begin_song(false);
                }
            }
            Transport::Freewheeling(_) if self.settings.long_rest == LongRest::Stop => {
                self.transport = Transport::Listening
            }
            _ if self.activity.rest() > self.longest_rest => self.activity.reset(),
            _ if !self.is_music(reading, observation) || reading.probability <= params.lock_probability => {}
            Transport::Listening => self.transport = Transport::FindingBar(self.now()),
            Transport::Freewheeling(_) => self.begin_song(false),
        }
    }

    /// Whether what sounds has shown enough of a beat to start the count unasked.
    fn is_music(&self, reading: Reading, observation: &Observation) -> bool {
        let (params, activity) = (&self.params, &self.activity);
        let odds = params.lock_log_odds + params.talk_log_odds * activity.talk();
        let has_heard_enough =
            activity.sounded() > LEAST_SOUND.max(params.lock_seconds * (1.0 - activity.band()));
        // The singer on a record in the room is not the user's voice.
        let is_record =
            self.settings.source == Source::Voice && activity.is_accompanied() && observation.is_distant;
        !self.is_resting()
            && observation.has_dipped
            && has_heard_enough
            && !is_record
            && -logit(reading.idle) > odds
    }

    /// The seconds for which there has been sound without a beat, which were `before` a step ago.
    fn beatless(
        &self,
        before: f64,
        is_forced: bool,
        reading: Reading,
        observation: &Observation,
        presence: Presence,
    ) -> f64 {
        let has_pulse = activation(observation.outputs[PULSE]) > self.params.least_pulse;
        let is_talk = presence.speech.max(presence.applause) > 0.5 && presence.band < 0.5;
        // A crowd: something has sounded since the detector let go of a band that had stopped.
        let is_faint = !self.activity.is_voice()
            && self.foreground.faint_seconds() - self.activity.rest() > 1.5 * BAND_RELEASE;
        match () {
            () if self.is_waiting() || (is_forced && presence.singing > 0.5) => 0.0,
            () if (is_talk || is_faint) && !has_pulse => before + STEP_SECONDS,
            () if reading.idle < 0.9 && (presence.singing > 0.5 || (has_pulse && !is_talk)) => 0.0,
            // A pause between two words belongs to the talk.
            () if !self.is_resting() && (reading.idle >= 0.9 || before > 0.0) => before + STEP_SECONDS,
            () => before,
        }
    }

    /// Ends a run of taps that was too short for a count-in, unless it was three and she has begun to sing.
    fn await_entry(&mut self, count: Count, presence: Presence) {
        let waited = count.at(self.now()).beats - count.beats;
        let may_be_waltz = self.taps.count() == 3 && self.settings.meter.is_none();
        if may_be_waltz && WALTZ_ENTRY.contains(&waited) && presence.singing.max(presence.band) > 0.5 {
            self.count_in(3);
        } else if waited >= if may_be_waltz { WALTZ_ENTRY.end } else { WALTZ_ENTRY.start + 0.2 } {
            self.transport = Transport::Listening;
        }
    }

    fn bar_seconds(&self) -> f64 {
        f64::from(self.bars.meter()) * self.sent().period()
    }

    /// The seconds since the performers last sounded. Our own drums take a few beats to be known.
    fn rest(&self) -> f64 {
        let is_only_echo = self.echo.is_heard() && self.activity.rest() > 0.0 && !self.activity.is_voice();
        self.activity.rest().max(if is_only_echo { self.foreground.faint_seconds() } else { 0.0 })
    }

    /// The seconds of rest that end a song. A singer waits through interludes, but a band that stops has finished.
    fn rest_limit(&self) -> f64 {
        if self.activity.is_voice() || self.is_waiting() {
            // The detector may take our own drums for the end of her last note.
            return self.longest_rest - if self.echo.is_heard() { BAND_RELEASE } else { 0.0 };
        }
        (f64::from(self.params.band_rest_bars) * self.bar_seconds() - BAND_RELEASE).max(BAND_RELEASE)
    }

    pub(super) fn begin_song(&mut self, is_forced: bool) {
        let before = self.sent().at(self.now());
        if matches!(self.transport, Transport::Freewheeling(_) | Transport::CountingIn(_)) {
            self.rejoin(before);
        }
        if !self.transport.is_following() && self.frozen().is_none() {
            self.first_beat = self.heard_at(self.now()).beats.ceil();
        }
        self.transport = Transport::Following { is_forced, beatless: 0.0 };
        self.bars.commit();
        if self.overrides.hold == Hold::Armed {
            self.overrides.hold = Hold::On(self.sent());
        }
    }

    /// Goes back to the tracker's count from another, `sent`, by the nearest beat.
    pub(super) fn rejoin(&mut self, sent: Count) {
        self.overrides.corrections.rejoin(self.tracked.at(sent.time), sent);
    }

    pub(super) fn end_song(&mut self, then: LongRest) {
        let delay = f64::from(self.overrides.nudge_ms()) / 1000.0;
        // The nudge ends with the song, so a count that runs on takes it in.
        let absorb = |count: Count| Count { time: count.time + delay, ..count };
        self.transport = match then {
            LongRest::KeepGoing if self.overrides.halt.is_none() => {
                Transport::Freewheeling(absorb(self.sent()))
            }
            _ => Transport::Listening,
        };
        if let Hold::On(count) = &mut self.overrides.hold {
            *count = absorb(*count);
        }
        self.overrides.end_song();
        (self.home, self.counted_in) = (None, None);
        self.forget_audio();
    }

    pub(super) fn forget_audio(&mut self) {
        self.activity.reset();
        self.bars.reopen();
        self.tracker.1.reset();
        self.forget_place();
    }
}
