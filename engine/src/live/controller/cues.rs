//! What each of the user's presses does to the count.

use super::{Controller, DEFAULT_BPM, Home, LEAST_SOUND};
use crate::frontend::FRAME_SECONDS;
use crate::live::corrections::Corrections;
use crate::live::count::Count;
use crate::live::echo::LINGERING;
use crate::live::flywheel::DELAY_SECONDS;
use crate::live::foreground::Foreground;
use crate::live::observer::Observation;
use crate::live::overrides::{Halt, Hold};
use crate::live::transport::Transport;
use crate::math::{activation, wrap};
use crate::network::{NOTE, NOTE_DELAY};
use crate::{Control, Cue, LongRest};

/// A press within this many seconds of a beat means that beat.
const NEAR_SECONDS: f64 = 0.11;
/// A switch that is let go within this many seconds was pressed, not held down.
const PRESS_SECONDS: f64 = 0.35;
/// The tempos that halving and doubling may reach.
const REACHABLE_BPM: std::ops::RangeInclusive<f64> = 20.0..=500.0;
/// The beats from a press of Start to the count-in, which leave time for any offset.
const LEAD_BEATS: f64 = 0.6;
/// The note activation from which she has begun her next note.
const NEW_NOTE: f32 = 0.25;

impl Controller {
    /// Obeys a press at `time`, in seconds.
    pub fn cue(&mut self, cue: Cue, time: f64) {
        let next = self.heard_at(time + DELAY_SECONDS).beats.ceil().max(self.first_beat);
        match (cue, self.overrides.halt) {
            (Cue::Control(control), _) => self.control(control, time),
            (Cue::Forget, _) => {
                self.end_song(LongRest::Stop);
                self.deaf_until = time + LINGERING;
            }
            (Cue::End, _) if !self.is_sounding() => self.control(Control::Stop, time),
            (Cue::End, Some(Halt::End(_))) => {}
            (Cue::End, _) if self.is_waiting() => {
                let last = self.restart_on_downbeat(time);
                self.overrides.halt = Some(Halt::End(last));
            }
            (Cue::End, _) => {
                let to_downbeat = (-self.bars.position(next)).rem_euclid(self.bars.meter().into());
                self.overrides.halt = Some(Halt::End(next + to_downbeat));
            }
            (Cue::Wait(true), None) if self.is_sounding() => {
                self.overrides.halt = Some(Halt::Wait { before: next, pressed: time });
            }
            (Cue::Wait(is_down), Some(Halt::Wait { pressed, .. }))
                if is_down || time - pressed > PRESS_SECONDS =>
            {
                self.go_on(time);
            }
            (Cue::Wait(_), _) => {}
        }
    }

    fn control(&mut self, control: Control, time: f64) {
        let sent = self.sent().at(time);
        match control {
            Control::Tap => self.tap(time),
            Control::One => self.name_downbeat(time),
            Control::Hold(true) if !self.is_sounding() => self.overrides.hold = Hold::Armed,
            Control::Hold(true) => self.overrides.hold = Hold::On(sent),
            Control::Hold(false) => self.release_hold(time),
            Control::Halve | Control::Double => {
                let factor = if control == Control::Halve { 0.5 } else { 2.0 };
                if REACHABLE_BPM.contains(&(factor * sent.bpm)) {
                    self.scale(factor, time);
                    self.overrides.corrections.keep_octave();
                }
            }
            Control::Shift => self.correct(Corrections::shift_half_a_beat),
            Control::NudgeEarlier => self.overrides.nudge(-1),
            Control::NudgeLater => self.overrides.nudge(1),
            Control::Start => {
                let is_silent = self.is_resting() && self.activity.sounded() < LEAST_SOUND;
                // Whatever she is saying, Start begins a known song from its top.
                let awaits_song = self.song_bpm().is_some() && !self.is_sounding();
                if awaits_song
                    || (self.transport == Transport::Listening && self.frozen().is_none() && is_silent)
                {
                    self.start_from_top(time);
                } else {
                    self.go_on(time);
                    self.start();
                }
            }
            Control::Stop => {
                self.release_hold(time);
                (self.overrides.is_stopped, self.overrides.halt) = (true, None);
                if let Transport::CountingIn(_) = self.transport {
                    self.transport = Transport::Listening;
                }
            }
        }
    }

