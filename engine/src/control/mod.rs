//! Decides what to count and when, from the tracker's readings, the user's presses, and rests.

mod bar_pattern;
mod confidence;
mod corrections;
mod count;
mod count_in;
mod overrides;
mod press;
mod tempo_fit;
mod transport;

use self::bar_pattern::BarPattern;
use self::confidence::Confidence;
use self::corrections::Corrections;
use self::count::Count;
use self::count_in::{Tapped, Taps};
use self::overrides::{Hold, Overrides};
pub use self::press::Control;
use self::tempo_fit::TempoFit;
use self::transport::Transport;
use crate::ensemble::Ensemble;
use crate::frontend::ActivityGate;
use crate::frontend::onsets::Trim;
use crate::hmm::HmmTracker;
use crate::jump_back::JumpBackTracker;
use crate::math::{lerp, logit, wrap};
use crate::network::STEP_SECONDS;
use crate::observer::Observation;
use crate::params::Params;
use crate::steady_voice::SteadyVoice;
use crate::tracker::{Context, CountIn, Reading, TempoPrior, Tracker};
use crate::{Estimate, LongRest, Settings, Source, State, TrackerKind};

/// How long the detector goes on reporting a band after its last sound, in seconds.
const BAND_RELEASE: f64 = 1.2;

/// Fewer seconds of sound than this are not yet music.
const LEAST_SOUND: f32 = 0.9;
const DEFAULT_COUNT: Count = Count { time: 0.0, beats: 0.0, bpm: 120.0, downbeat: 0.0, meter: 4 };

pub struct Controller {
    params: Params,
    settings: Settings,
    /// The seconds of a singer's rest that end a song.
    longest_rest: f64,
    tracker: (TrackerKind, Box<dyn Tracker>),
    steady_voice: SteadyVoice,
    /// The tracker's count, as of the last step.
    tracked: Count,
    tempo_fit: TempoFit,
    bar_pattern: BarPattern,
    /// The meter that the tracker is held to, by the user or by an accent pattern.
    meter: Option<u8>,
    transport: Transport,
    overrides: Overrides,
    taps: Taps,
    activity: ActivityGate,
    confidence: Confidence,
    trim: Trim,
    /// The seconds of it that are applied. A frozen count keeps them as they were.
    trimmed: f64,
    steps: u64,
    singing: bool,
    too_quiet: bool,
}

impl Controller {
    pub fn new(settings: Settings, params: Params) -> Self {
        let settings = settings.within_limits();
        Self {
            params,
            settings,
            longest_rest: Settings::DEFAULT_LONGEST_REST.into(),
            tracker: (TrackerKind::Auto, Box::new(Ensemble::new(settings.meter))),
            tracked: Count { meter: settings.meter.unwrap_or(DEFAULT_COUNT.meter), ..DEFAULT_COUNT },
            steady_voice: SteadyVoice::new(false),
            tempo_fit: TempoFit::default(),
            bar_pattern: BarPattern::default(),
            meter: settings.meter,
            transport: Transport::Listening,
            overrides: Overrides::default(),
            taps: Taps::default(),
            activity: ActivityGate::default(),
            confidence: Confidence::default(),
            trim: Trim::default(),
            trimmed: 0.0,
            steps: 0,
            singing: false,
            too_quiet: false,
        }
    }

    pub fn set_settings(&mut self, settings: Settings) {
        let settings = settings.within_limits();
        if settings.tempo != self.settings.tempo {
            self.taps.forget_tempo();
        }
        self.settings = settings;
        self.update_meter();
    }

    pub fn set_params(&mut self, params: Params) {
        self.params = params;
    }

    fn update_meter(&mut self) {
        let meter = self.settings.meter.or(self.bar_pattern.meter());
        if std::mem::replace(&mut self.meter, meter) != meter {
            self.tracker.1.set_meter(meter);
        }
    }

