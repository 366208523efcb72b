//! The parameters. Projects and automation refer to their IDs, so those never change.

pub mod by_id;
mod fields;
mod song;

use std::sync::Arc;

use nice_plug::prelude::*;
use tactus_engine::{LongRest, Settings, Source, TempoRange, Timing, TrackerKind};

use self::fields::{CurrentSong, Switches};
pub use self::song::SongParams;
use crate::action::Action;
use crate::outputs::OutputSettings;
use crate::selection::Pick;

/// Some hosts number parameters in this order, so new ones go last.
#[derive(Params, Default)]
pub struct TactusParams {
    #[nested(group = "Controls")]
    pub controls: ControlParams,
    #[nested(group = "Following")]
    pub following: FollowingParams,
    #[nested(group = "Outputs")]
    pub outputs: OutputParams,
    #[nested(group = "Tracking")]
    pub tracking: TrackingParams,
    #[nested(group = "Rig")]
    pub rig: RigParams,
    #[nested(group = "Cues")]
    pub cues: CueParams,
    #[nested(group = "Song")]
    pub song: SongParams,
    #[persist = "switches"]
    pub bindings: Switches,
    #[persist = "song"]
    pub current_song: CurrentSong,
}

/// All that the parameters tell the follower.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    pub settings: Settings,
    pub timing: Timing,
    pub tracker: TrackerKind,
    /// In seconds.
    pub longest_rest: f32,
    pub song: Pick,
}

impl TactusParams {
    /// The slowest and fastest tempo that are in force.
    pub fn tempo_range(&self) -> [&FloatParam; 2] {
        match self.tracking.wide_range.value() {
            true => [&self.tracking.wide_slowest, &self.tracking.wide_fastest],
            false => [&self.following.slowest, &self.following.fastest],
        }
    }

    pub fn of(&self, action: Action) -> &BoolParam {
        let Self { controls, cues, .. } = self;
        match action {
            Action::Tap => &controls.tap,
            Action::One => &controls.one,
            Action::Hold => &controls.hold,
            Action::Halve => &controls.halve,
            Action::Double => &controls.double,
            Action::Shift => &controls.shift,
            Action::Earlier => &controls.earlier,
            Action::Later => &controls.later,
            Action::Start => &controls.start,
            Action::Stop => &controls.stop,
            Action::StartStop => &cues.start_stop,
            Action::Wait => &cues.wait,
            Action::End => &cues.end,
            Action::Previous => &self.song.previous,
            Action::Next => &self.song.next,
        }
    }

    pub fn output_settings(&self) -> OutputSettings {
        let (outputs, number) = (&self.outputs, |param: &IntParam| param.value() as u8);
        OutputSettings {
            notes: outputs.notes.value(),
            port_notes: outputs.port_notes.value(),
            channel: number(&outputs.channel),
            velocity: number(&outputs.velocity),
            downbeat_note: number(&outputs.downbeat_note),
            beat_note: number(&outputs.beat_note),
            subdivision_note: number(&outputs.subdivision_note),
            subdivision: number(&outputs.subdivision),
            click: outputs.click.value().then(|| util::db_to_gain(outputs.click_level.value())),
            clock: outputs.clock.value(),
            clock_restarts: self.rig.clock_restarts.value(),
            tempo_cc: outputs.tempo_cc.value().then(|| number(&outputs.tempo_cc_number)),
            host_tempo: self.rig.host_tempo.value(),
            align_bars: outputs.align_bars.value(),
            program: None,
        }
    }

    pub fn setup(&self) -> Setup {
        let (following, [slowest, fastest]) = (&self.following, self.tempo_range());
        let settings = Settings {
            source: match following.source.value() {
                SourceChoice::Auto => Source::Auto,
                SourceChoice::Voice => Source::Voice,
                SourceChoice::Band => Source::Band,
            },
            tempo: TempoRange::new(slowest.value(), fastest.value()),
            meter: Some(following.meter.value() as u8).filter(|meter| Settings::METERS.contains(meter)),
            tightness: following.tightness.value(),
            long_rest: match following.long_rest.value() {
                RestChoice::Stop => LongRest::Stop,
                RestChoice::KeepGoing => LongRest::KeepGoing,
            },
            offset_ms: following.offset.value(),
        };
        let tracker = match self.tracking.tracker.value() {
            TrackerChoice::Auto => TrackerKind::Auto,
            TrackerChoice::JumpBack => TrackerKind::JumpBack,
            TrackerChoice::Hmm => TrackerKind::Hmm,
        };
        let (timing, longest_rest) = (self.song.timing(), self.tracking.longest_rest.value());
        Setup { settings, timing, tracker, longest_rest, song: self.current_song.selection.get() }
    }
}

