//! Decides what to count and when: the tracker's belief, the user's word, and rests.

use super::Heard;
use super::anchor::Anchor;
use super::attention::Attention;
use super::confidence::Confidence;
use super::corrections::{Corrections, Count};
use super::taps::{COUNT_IN, Taps};
use super::tempo_fit::TempoFit;
use crate::attacks::Trim;
use crate::math::wrap;
use crate::tracker::{CELLS, FINENESS, Filter, Manner, Reading, STEP_SECONDS, Space, TempoPreference};
use crate::{Control, Estimate, LongRest, Settings, State, TempoRange};

const NUDGE_SECONDS: f64 = 0.01;
/// How much likelier another peak has to be to take over a count.
const LOYALTY: f32 = 1.3;
/// The count begins once the chance of no beat is below the first of these, and that of one beat above the second.
const IDLE_AT_LOCK: f32 = 0.05;
const BELIEF_AT_LOCK: f32 = 0.25;
/// What sounds like talk has to show its beat this much more surely.
const TALK_HANDICAP: f32 = 0.0025;
/// The deviations of the singer's tempo and phase from a perfectly even count-in's.
const TAPPED_TEMPO_ERROR: f64 = 0.005;
const TAPPED_PHASE_SECONDS: f64 = 0.06;
/// How long sound without a beat takes to end a count that the tracker began, and one that the user began.
const BEATLESS_SECONDS: f64 = 2.0;
const FORCED_BEATLESS_SECONDS: f64 = 20.0;

pub struct Conductor {
    settings: Settings,
    filter: Filter,
    reading: Option<Reading>,
    confidence: Confidence,
    fit: TempoFit,
    /// The tracker's own count.
    heard: Count,
    corrections: Corrections,
    taps: Taps,
    /// The tempo of a count-in, followed as it drifts.
    tapped_bpm: Option<f64>,
    anchor: Option<Anchor>,
    trim: Trim,
    nudge: f64,
    /// The count that runs on by itself while the tempo is frozen.
    frozen: Option<Count>,
    held: bool,
    stopped: bool,
    counting: bool,
    /// Whether the count began by the user's word, and so must not end for want of evidence.
    forced: bool,
    attention: Attention,
    beatless: f64,
    singing: bool,
    too_quiet: bool,
}

impl Conductor {
    pub fn new(settings: Settings) -> Self {
        let settings = settings.within_limits();
        Self {
            settings,
            filter: Filter::new(Space::new(FINENESS, settings.meter)),
            reading: None,
            confidence: Confidence::default(),
            fit: TempoFit::default(),
            heard: Count {
                time: 0.0,
                beats: 0.0,
                bpm: 120.0,
                downbeat: 0.0,
                meter: settings.meter.unwrap_or(4),
            },
            corrections: Corrections::default(),
            taps: Taps::default(),
            tapped_bpm: None,
            anchor: None,
            trim: Trim::default(),
            nudge: 0.0,
            frozen: None,
            held: false,
            stopped: false,
            counting: false,
            forced: false,
            attention: Attention::default(),
            beatless: 0.0,
            singing: false,
            too_quiet: false,
        }
    }

    pub fn set_settings(&mut self, settings: Settings) {
        let settings = settings.within_limits();
        if settings.meter != self.settings.meter {
            let (phases, idle, steps) = (self.filter.phases(), self.filter.idle(), self.filter.steps);
            self.filter = Filter::new(Space::new(self.filter.space.fineness(), settings.meter));
            self.filter.steps = steps;
            self.filter.believe(phases, idle);
        }
        self.settings = settings;
    }

    pub fn step(&mut self, heard: &Heard) {
        (self.singing, self.too_quiet) = (heard.presence.singing > 0.5, heard.too_quiet);
        self.attention.hear(heard.presence, self.settings.source);
        let resting = self.attention.is_resting();
        let manner = Manner::new(self.settings.tightness, self.attention.band(), self.anchor.is_some());
        self.filter.step(if resting { manner.in_a_rest() } else { manner }, &heard.evidence);
        if !resting {
            TempoPreference { range: self.settings.tempo, tapped_bpm: self.tapped_bpm }
                .apply(&mut self.filter);
        }
        self.read(resting);
        if let Some(attack) = heard.attack.filter(|_| self.counting) {
            self.trim.hear(wrap(self.heard.at(attack).beats, 1.0) * 60.0 / self.heard.bpm);
        }
        self.decide(resting);
    }

