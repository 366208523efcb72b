//! The flags that tell `follow`, `listen` and `tag` about the music, and how to follow it.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Context;
use clap::{Args, ValueEnum};
use tactus_engine::{Follower, LongRest, Model, Settings, Source, TempoRange, Timing, TrackerKind};
use tactus_takes::Cause;
use tactus_train::teach::Profile;

use crate::console::Console;

#[derive(Args)]
#[command(next_help_heading = "The music")]
pub struct Music {
    /// What was recorded: a lone voice, a band, or whichever it sounds like
    #[arg(long, value_enum, default_value = "auto")]
    source: SourceName,
    /// Beats in a bar, from 2 to 7, or auto
    #[arg(long, value_name = "N", value_parser = parse_meter, default_value = "auto")]
    // Spelled out, so that clap takes the option as the value rather than as the flag's absence.
    meter: std::option::Option<u8>,
    /// The tempos that may be reported, in BPM, within 40 to 250
    #[arg(long, value_name = "LOW-HIGH", value_parser = parse_tempo, default_value = "55-215")]
    tempo: (f32, f32),
    /// How the music keeps time
    #[arg(long, value_enum, default_value = "auto")]
    timing: TimingName,
    /// A singer or style that `tactus teach` or the plugin has learned
    #[arg(long, value_name = "PROFILE")]
    pub profile: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum SourceName {
    Auto,
    Voice,
    Band,
}

#[derive(Clone, Copy, ValueEnum)]
enum TimingName {
    /// Whichever explains the music best
    Auto,
    /// To a click or a backing track: one even grid for each song
    Click,
    /// Every beat has a length of its own
    Free,
}

impl Music {
    pub fn timing(&self) -> Timing {
        match self.timing {
            TimingName::Auto => Timing::Auto,
            TimingName::Click => Timing::Click,
            TimingName::Free => Timing::Free,
        }
    }

    /// The settings, and the `shipped` model or else the one that a profile has `taught`.
    pub fn prepare(
        &self,
        shipped: Model,
        taught: fn(&Profile) -> Result<Model, Cause>,
        console: &Console,
    ) -> anyhow::Result<(Settings, Model)> {
        let (tempo, (low, high)) = (self.settings().tempo, self.tempo);
        if (tempo.low(), tempo.high()) != (low, high) {
            let cut =
                format_args!("only {} to {} BPM of that range can be followed", tempo.low(), tempo.high());
            console.warning("--tempo".as_ref(), cut);
        }
        let Some(path) = &self.profile else { return Ok((self.settings(), shipped)) };
        let profile = Profile::read(path)?;
        if profile.is_stale() {
            console.warning(path, "it was taught on another release's models, so it is first taught again");
        }
        let model = taught(&profile).with_context(|| path.display().to_string())?;
        Ok((profile.settings(self.settings()), model))
    }

    fn settings(&self) -> Settings {
        let source = match self.source {
            SourceName::Auto => Source::Auto,
            SourceName::Voice => Source::Voice,
            SourceName::Band => Source::Band,
        };
        Settings {
            source,
            meter: self.meter,
            tempo: TempoRange::new(self.tempo.0, self.tempo.1),
            ..Settings::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "On stage")]
pub struct Tracking {
    /// How closely to follow changes of tempo, from 0 (steady) to 1 (every push and pull)
    #[arg(long, value_name = "AMOUNT", default_value_t = Settings::default().tightness,
        value_parser = |text: &str| parse_within(text, 0.0..=1.0))]
    tightness: f32,
    /// What to do in a rest that is longer than any in a song
    #[arg(long, value_name = "ACTION", value_enum, default_value = "stop")]
    long_rest: LongRestName,
    /// The seconds of a singer's rest that end a song; a band's song ends within four bars
    #[arg(long, value_name = "SECONDS", default_value_t = Settings::DEFAULT_LONGEST_REST,
        value_parser = |text: &str| parse_within(text, Settings::LONGEST_RESTS))]
    longest_rest: f32,
    /// The tracker that follows the beat
    #[arg(long, value_enum, default_value = "auto")]
    tracker: TrackerName,
    /// Move every beat later (positive) or earlier, by up to 100 milliseconds
    #[arg(long, value_name = "MS", default_value_t = 0.0, allow_negative_numbers = true,
        value_parser = |text: &str| parse_within(text, -Settings::MAX_OFFSET_MS..=Settings::MAX_OFFSET_MS))]
    offset: f32,
}

#[derive(Clone, Copy, ValueEnum)]
enum LongRestName {
    Stop,
    KeepGoing,
}

#[derive(Clone, Copy, ValueEnum)]
enum TrackerName {
    /// Both at once, with the surer one leading
    Auto,
    /// The one-dimensional jump-back state space
    JumpBack,
    /// The hidden Markov model over tempo and phase
    Hmm,
}

/// All that a follower is made from, but for its sample rate.
pub struct Recipe {
    settings: Settings,
    timing: Timing,
    model: Model,
    tracker: TrackerKind,
    longest_rest: f32,
}

impl Tracking {
    pub fn prepare(&self, music: &Music, console: &Console) -> anyhow::Result<Recipe> {
        let Self { tightness, long_rest, longest_rest, tracker, offset } = *self;
        let tracker = match tracker {
            TrackerName::Auto => TrackerKind::Auto,
            TrackerName::JumpBack => TrackerKind::JumpBack,
            TrackerName::Hmm => TrackerKind::Hmm,
        };
        let long_rest = match long_rest {
            LongRestName::Stop => LongRest::Stop,
            LongRestName::KeepGoing => LongRest::KeepGoing,
        };
        let (settings, model) = music.prepare(Model::live()?, Profile::live_model, console)?;
        let settings = Settings { tightness, long_rest, offset_ms: offset, ..settings };
        Ok(Recipe { settings, timing: music.timing(), model, tracker, longest_rest })
    }
}

impl Recipe {
    pub fn follower(&self, sample_rate: u32) -> Result<Follower, tactus_engine::Error> {
        let mut follower = Follower::with_model(sample_rate, self.settings, &self.model)?;
        follower.set_timing(self.timing);
        follower.set_tracker(self.tracker);
        follower.set_longest_rest(self.longest_rest);
        Ok(follower)
    }
}

pub fn parse_within(text: &str, range: RangeInclusive<f32>) -> Result<f32, String> {
    let number = text.trim().parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
}

fn parse_meter(text: &str) -> Result<Option<u8>, String> {
    let meters = Settings::METERS;
    match text.parse() {
        Ok(meter) if meters.contains(&meter) => Ok(Some(meter)),
        _ if text == "auto" => Ok(None),
        _ => Err(format!("give the beats in a bar, from {} to {}, or auto", meters.start(), meters.end())),
    }
}

/// A range may reach beyond what the tracker hears, as long as some of it is within.
fn parse_tempo(text: &str) -> Result<(f32, f32), String> {
    let (slowest, fastest) = (TempoRange::WIDEST.low(), TempoRange::WIDEST.high());
    let ends = text
        .split_once(['-', '–'])
        .and_then(|(low, high)| low.trim().parse().ok().zip(high.trim().parse().ok()));
    match ends {
        Some((low, high)) if low <= high && low <= fastest && high >= slowest => Ok((low, high)),
        _ => Err(format!(
            "give the lower tempo and then the higher, within {slowest} to {fastest}, as in 90-110"
        )),
    }
}