/// Each acts as it turns on, save Hold and Bypass, which last while they are on.
#[derive(Params)]
pub struct ControlParams {
    #[id = "tap"]
    pub tap: BoolParam,
    #[id = "one"]
    pub one: BoolParam,
    #[id = "hold"]
    pub hold: BoolParam,
    #[id = "halve"]
    pub halve: BoolParam,
    #[id = "double"]
    pub double: BoolParam,
    #[id = "shift"]
    pub shift: BoolParam,
    #[id = "earlier"]
    pub earlier: BoolParam,
    #[id = "later"]
    pub later: BoolParam,
    #[id = "start"]
    pub start: BoolParam,
    #[id = "stop"]
    pub stop: BoolParam,
    #[id = "bypass"]
    pub bypass: BoolParam,
}

impl Default for ControlParams {
    fn default() -> Self {
        let switch = |name| BoolParam::new(name, false);
        Self {
            tap: switch("Tap"),
            one: switch("This Is the One"),
            hold: switch("Hold"),
            halve: switch("Halve"),
            double: switch("Double"),
            shift: switch("Shift Half a Beat"),
            earlier: switch("Nudge Earlier"),
            later: switch("Nudge Later"),
            start: switch("Start"),
            stop: switch("Stop"),
            bypass: switch("Bypass").make_bypass(),
        }
    }
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum SourceChoice {
    #[id = "auto"]
    Auto,
    #[id = "voice"]
    Voice,
    #[id = "band"]
    Band,
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum RestChoice {
    #[id = "stop"]
    Stop,
    #[id = "keep_going"]
    #[name = "Keep going"]
    KeepGoing,
}

#[derive(Params)]
pub struct FollowingParams {
    #[id = "source"]
    pub source: EnumParam<SourceChoice>,
    #[id = "slowest"]
    pub slowest: FloatParam,
    #[id = "fastest"]
    pub fastest: FloatParam,
    /// Beats in a bar; 1 stands for auto.
    #[id = "meter"]
    pub meter: IntParam,
    #[id = "tightness"]
    pub tightness: FloatParam,
    #[id = "long_rest"]
    pub long_rest: EnumParam<RestChoice>,
    #[id = "offset"]
    pub offset: FloatParam,
}

impl Default for FollowingParams {
    fn default() -> Self {
        let (low, high) = (TempoRange::FULL.low(), TempoRange::FULL.high());
        let most = Settings::MAX_OFFSET_MS;
        let unit = FloatRange::Linear { min: 0.0, max: 1.0 };
        Self {
            source: EnumParam::new("Source", SourceChoice::Auto),
            slowest: whole_units("Slowest Tempo", low, low, high, " BPM"),
            fastest: whole_units("Fastest Tempo", high, low, high, " BPM"),
            meter: count_or("Meter", "Auto", 1..=i32::from(*Settings::METERS.end())),
            tightness: FloatParam::new("Tightness", Settings::default().tightness, unit)
                .with_unit(" %")
                .with_value_to_string(formatters::v2s_f32_percentage(0))
                .with_string_to_value(formatters::s2v_f32_percentage()),
            long_rest: EnumParam::new("Long Rest", RestChoice::Stop),
            offset: whole_units("Offset", 0.0, -most, most, " ms"),
        }
    }
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum TrackerChoice {
    #[id = "auto"]
    Auto,
    #[id = "jump_back"]
    #[name = "Jump-back"]
    JumpBack,
    #[id = "hmm"]
    #[name = "HMM"]
    Hmm,
}

#[derive(Params)]
pub struct TrackingParams {
    #[id = "tracker"]
    pub tracker: EnumParam<TrackerChoice>,
    #[id = "longest_rest"]
    pub longest_rest: FloatParam,
    /// Puts the two below in the place of `slowest` and `fastest`, whose ranges give automation its meaning.
    #[id = "wide_range"]
    pub wide_range: BoolParam,
    #[id = "wide_slowest"]
    pub wide_slowest: FloatParam,
    #[id = "wide_fastest"]
    pub wide_fastest: FloatParam,
}

impl Default for TrackingParams {
    fn default() -> Self {
        let (low, high) = (TempoRange::WIDEST.low(), TempoRange::WIDEST.high());
        let (shortest, longest) = Settings::LONGEST_RESTS.into_inner();
        Self {
            tracker: EnumParam::new("Tracker", TrackerChoice::Auto),
            longest_rest: whole_units(
                "Longest Rest",
                Settings::DEFAULT_LONGEST_REST,
                shortest,
                longest,
                " s",
            ),
            wide_range: BoolParam::new("Wide Range", false),
            wide_slowest: whole_units("Slowest Tempo (Wide)", low, low, high, " BPM"),
            wide_fastest: whole_units("Fastest Tempo (Wide)", high, low, high, " BPM"),
        }
    }
}

#[derive(Params)]
pub struct OutputParams {
    #[id = "notes"]
    pub notes: BoolParam,
    /// From 1, for notes and the tempo CC.
    #[id = "channel"]
    pub channel: IntParam,
    #[id = "velocity"]
    pub velocity: IntParam,
    #[id = "downbeat_note"]
    pub downbeat_note: IntParam,
    #[id = "beat_note"]
    pub beat_note: IntParam,
    /// Notes in a beat.
    #[id = "subdivision"]
    pub subdivision: IntParam,
    #[id = "subdivision_note"]
    pub subdivision_note: IntParam,
    #[id = "click"]
    pub click: BoolParam,
    #[id = "click_level"]
    pub click_level: FloatParam,
    #[id = "clock"]
    pub clock: BoolParam,
    #[id = "port_notes"]
    pub port_notes: BoolParam,
    #[id = "tempo_cc"]
    pub tempo_cc: BoolParam,
    /// The controller with the high seven bits; the low ones are 32 above it.
    #[id = "tempo_cc_number"]
    pub tempo_cc_number: IntParam,
    #[id = "align_bars"]
    pub align_bars: BoolParam,
    #[id = "play_tags"]
    pub play_tags: BoolParam,
    /// Flipped at each change to the state, since nice-plug has no other way to mark a project as changed. It is
    /// automatable, since Ardour ignores any that is not.
    #[id = "edited"]
    pub edited: BoolParam,
}

impl Default for OutputParams {
    fn default() -> Self {
        let usual = OutputSettings::default();
        let number =
            |name, default: u8, min, max| IntParam::new(name, default.into(), IntRange::Linear { min, max });
        Self {
            notes: BoolParam::new("Notes", true),
            channel: number("Channel", usual.channel, 1, 16),
            velocity: number("Velocity", usual.velocity, 1, 127),
            downbeat_note: number("Downbeat Note", usual.downbeat_note, 0, 127),
            beat_note: number("Beat Note", usual.beat_note, 0, 127),
            subdivision: count_or("Subdivision", "Off", 1..=4),
            subdivision_note: number("Subdivision Note", usual.subdivision_note, 0, 127),
            click: BoolParam::new("Click", false),
            click_level: whole_units("Click Level", -12.0, -48.0, 0.0, " dB"),
            clock: BoolParam::new("MIDI Clock", false),
            port_notes: BoolParam::new("Notes to Port", false),
            tempo_cc: BoolParam::new("Tempo CC", false),
            tempo_cc_number: number("Tempo CC Number", 20, 0, 31),
            align_bars: BoolParam::new("Align Bars", true),
            play_tags: BoolParam::new("Play Tags", true),
            edited: BoolParam::new("Edited", false).hide_in_generic_ui(),
        }
    }
}

#[derive(Params)]
pub struct RigParams {
    #[id = "host_tempo"]
    pub host_tempo: BoolParam,
    #[id = "clock_restarts"]
    pub clock_restarts: BoolParam,
}

impl Default for RigParams {
    fn default() -> Self {
        Self {
            host_tempo: BoolParam::new("Set Host Tempo", false),
            clock_restarts: BoolParam::new("Clock Restarts", false),
        }
    }
}

/// More controls. Each acts as it turns on, and Wait also as it turns off.
#[derive(Params)]
pub struct CueParams {
    #[id = "start_stop"]
    pub start_stop: BoolParam,
    #[id = "wait"]
    pub wait: BoolParam,
    #[id = "end"]
    pub end: BoolParam,
}

impl Default for CueParams {
    fn default() -> Self {
        let switch = |name| BoolParam::new(name, false);
        Self { start_stop: switch("Start/Stop"), wait: switch("Wait"), end: switch("End") }
    }
}

fn whole_units(name: &str, default: f32, min: f32, max: f32, unit: &'static str) -> FloatParam {
    FloatParam::new(name, default, FloatRange::Linear { min, max })
        .with_step_size(1.0)
        .with_value_to_string(formatters::v2s_f32_rounded(0))
        .with_unit(unit)
}

/// A number in a `range`, whose lowest is the default and is shown as `word`.
fn count_or(name: &str, word: &'static str, range: std::ops::RangeInclusive<i32>) -> IntParam {
    let (min, max) = range.into_inner();
    IntParam::new(name, min, IntRange::Linear { min, max })
        .with_value_to_string(Arc::new(
            move |count| if count == min { word.into() } else { count.to_string() },
        ))
        .with_string_to_value(Arc::new(move |text| {
            if text.trim().eq_ignore_ascii_case(word) { Some(min) } else { text.trim().parse().ok() }
        }))
}