    fn read(&mut self, resting: bool) {
        let loyalty = match () {
            () if resting && self.counting => f32::INFINITY,
            () if self.counting => LOYALTY,
            () => 1.0,
        };
        let reading = Reading::next(&self.filter, self.reading, loyalty);
        let time = self.filter.steps as f64 * STEP_SECONDS;
        let before = self.heard.at(time);
        self.anchor.take_if(|anchor| !anchor.holds_at(reading.peak.bpm));
        if let Some(anchor) = &mut self.anchor {
            if reading.jumped {
                anchor.absorb(wrap(reading.peak.phase - anchor.lead() - before.beats, 1.0));
            }
            anchor.step(time, (!resting).then_some(reading.peak.phase));
        }
        self.reading = Some(reading);
        self.confidence.hear(reading);
        let phase = reading.peak.phase - self.anchor.as_ref().map_or(0.0, Anchor::lead);
        let beats = before.beats + wrap(phase - before.beats, 1.0);
        if reading.jumped {
            self.fit.clear();
        }
        let downbeat = (beats - phase).round() - f64::from(reading.beat);
        // Of all the downbeats, the one numbered as before, so that a halved or doubled bar keeps its place.
        let downbeat = downbeat
            - ((downbeat - before.downbeat) / f64::from(reading.meter)).round() * f64::from(reading.meter);
        self.heard = if resting && self.counting {
            self.fit.refine(before.beats, before.bpm);
            Count { meter: self.settings.meter.unwrap_or(before.meter), ..before }
        } else {
            Count {
                time,
                beats,
                bpm: self.fit.refine(beats, reading.peak.bpm),
                downbeat,
                meter: reading.meter,
            }
        };
        if reading.jumped && self.frozen.is_none() {
            self.corrections.rejoin(self.heard, self.corrections.apply(before));
        }
        self.corrections.fit_range(self.heard, self.settings.tempo);
        if let Some(tapped) = &mut self.tapped_bpm
            && (self.heard.bpm / *tapped).ln().abs() < 0.15
        {
            *tapped += 0.01 * (self.heard.bpm - *tapped);
        }
    }

    /// Starts and ends the count.
    fn decide(&mut self, resting: bool) {
        let idle = self.filter.idle();
        self.beatless = match () {
            () if idle < 0.9 => 0.0,
            () if resting => self.beatless,
            () => self.beatless + STEP_SECONDS,
        };
        if !self.counting {
            let is_music = !resting
                && self.attention.has_heard_enough()
                && idle < IDLE_AT_LOCK * TALK_HANDICAP.powf(self.attention.talk());
            if is_music && self.reading.is_some_and(|reading| reading.peak.belief > BELIEF_AT_LOCK) {
                self.counting = true;
                self.thaw();
            }
        } else if self.attention.has_ended()
            || self.beatless > if self.forced { FORCED_BEATLESS_SECONDS } else { BEATLESS_SECONDS }
        {
            if self.settings.long_rest == LongRest::KeepGoing {
                self.frozen = Some(self.count());
            }
            (self.counting, self.forced, self.tapped_bpm, self.anchor) = (false, false, None, None);
            if self.frozen.is_none() {
                self.corrections = Corrections::default();
            }
            self.filter.forget();
        }
        if !self.counting && self.settings.long_rest == LongRest::Stop {
            self.thaw();
        }
    }

    /// Hands a frozen count back to the tracker, unless the user is holding it.
    fn thaw(&mut self) {
        if let Some(frozen) = self.frozen.take_if(|_| !self.held) {
            self.corrections.rejoin(self.heard, frozen.at(self.heard.time));
        }
    }

    fn count(&self) -> Count {
        let count = self.frozen.unwrap_or_else(|| self.corrections.apply(self.heard));
        Count { meter: self.settings.meter.unwrap_or(count.meter), ..count }
    }

    /// Obeys a press at `time`, in seconds.
    pub fn control(&mut self, control: Control, time: f64) {
        let (heard, sent) = (self.heard.at(time), self.count().at(time));
        match control {
            Control::Tap => self.tap(time),
            Control::One => {
                let downbeat = (sent.beats - self.delay() * sent.bpm / 60.0).round();
                self.corrections.name_downbeat(downbeat);
                self.frozen = self.frozen.map(|frozen| Count { downbeat, ..frozen });
            }
            Control::Hold(held) => {
                self.held = held;
                if held && self.counting {
                    self.frozen = Some(sent);
                } else if self.counting {
                    self.thaw();
                }
            }
            Control::Halve | Control::Double => {
                let factor = if control == Control::Halve { 0.5 } else { 2.0 };
                self.corrections.rescale(heard, factor);
                self.refreeze(|corrections| corrections.rescale(sent, factor));
            }
            Control::Shift => {
                self.corrections.shift_half_a_beat();
                self.refreeze(Corrections::shift_half_a_beat);
            }
            Control::NudgeEarlier => self.nudge -= NUDGE_SECONDS,
            Control::NudgeLater => self.nudge += NUDGE_SECONDS,
            Control::Start => self.start(),
            Control::Stop => self.stopped = true,
        }
    }

