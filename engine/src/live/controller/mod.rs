//! Decides what to count and when, from the tracker's readings, the user's presses, and rests.

mod cues;
mod rehearsed;
mod songs;

use std::ops::Range;

use super::bars::{self, Bars};
use super::confidence::Confidence;
use super::count::Count;
use super::count_in::Taps;
use super::echo::Echo;
use super::estimate::{Course, Forecast};
use super::foreground::Foreground;
use super::observer::Observation;
use super::overrides::{Halt, Hold, Overrides};
use super::tempo_fit::TempoFit;
use super::transport::Transport;
use crate::detector::{ActivityGate, Presence};
use crate::ensemble::Ensemble;
use crate::frontend::onsets::Trim;
use crate::hmm::HmmTracker;
use crate::hmm::bars::{SLOTS, ring, slip};
use crate::jump_back::JumpBackTracker;
use crate::math::{lerp, wrap};
use crate::network::{BAR, STEP_SECONDS};
use crate::params::Params;
use crate::prior::{self, RANGE_SLACK, TempoPrior};
use crate::song::{Aligner, Plan};
use crate::tracker::{Context, CountIn, Drums, Reading, Tracker};
use crate::{Estimate, Settings, State, Timing, TrackerKind};

/// Fewer seconds of sound than this are not yet music.
const LEAST_SOUND: f32 = 0.9;
const DEFAULT_BPM: f64 = 120.0;

/// The tempo of a count-in.
#[derive(Clone, Copy)]
struct Home {
    /// As it was tapped, moving only slowly towards what she sings.
    bpm: f64,
    /// The same, followed as it drifts.
    recent_bpm: f64,
}

struct Rehearsed {
    aligner: Aligner,
    /// The tracked count's number for the song's first beat, while the count is in the song.
    origin: Option<f64>,
}