    /// A new tracker takes the count over where it stands.
    pub fn set_tracker(&mut self, kind: TrackerKind) {
        if kind == self.tracker.0 {
            return;
        }
        let mut tracker: Box<dyn Tracker> = match kind {
            TrackerKind::JumpBack => Box::new(JumpBackTracker::new(self.meter)),
            TrackerKind::Hmm => Box::new(HmmTracker::new(self.meter)),
            TrackerKind::Auto => Box::new(Ensemble::new(self.meter)),
        };
        if self.transport.is_following() {
            let (Count { bpm, meter, .. }, position) = (self.tracked, self.tracked.position());
            let (age, beats_since_downbeat) = (position.fract() * 60.0 / bpm, position as u16);
            tracker
                .count_in(&CountIn { bpm, tempo_error: 0.0, age, beats_since_downbeat, meter }, &self.params);
        }
        (self.tracker, self.steady_voice) = ((kind, tracker), SteadyVoice::new(false));
    }

    pub fn set_longest_rest(&mut self, seconds: f32) {
        let (shortest, longest) = Settings::LONGEST_RESTS.into_inner();
        // Unlike `clamp`, `max` and `min` drop a NaN.
        self.longest_rest = seconds.max(shortest).min(longest).into();
    }

    pub fn nudge_ms(&self) -> i16 {
        self.overrides.nudge_ms()
    }

    pub fn step(&mut self, observation: &Observation) {
        self.steps += 1;
        (self.singing, self.too_quiet) = (observation.presence.singing > 0.5, observation.too_quiet);
        self.activity.step(observation.presence, self.settings.source);
        let (is_resting, is_counting) = (self.is_resting(), self.transport.is_following());
        let context = Context {
            params: &self.params,
            tightness: self.settings.tightness,
            tempo: TempoPrior {
                range: self.settings.tempo,
                tapped_bpm: self.taps.tempo(),
                is_live_voice: self.activity.is_voice(),
            },
            is_counting,
            is_resting,
            // What the network makes of the silence before a song means nothing.
            is_ignored: is_resting
                && (self.settings.source == Source::Voice || self.activity.sounded() == 0.0),
        };
        let mut reading = self.tracker.1.step(&observation.outputs, &context);
        if self.tracker.0 == TrackerKind::Auto && self.activity.sounded() > 0.0 {
            let is_singing = !is_resting && self.activity.is_voice();
            reading = self.steady_voice.step(observation, reading, is_singing, self.meter, &self.params);
        }
        self.confidence.step(reading, &self.params);
        self.follow(reading);
        if !is_resting {
            self.bar_pattern.step(self.tracked, &observation.timbre, &self.params);
            self.update_meter();
        }
        if let Some(onset) = observation.onset.filter(|_| is_counting) {
            self.trim.push(wrap(self.tracked.at(onset).beats, 1.0) * 60.0 / self.tracked.bpm);
        }
        if self.frozen().is_none() {
            // A singer's sharp onsets are consonants, which come before the beat.
            let for_voice = self.params.voice_offset / 1000.0;
            let trim = lerp(for_voice, self.trim.seconds as f32, self.activity.band());
            // Until the music begins, the count is the taps' own.
            self.trimmed = if self.activity.sounded() > LEAST_SOUND { trim.into() } else { 0.0 };
        }
        self.run_transport(reading, observation.has_dipped);
    }

    fn now(&self) -> f64 {
        self.steps as f64 * STEP_SECONDS
    }

    fn is_resting(&self) -> bool {
        self.activity.rest() > self.params.rest_seconds.into()
    }

    /// Moves the tracked count to a reading, keeping the numbers of its beats and bars.
    fn follow(&mut self, reading: Reading) {
        let before = self.tracked.at(self.now());
        if self.is_resting() && self.transport.is_following() {
            self.tempo_fit.refine(before.beats, before.bpm);
            self.tracked = Count { meter: self.settings.meter.unwrap_or(before.meter), ..before };
            return;
        }
        if reading.jumped {
            self.tempo_fit.clear();
            self.bar_pattern = BarPattern::default();
        }
        let beats = before.beats + wrap(reading.phase - before.beats, 1.0);
        let downbeat = (beats - reading.phase).round() - f64::from(reading.beat);
        let downbeat = self.bar_pattern.downbeat(reading.meter).unwrap_or(downbeat);
        // Of all the downbeats, the one numbered as before, so that a halved or doubled bar keeps its place.
        let downbeat = before.downbeat + wrap(downbeat - before.downbeat, reading.meter.into());
        let bpm = self.tempo_fit.refine(beats, reading.bpm);
        self.tracked = Count { beats, bpm, downbeat, meter: reading.meter, ..before };

        let corrections = &mut self.overrides.corrections;
        if reading.jumped {
            corrections.rejoin(self.tracked, corrections.apply(before));
        }
        let slack = lerp(self.params.steady_range_slack, self.params.free_range_slack, reading.freedom);
        let is_open = TempoPrior::of(self.settings.tempo).is_open();
        let slack = if is_open { slack } else { self.params.steady_range_slack };
        corrections.fit_range(self.tracked, self.settings.tempo, slack.into());
        self.taps.follow(bpm, &self.params);
    }