    /// Makes a correction to the frozen count too.
    fn refreeze(&mut self, correct: impl FnOnce(&mut Corrections)) {
        let mut corrections = Corrections::default();
        correct(&mut corrections);
        self.frozen = self.frozen.map(|frozen| corrections.apply(frozen));
    }

    fn start(&mut self) {
        (self.stopped, self.counting, self.forced) = (false, true, true);
        self.attention.expect_music();
        self.beatless = 0.0;
        self.frozen = self.held.then(|| self.count());
    }

    fn tap(&mut self, time: f64) {
        let run = self.taps.tap(time);
        let now = self.filter.steps as f64 * STEP_SECONDS;
        let bell = |deviations: f64| (-0.5 * deviations * deviations).max(-30.0).exp() as f32;
        let on_beat = |bpm: f64, beat_time: f64, deviation: f64| -> [f32; CELLS] {
            let phase = (now - beat_time) * bpm / 60.0;
            std::array::from_fn(|cell| {
                bell(wrap(cell as f64 / CELLS as f64 - phase, 1.0) * 60.0 / bpm / deviation)
            })
        };
        if run < COUNT_IN {
            if run > 0 {
                let likelihood = |bpm| on_beat(bpm, time, 0.04).map(|near| near + 0.05);
                self.filter.edit(|space, belief| belief.weigh(space, 0.3, likelihood));
            }
            return;
        }
        let (bpm, beat_time) = self.taps.beat();
        let tracked = bpm.clamp(TempoRange::FULL.low().into(), TempoRange::FULL.high().into());
        let tempo_error = self.taps.tempo_error().hypot(TAPPED_TEMPO_ERROR);
        let rows = self.filter.space.tempos.iter().map(|&row| {
            on_beat(row, beat_time, TAPPED_PHASE_SECONDS)
                .map(|near| near * bell((row / tracked).ln() / tempo_error) + 1e-9)
        });
        self.filter.believe(rows.collect(), 0.0);

        let sent = self.count().at(beat_time);
        let meter = self.settings.meter.unwrap_or(if self.counting { sent.meter } else { 4 });
        // Tapping on past the count-in leaves its downbeat where it was.
        let downbeat = if run == COUNT_IN { 1.0 } else { sent.downbeat - sent.beats.round() };
        self.heard = Count { time: beat_time, beats: 0.0, bpm, downbeat, meter }.at(now);
        self.corrections = Corrections::counted_in(Some(downbeat));
        self.reading = Some(Reading::next(&self.filter, None, 1.0));
        self.anchor = Some(Anchor::new(self.heard, self.taps.tempo_error()));
        self.confidence.assure();
        self.fit.clear();
        (self.tapped_bpm, self.frozen) = (Some(tracked), None);
        self.start();
    }

    /// How much later than the music the user wants the beats, in seconds.
    fn delay(&self) -> f64 {
        f64::from(self.settings.offset_ms) / 1000.0 + self.nudge
    }

    /// The estimate at sample `heard`, which is at or soon after the last step.
    pub fn estimate(&self, heard: u64, sample_rate: f64) -> Estimate {
        // A singer's attacks are consonants, which come before the beat.
        let trim = self.trim.seconds * f64::from(self.attention.band());
        let count = self.count().at(heard as f64 / sample_rate - self.delay() - trim);
        let state = match () {
            () if self.stopped => State::Stopped,
            () if self.frozen.is_some() => State::Held,
            () if !self.counting => State::Listening,
            () if self.attention.is_resting() => State::Coasting,
            () => State::Locked,
        };
        Estimate {
            heard,
            state,
            position: count.position(),
            bpm: count.bpm,
            meter: count.meter,
            confidence: self.confidence.chance(self.attention.band(), self.anchor.is_some()),
            singing: self.singing,
            too_quiet: self.too_quiet,
        }
    }
}