pub struct Controller {
    params: Params,
    settings: Settings,
    timing: Timing,
    /// The seconds of a singer's rest that end a song.
    longest_rest: f64,
    tracker: (TrackerKind, Box<dyn Tracker>),
    /// The tracker's count, as of the last step.
    tracked: Count,
    plan: Plan,
    rehearsed: Option<Rehearsed>,
    tempo_fit: TempoFit,
    bars: Bars,
    transport: Transport,
    /// As in [`Course`].
    run: u32,
    first_beat: f64,
    /// The beats of the count-in that Tactus is playing.
    counted_in: Option<Range<f64>>,
    overrides: Overrides,
    taps: Taps,
    home: Option<Home>,
    echo: Echo,
    foreground: Foreground,
    /// The time until which the detector may still be reporting a song that is to be forgotten.
    deaf_until: f64,
    activity: ActivityGate,
    confidence: Confidence,
    trim: Trim,
    /// The seconds by which the beats are moved later to suit the music. A frozen count keeps them as they were.
    lateness: f64,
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
            timing: Timing::Auto,
            longest_rest: Settings::DEFAULT_LONGEST_REST.into(),
            tracker: (TrackerKind::Auto, Box::new(Ensemble::default())),
            tracked: Count { time: 0.0, beats: 0.0, bpm: DEFAULT_BPM },
            plan: Plan::default(),
            rehearsed: None,
            tempo_fit: TempoFit::default(),
            bars: Bars::new(settings.meter),
            transport: Transport::Listening,
            run: 0,
            first_beat: f64::NEG_INFINITY,
            counted_in: None,
            overrides: Overrides::default(),
            taps: Taps::default(),
            home: None,
            echo: Echo::default(),
            foreground: Foreground::default(),
            deaf_until: 0.0,
            activity: ActivityGate::default(),
            confidence: Confidence::default(),
            trim: Trim::default(),
            lateness: 0.0,
            steps: 0,
            singing: false,
            too_quiet: false,
        }
    }

    pub fn set_settings(&mut self, settings: Settings) {
        let settings = settings.within_limits();
        self.home.take_if(|_| settings.tempo != self.settings.tempo);
        self.settings = settings;
        self.bars.set_meter(settings.meter, self.sent().at(self.now()).beats);
    }

    pub fn set_timing(&mut self, timing: Timing) {
        self.timing = timing;
    }

    pub fn set_params(&mut self, params: Params) {
        self.params = params;
    }

    /// A new tracker takes the count over where it stands.
    pub fn set_tracker(&mut self, kind: TrackerKind) {
        if kind == self.tracker.0 {
            return;
        }
        let tracker: Box<dyn Tracker> = match kind {
            TrackerKind::JumpBack => Box::new(JumpBackTracker::with_bars()),
            TrackerKind::Hmm => Box::new(HmmTracker::default()),
            TrackerKind::Auto => Box::new(Ensemble::default()),
        };
        self.tracker = (kind, tracker);
        if self.transport.is_following() {
            self.tell_tracker(self.tracked, 0.0);
        }
    }

    /// Starts the tracker again from `count`, whose tempo may be out by a fraction of `tempo_error`.
    fn tell_tracker(&mut self, count: Count, tempo_error: f64) {
        let Count { beats, bpm, .. } = count.at(self.now());
        let (position, meter) = (self.bars.position(beats), self.bars.meter().max(*Settings::METERS.start()));
        let count_in =
            CountIn { bpm, tempo_error, age: position.fract() * 60.0 / bpm, beat: position as u8, meter };
        self.tracker.1.count_in(&count_in, &self.params);
    }

    pub fn set_longest_rest(&mut self, seconds: f32) {
        let (shortest, longest) = Settings::LONGEST_RESTS.into_inner();
        // Unlike `clamp`, `max` and `min` drop a NaN.
        self.longest_rest = seconds.max(shortest).min(longest).into();
    }

    pub fn nudge_ms(&self) -> i16 {
        self.overrides.nudge_ms()
    }

    /// A beat has left the flywheel at `time`, in seconds.
    pub fn note_sent(&mut self, time: f64) {
        self.echo.send(time);
    }

    pub fn step(&mut self, observation: &Observation) {
        self.steps += 1;
        self.echo.step(self.now(), observation.onset);
        let is_counting = self.transport.is_following();
        let mut presence =
            if self.now() < self.deaf_until { Presence::default() } else { observation.presence };
        // The last hits of a song are still in the room, and in the networks' memory.
        if !is_counting && !self.echo.may_sound(self.now()) {
            self.foreground = Foreground::default();
        } else {
            let is_voice = self.activity.is_voice();
            if is_counting
                && self.echo.is_heard()
                && !self.foreground.is_proven()
                && self.activity.sounded() > 0.0
            {
                self.retract_echo();
            }
            presence = self.foreground.step(presence, observation.power, is_voice, self.echo.is_heard());
        }
        (self.singing, self.too_quiet) = (presence.singing > 0.5, observation.too_quiet);
        self.activity.step(presence, self.settings.source);

        let is_resting = self.is_resting();
        // What the networks make of the room in a singer's rest, or before a song, means nothing.
        let is_ignored = is_resting
            && (self.activity.is_voice() || self.activity.sounded() == 0.0 || self.echo.is_heard());
        let context = Context {
            params: &self.params,
            tightness: self.settings.tightness,
            tempo: TempoPrior {
                range: self.settings.tempo,
                tapped_bpm: self.home.map(|home| home.recent_bpm),
            },
            meter: self.settings.meter,
            is_counting,
            drums: (is_counting && self.bars.is_told() && self.activity.is_voice())
                .then(|| Drums { phase: self.tracked.at(self.now()).beats, share: self.compliance() }),
            is_resting,
            is_ignored,
        };
        let outputs =
            prior::informed(&observation.outputs, self.timing, self.settings.tightness, &self.params);
        let reading = self.tracker.1.step(&outputs, &context);
        let before = self.sent().at(self.now());
        let place = self.align(observation, presence, reading);
        let reading = place.map_or(reading, |own| Reading {
            probability: own.probability,
            idle: 0.0,
            jumped: false,
            ..reading
        });
        self.confidence.step(reading, &self.params);
        // The room says nothing of the tempo while she is being counted in.
        if self.counted_in.is_some() && place.is_none() {
            self.tracked = self.tracked.at(self.now());
        } else if place.is_none() {
            self.follow(reading);
            if !is_resting && !matches!(self.overrides.hold, Hold::On(_)) && self.overrides.halt.is_none() {
                self.count_bars(observation, reading, before);
            }
        }
        if let Some(onset) = observation.onset.filter(|_| is_counting && !is_resting) {
            self.trim.push(wrap(self.tracked.at(onset).beats, 1.0) * self.tracked.period());
        }
        if self.frozen().is_none() {
            self.lateness = self.fitting_lateness(reading.freedom);
        }
        if self.counted_in.clone().is_some_and(|beats| self.tracked.beats > beats.end) {
            self.counted_in = None;
            self.tell_tracker(self.tracked, 0.0);
        }
        self.run_halt(observation);
        self.run_transport(reading, observation, presence);
    }

    fn now(&self) -> f64 {
        self.steps as f64 * STEP_SECONDS
    }

    /// Whether the count has halted for Wait.
    fn is_waiting(&self) -> bool {
        matches!(self.overrides.halt, Some(Halt::Wait { before, .. }) if self.heard_at(self.now()).beats >= before)
    }

    fn is_resting(&self) -> bool {
        self.activity.rest() > self.params.rest_seconds.into() || self.is_waiting()
    }

    /// Moves the tracked count to a reading's nearest beat.
    fn follow(&mut self, reading: Reading) {
        let before = self.tracked.at(self.now());
        if self.is_resting() && self.transport.is_following() {
            self.tempo_fit.refine(before.beats, before.bpm);
            self.tracked = before;
            return;
        }
        if reading.jumped {
            self.tempo_fit.clear();
        }
        let beats = before.beats + wrap(reading.phase - before.beats, 1.0);
        self.tracked = Count { beats, bpm: self.tempo_fit.refine(beats, reading.bpm), ..before };

        let corrections = &mut self.overrides.corrections;
        if reading.jumped {
            corrections.rejoin(self.tracked, corrections.apply(before));
            self.bars.forget_pattern();
        } else if !self.activity.is_voice() && self.confidence.is_settled(&self.params) {
            // A band that goes into half time has not changed its tempo.
            corrections.keep_octave();
        }
        if let Some(factor) = corrections.factor_into(self.tracked, self.settings.tempo, RANGE_SLACK)
            && self.frozen().is_none()
        {
            self.scale(factor, self.now());
            // Halving about a downbeat may have chosen the tracker's off-beats.
            self.rejoin(self.sent().at(self.now()));
        }
        let (bpm, params) = (self.tracked.bpm, &self.params);
        if let Some(home) = &mut self.home
            && (bpm / home.recent_bpm).ln().abs() < 2.0 * f64::from(params.tapped_tempo_span)
        {
            home.recent_bpm += STEP_SECONDS / f64::from(params.tapped_tempo_memory) * (bpm - home.recent_bpm);
            home.bpm += STEP_SECONDS / f64::from(params.home_memory) * (bpm - home.bpm);
        }
    }

    /// `before` is where the count would have been but for this step's `reading`.
    fn count_bars(&mut self, observation: &Observation, reading: Reading, before: Count) {
        let (params, count) = (&self.params, self.overrides.corrections.apply(self.tracked));
        let mut log_likelihood = [0.0; SLOTS];
        let is_plain = self.overrides.corrections.is_plain();
        match reading.place.filter(|_| is_plain) {
            Some((beat, meter)) => {
                log_likelihood[ring(meter).start + usize::from(beat)] =
                    params.jump_place_weight * STEP_SECONDS as f32
            }
            None => {
                // What the network says of the bar holds only as far as the beat is right.
                let share = if is_plain { 1.0 } else { params.other_octave_bar_share };
                let exponent = params.bar_exponent * share * reading.probability;
                let heard = crate::hmm::bars::evidence(
                    &observation.outputs[BAR..],
                    count.beats.rem_euclid(1.0),
                    count.bpm,
                );
                log_likelihood = heard.map(|log| exponent * log);
            }
        }
        let moved = (count.beats - before.beats) as f32;
        let evidence = bars::Evidence {
            log_likelihood,
            slip: slip(&observation.outputs, (count.bpm / before.bpm).ln().abs() > 0.2),
            moved,
            freedom: reading.freedom,
            timbre: &observation.timbre,
        };
        self.bars.step(count, &evidence, params);
    }

    /// The seconds by which the beats should follow the tracker's.
    fn fitting_lateness(&self, freedom: f32) -> f64 {
        // Until the music begins, the count is the taps' own.
        if self.activity.sounded() <= LEAST_SOUND {
            return 0.0;
        }
        // Two who adapt to each other drift together, so the drums lean towards the tempo that she counted in.
        let hurry = self.home.map_or(0.0, |home| (self.tracked.bpm / home.bpm).ln() as f32);
        let lean = (self.compliance() * (1.0 - freedom) * self.params.home_pull * hurry)
            .clamp(-self.params.longest_lean, self.params.longest_lean);
        let probe = if self.foreground.faint_seconds() > 0.0 && !self.activity.is_voice() {
            self.echo.probe()
        } else {
            0.0
        };
        // A singer's sharp onsets are consonants, which come before the beat.
        f64::from(lerp(lean, self.trim.seconds as f32, self.activity.band())) + probe
    }

    /// From 0 to 1, how far she has lately gone with the drums. A singer who does needs no large corrections.
    fn compliance(&self) -> f32 {
        1.0 - self.bars.may_have_slipped()
    }

    /// The count that runs on by itself, if there is one.
    fn frozen(&self) -> Option<Count> {
        match (self.overrides.hold, self.transport) {
            (Hold::On(count), _) | (_, Transport::Freewheeling(count)) => Some(count),
            _ => None,
        }
    }

    /// Whether beats go out, or would but for a Wait.
    fn is_sounding(&self) -> bool {
        !self.overrides.is_stopped && (self.transport.is_following() || self.frozen().is_some())
    }

    /// The count that goes out.
    fn sent(&self) -> Count {
        match (self.frozen(), self.transport) {
            (Some(count), _) | (_, Transport::CountingIn(count)) => count,
            _ => self.overrides.corrections.apply(self.tracked),
        }
    }

    /// The same as it sounds at `time`, with the user's offset.
    fn heard_at(&self, time: f64) -> Count {
        let delay = (f64::from(self.settings.offset_ms) + f64::from(self.overrides.nudge_ms())) / 1000.0;
        self.sent().at(time - delay - self.lateness)
    }

    /// The forecast at sample `heard`, which is at or soon after the last step.
    pub fn forecast(&self, heard: u64, sample_rate: f64) -> Forecast {
        let time = heard as f64 / sample_rate;
        // The clock gives a known song's tempo while it waits.
        let idle =
            self.song_bpm().filter(|_| self.transport == Transport::Listening && self.frozen().is_none());
        let Count { beats, bpm, .. } =
            idle.map_or(self.heard_at(time), |bpm| Count { time: 0.0, beats: 0.0, bpm }.at(time));
        let state = match () {
            () if self.overrides.is_stopped => State::Stopped,
            () if self.frozen().is_some() || self.is_waiting() => State::Held,
            () if !self.transport.is_following() => State::Listening,
            () if self.is_resting() => State::Coasting,
            () => State::Locked,
        };
        let from = match self.transport {
            _ if state.is_counting() => Some(self.first_beat),
            Transport::CountingIn(_) => Some(f64::INFINITY),
            Transport::FindingBar(_) if state == State::Listening => Some(f64::INFINITY),
            _ if state == State::Listening && idle.is_some() => Some(f64::INFINITY),
            _ => None,
        };
        let until = self.overrides.halt.map_or(f64::INFINITY, Halt::beats);
        let estimate = Estimate {
            heard,
            state,
            position: self.bars.position(beats),
            bpm,
            meter: self.bars.meter(),
            confidence: self.confidence.probability(&self.params),
            singing: self.singing,
            too_quiet: self.too_quiet,
        };
        let song = self.song_position((beats - estimate.position).round()).filter(|_| state.is_counting());
        let count_in = self.counted_in.as_ref().map_or(f64::INFINITY, |beats| beats.start);
        let course = from.map(|from| Course { run: self.run, beats, count_in, from, until, song });
        Forecast { estimate, course, is_lost: self.is_lost() }
    }
}