    fn run_transport(&mut self, reading: Reading, has_dipped: bool) {
        let (params, is_resting) = (self.params, self.is_resting());
        let Transport::Following { is_forced, beatless } = &mut self.transport else {
            if self.activity.rest() > self.longest_rest {
                self.activity.reset();
            }
            let odds = params.lock_log_odds + params.talk_log_odds * self.activity.talk();
            let has_heard_enough =
                self.activity.sounded() > LEAST_SOUND.max(params.lock_seconds * (1.0 - self.activity.band()));
            let is_music = !is_resting && has_dipped && has_heard_enough && -logit(reading.idle) > odds;
            if is_music && reading.probability > params.lock_probability {
                self.begin_song(false);
            } else if self.settings.long_rest == LongRest::Stop {
                self.transport = Transport::Listening;
            }
            return;
        };
        if reading.idle < 0.9 {
            *beatless = 0.0;
        } else if !is_resting {
            *beatless += STEP_SECONDS as f32;
        }
        let patience = if *is_forced { params.forced_beatless_seconds } else { params.beatless_seconds };
        if *beatless > patience || self.activity.rest() > self.rest_limit() {
            self.end_song();
        }
    }

    /// The seconds of rest that end a song. A singer waits through interludes, but a band that stops has finished.
    fn rest_limit(&self) -> f64 {
        if self.activity.is_voice() {
            return self.longest_rest;
        }
        (f64::from(self.params.band_rest_bars) * self.sent().bar_seconds() - BAND_RELEASE).max(BAND_RELEASE)
    }

    fn begin_song(&mut self, is_forced: bool) {
        self.transport = Transport::Following { is_forced, beatless: 0.0 };
        if self.overrides.hold == Hold::Armed {
            self.overrides.hold = Hold::On(self.sent());
        }
    }

    fn end_song(&mut self) {
        let delay = f64::from(self.overrides.nudge_ms()) / 1000.0;
        // The nudge ends with the song, so a count that runs on takes it in.
        let absorb = |count: Count| Count { time: count.time + delay, ..count };
        self.transport = match self.settings.long_rest {
            LongRest::Stop => Transport::Listening,
            LongRest::KeepGoing => Transport::Freewheeling(absorb(self.sent())),
        };
        if let Hold::On(count) = &mut self.overrides.hold {
            *count = absorb(*count);
        }
        self.overrides.end_song();
        self.taps.forget_tempo();
        self.bar_pattern = BarPattern::default();
        self.forget_audio();
    }

    fn forget_audio(&mut self) {
        self.activity.reset();
        self.steady_voice = SteadyVoice::new(false);
        self.tracker.1.reset();
    }

    /// The count that runs on by itself, if there is one.
    fn frozen(&self) -> Option<Count> {
        match (self.overrides.hold, self.transport) {
            (Hold::On(count), _) | (_, Transport::Freewheeling(count)) => Some(count),
            _ => None,
        }
    }

    /// The count that goes out.
    fn sent(&self) -> Count {
        let count = self.frozen().unwrap_or_else(|| self.overrides.corrections.apply(self.tracked));
        Count { meter: self.settings.meter.unwrap_or(count.meter), ..count }
    }