    /// The clock runs for two beats before the first downbeat, or else the song's count-in is played.
    fn start_from_top(&mut self, time: f64) {
        self.forget_audio();
        self.overrides.corrections = Corrections::default();
        self.bars.renumber(0.0);
        let (first, meter) = (self.go_to_top(), f64::from(self.bars.meter()));
        let bars = if self.song_bpm().is_some() { self.plan.count_in } else { 0 };
        let count_in = -f64::from(bars) * meter;
        let beats = if bars > 0 { count_in - LEAD_BEATS } else { first - 2.0 };
        self.tracked = Count { time, beats, bpm: self.song_bpm().unwrap_or(DEFAULT_BPM) };
        if let Some(bpm) = self.song_bpm() {
            self.run = self.run.wrapping_add(1);
            (self.home, self.foreground) = (Some(Home { bpm, recent_bpm: bpm }), Foreground::default());
            self.bars.tell(0.0, self.bars.meter());
            self.seat(self.tracked, 0.0);
        }
        self.start();
        (self.first_beat, self.counted_in) = (first, (bars > 0).then_some(count_in..first));
    }

    fn release_hold(&mut self, time: f64) {
        if let Hold::On(held) = std::mem::take(&mut self.overrides.hold) {
            self.rejoin(held.at(time));
        }
    }

    /// Multiplies the tempo by `factor` about the last downbeat, and keeps the count's number as near as it can.
    pub(super) fn scale(&mut self, factor: f64, time: f64) {
        let beats = self.sent().at(time).beats;
        let position = self.bars.position(beats);
        let downbeat = (beats - factor * position).round();
        self.correct(|corrections| corrections.scale(factor, (beats - position).round(), downbeat));
        self.bars.renumber(downbeat);
    }

    /// Makes a correction to the tracker's count, and to any frozen one.
    fn correct(&mut self, change: impl Fn(&mut Corrections)) {
        change(&mut self.overrides.corrections);
        self.change_frozen(|count| {
            let mut once = Corrections::default();
            change(&mut once);
            once.apply(count)
        });
    }

    fn change_frozen(&mut self, change: impl Fn(Count) -> Count) {
        if let (Hold::On(count), _) | (_, Transport::Freewheeling(count)) =
            (&mut self.overrides.hold, &mut self.transport)
        {
            *count = change(*count);
        }
    }

    fn start(&mut self) {
        if std::mem::take(&mut self.overrides.is_stopped) {
            self.first_beat = f64::NEG_INFINITY;
        }
        self.activity.expect_music(2.0 * f64::from(self.params.rest_seconds));
        self.begin_song(true);
    }

    fn tap(&mut self, time: f64) {
        let before = self.sent().at(time);
        if !self.taps.tap(time) {
            return;
        }
        // After a bar of three she comes in, so there is no fourth tap.
        if self.taps.count() >= if self.settings.meter == Some(3) { 3 } else { 4 } {
            let is_tapping_on = self.taps.count() > 4 && self.transport.is_following();
            return self.count_in(if is_tapping_on { self.bars.meter() } else { 4 });
        }
        self.tracker.1.tap(self.now() - time, &self.params);
        if let Some(tapped) = self.taps.tapped().filter(|_| !self.is_sounding()) {
            if self.transport.is_following() {
                self.end_song(LongRest::Stop);
            }
            self.transport = Transport::CountingIn(Count { beats: before.beats.round(), ..tapped.count });
        }
    }

    /// Starts from the taps, in bars of `meter` unless the user has set one.
    pub(super) fn count_in(&mut self, meter: u8) {
        let Some(tapped) = self.taps.tapped() else { return };
        let last = self.sent().at(tapped.count.time).beats.round();
        if self.overrides.hold != Hold::Off {
            self.overrides.hold = Hold::Armed;
        }
        if self.is_resting() || !self.transport.is_following() {
            self.foreground = Foreground::default();
        }
        self.counted_in = None;
        self.home = Some(Home { bpm: tapped.count.bpm, recent_bpm: tapped.count.bpm });
        self.bars.tell(last - tapped.count.beats, meter);
        self.transport = Transport::Following { is_forced: true, beatless: 0.0 };
        self.seat(Count { beats: last, ..tapped.count }, tapped.tempo_error);
        self.start();
        self.first_beat = (last + 1.0).max(self.heard_at(self.now()).beats.ceil());
    }

    /// Puts the count where the user says that it is.
    fn seat(&mut self, count: Count, tempo_error: f64) {
        self.tell_tracker(count, tempo_error);
        self.tracked = count.at(self.now());
        self.change_frozen(|_| count);
        (self.overrides.corrections, self.overrides.halt) = (Corrections::default(), None);
        self.overrides.corrections.keep_octave();
        self.bars.forget_pattern();
        self.confidence.assure();
        self.tempo_fit.clear();
    }

    /// All that has sounded in this song was our own drums, which have dragged the tempo.
    pub(super) fn retract_echo(&mut self) {
        let count = self.sent().at(self.now());
        self.seat(Count { bpm: self.home.map_or(count.bpm, |home| home.bpm), ..count }, 0.0);
        (self.foreground, self.activity) = Default::default();
        self.activity.expect_music(2.0 * f64::from(self.params.rest_seconds));
    }

    /// Goes on from the beat of this `number`, which fell at `time`. It sounds at once.
    fn restart(&mut self, number: f64, time: f64) {
        self.seat(Count { time, beats: number, bpm: self.sent().bpm }, 0.0);
        (self.run, self.first_beat) = (self.run.wrapping_add(1), number);
        self.activity.expect_music(0.0);
    }

    /// Goes on from a downbeat at `time`, and gives its number.
    fn restart_on_downbeat(&mut self, time: f64) -> f64 {
        let number = self.sent().at(time).beats.ceil();
        self.bars.tell(number, self.bars.meter());
        self.restart(number, time);
        number
    }

    fn name_downbeat(&mut self, time: f64) {
        let (heard, age) = (self.heard_at(time), self.now() - time);
        self.rehearsed.iter_mut().for_each(|rehearsed| rehearsed.aligner.name_downbeat(age));
        if self.is_waiting() || wrap(heard.beats, 1.0).abs() * heard.period() > NEAR_SECONDS {
            self.restart_on_downbeat(time);
        } else {
            self.bars.tell(heard.beats.round(), self.bars.meter());
            self.overrides.halt = None;
        }
    }

    /// Ends any Wait, with the next beat at `time` if the count has halted.
    fn go_on(&mut self, time: f64) {
        match self.overrides.halt {
            Some(Halt::Wait { before, .. }) if self.heard_at(time + DELAY_SECONDS).beats >= before => {
                self.restart(before, time)
            }
            _ => self.overrides.halt = None,
        }
    }

    /// Finishes a song whose last hit has sounded, and ends a Wait at her next note.
    pub(super) fn run_halt(&mut self, observation: &Observation) {
        match self.overrides.halt {
            // The flywheel may be a little behind.
            Some(Halt::End(last)) if self.heard_at(self.now()).beats > last + 0.5 => {
                self.end_song(LongRest::Stop);
                self.control(Control::Stop, self.now());
            }
            Some(Halt::Wait { before, .. }) => {
                let note = activation(observation.outputs[NOTE]) > NEW_NOTE;
                let sung = note.then(|| self.now() - NOTE_DELAY as f64 * FRAME_SECONDS);
                let onset = if self.activity.is_voice() { sung } else { observation.onset };
                if let Some(time) = onset.filter(|&time| self.heard_at(time).beats > before - 0.1) {
                    self.go_on(time);
                }
            }
            _ => {}
        }
    }
}