    /// Obeys a press at `time`, in seconds.
    pub fn control(&mut self, control: Control, time: f64) {
        let sent = self.sent().at(time);
        match control {
            Control::Tap => self.tap(time),
            Control::One => {
                let downbeat = (sent.beats - self.delay() * sent.bpm / 60.0).round();
                self.correct(time, |corrections, _| corrections.name_downbeat(downbeat));
            }
            Control::Hold(true) if self.transport == Transport::Listening && self.frozen().is_none() => {
                self.overrides.hold = Hold::Armed;
            }
            Control::Hold(true) => self.overrides.hold = Hold::On(sent),
            Control::Hold(false) => {
                if matches!(std::mem::take(&mut self.overrides.hold), Hold::On(_)) {
                    self.overrides.corrections.rejoin(self.tracked.at(time), sent);
                }
            }
            Control::Halve => self.correct(time, |corrections, count| corrections.rescale(count, 0.5)),
            Control::Double => self.correct(time, |corrections, count| corrections.rescale(count, 2.0)),
            Control::Shift => self.correct(time, |corrections, _| corrections.shift_half_a_beat()),
            Control::NudgeEarlier => self.overrides.nudge(-1),
            Control::NudgeLater => self.overrides.nudge(1),
            Control::Start => {
                // With nothing to go on, the first downbeat is a beat from now.
                if self.is_resting()
                    && !self.transport.is_following()
                    && self.activity.sounded() < LEAST_SOUND
                {
                    self.forget_audio();
                    self.tracked = Count { time: time + 60.0 / DEFAULT_COUNT.bpm, ..DEFAULT_COUNT };
                }
                self.start();
            }
            Control::Stop => self.overrides.is_stopped = true,
        }
    }

    /// Makes a correction to the tracker's count, and to any frozen one.
    fn correct(&mut self, time: f64, change: impl Fn(&mut Corrections, Count)) {
        change(&mut self.overrides.corrections, self.tracked.at(time));
        if let (Hold::On(count), _) | (_, Transport::Freewheeling(count)) =
            (&mut self.overrides.hold, &mut self.transport)
        {
            let mut once = Corrections::default();
            change(&mut once, count.at(time));
            *count = once.apply(*count);
        }
    }

    fn start(&mut self) {
        self.overrides.is_stopped = false;
        self.activity.expect_music(2.0 * f64::from(self.params.rest_seconds));
        self.begin_song(true);
    }

    fn tap(&mut self, time: f64) {
        let now = self.now();
        match self.taps.tap(time, now, self.settings.meter) {
            Tapped::Bounce => {}
            Tapped::Beat => {
                self.tracker.1.tap(now - time, &self.params);
                self.steady_voice = SteadyVoice::new(true);
            }
            Tapped::CountIn(count_in) => {
                self.bar_pattern = BarPattern::default();
                self.update_meter();
                self.tracker.1.count_in(&count_in, &self.params);
                self.steady_voice = SteadyVoice::new(true);
                let CountIn { bpm, age, beats_since_downbeat, meter, .. } = count_in;
                let downbeat = -f64::from(beats_since_downbeat);
                self.tracked = Count { time: now - age, beats: 0.0, bpm, downbeat, meter }.at(now);
                self.overrides.corrections = Corrections::counted_in();
                if self.overrides.hold != Hold::Off {
                    self.overrides.hold = Hold::Armed;
                }
                self.confidence.assure();
                self.tempo_fit.clear();
                self.start();
            }
        }
    }

    /// How much later than the music the user wants the beats, in seconds.
    fn delay(&self) -> f64 {
        (f64::from(self.settings.offset_ms) + f64::from(self.overrides.nudge_ms())) / 1000.0
    }

    /// The estimate at sample `heard`, which is at or soon after the last step.
    pub fn estimate(&self, heard: u64, sample_rate: f64) -> Estimate {
        let count = self.sent().at(heard as f64 / sample_rate - self.delay() - self.trimmed);
        let state = match () {
            () if self.overrides.is_stopped => State::Stopped,
            () if self.frozen().is_some() => State::Held,
            () if !self.transport.is_following() => State::Listening,
            () if self.is_resting() => State::Coasting,
            () => State::Locked,
        };
        Estimate {
            heard,
            state,
            position: count.position(),
            bpm: count.bpm,
            meter: count.meter,
            confidence: self.confidence.probability(&self.params),
            singing: self.singing,
            too_quiet: self.too_quiet,
        }
    }
}
