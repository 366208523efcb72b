//! The flags that tell `follow`, `listen` and `tag` about the music, and how to follow it.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::Context;
use clap::{Args, ValueEnum};
use tactus_engine::song::Plan;
use tactus_engine::{Follower, LongRest, Model, Settings, Source, Tagger, TempoRange, Timing, TrackerKind};
use tactus_songs::Song;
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
    profile: Option<PathBuf>,
    /// A song from `tactus rehearse`, `tactus song` or the plugin; what it says takes the place of the flags above
    #[arg(long, value_name = "FILE")]
    song: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SourceName {
    Auto,
    Voice,
    Band,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TimingName {
    /// Whichever explains the music best
    Auto,
    /// To a click or a backing track: one even grid for each song
    Click,
    /// Every beat has a length of its own
    Free,
}

impl From<SourceName> for Source {
    fn from(name: SourceName) -> Self {
        match name {
            SourceName::Auto => Self::Auto,
            SourceName::Voice => Self::Voice,
            SourceName::Band => Self::Band,
        }
    }
}

impl From<TimingName> for Timing {
    fn from(name: TimingName) -> Self {
        match name {
            TimingName::Auto => Self::Auto,
            TimingName::Click => Self::Click,
            TimingName::Free => Self::Free,
        }
    }
}

/// All that is known of the music, ready for a follower or a tagger.
#[derive(Clone)]
pub struct Knowledge {
    settings: Settings,
    timing: Timing,
    pub model: Model,
    /// Makes that kind of model from a profile.
    taught: fn(&Profile) -> Result<Model, Cause>,
    plan: Plan,
}

impl Knowledge {
    pub fn of_takes() -> anyhow::Result<Self> {
        Ok(Self::new(Model::take()?, Profile::take_model))
    }

    fn new(model: Model, taught: fn(&Profile) -> Result<Model, Cause>) -> Self {
        Self { settings: Settings::default(), timing: Timing::Auto, model, taught, plan: Plan::default() }
    }

    /// `path` names the profile in messages.
    fn with_profile(self, profile: &Profile, path: &Path, console: &Console) -> anyhow::Result<Self> {
        if profile.is_stale() {
            console.warning(path, "it was taught on another release's models, so it is first taught again");
        }
        let model = (self.taught)(profile).with_context(|| path.display().to_string())?;
        Ok(Self { settings: profile.settings(self.settings), model, ..self })
    }

    pub fn with_song(&self, song: &Song, console: &Console) -> anyhow::Result<Self> {
        let own = match &song.profile {
            Some(profile) => self.clone().with_profile(profile, profile.name().as_ref(), console)?,
            None => self.clone(),
        };
        let (settings, timing) = (song.settings(own.settings), song.timing.unwrap_or(own.timing));
        Ok(Self { settings, timing, plan: song.plan(), ..own })
    }

    pub fn is_rehearsed(&self) -> bool {
        self.plan.reference.is_some()
    }

    pub fn tagger(&self, sample_rate: u32) -> Result<Tagger, tactus_engine::Error> {
        let tagger = Tagger::with_model(sample_rate, self.settings, &self.model)?;
        Ok(tagger.with_timing(self.timing).with_song(self.plan.reference.clone()))
    }
}

impl Music {
    /// The files that it names.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.profile.iter().chain(&self.song)
    }

    /// Without `--song`, one that says nothing.
    pub fn song(&self) -> anyhow::Result<Song> {
        Ok(self.song.as_deref().map(Song::read).transpose()?.unwrap_or_default())
    }

    pub fn for_takes(&self, console: &Console) -> anyhow::Result<Knowledge> {
        self.added_to(Knowledge::of_takes()?, console)?.with_song(&self.song()?, console)
    }

    /// All but the song.
    fn added_to(&self, known: Knowledge, console: &Console) -> anyhow::Result<Knowledge> {
        let tempo = TempoRange::new(self.tempo.0, self.tempo.1);
        if (tempo.low(), tempo.high()) != self.tempo {
            let cut =
                format_args!("only {} to {} BPM of that range can be followed", tempo.low(), tempo.high());
            console.warning("--tempo".as_ref(), cut);
        }
        let settings = Settings { source: self.source.into(), meter: self.meter, tempo, ..known.settings };
        let known = Knowledge { settings, timing: self.timing.into(), ..known };
        match &self.profile {
            Some(path) => known.with_profile(&Profile::read(path)?, path, console),
            None => Ok(known),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "On stage")]
pub struct Tracking {
    /// How closely to follow changes of tempo, from 0 (steady) to 1 (every push and pull)
    #[arg(long, value_name = "AMOUNT", default_value_t = Settings::default().tightness,
        value_parser = |text: &str| parse_within(text, 0.0..=1.0_f32))]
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
    known: Knowledge,
    tracker: TrackerKind,
    longest_rest: f32,
}

impl Tracking {
    /// Without any song.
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
        let mut known = music.added_to(Knowledge::new(Model::live()?, Profile::live_model), console)?;
        known.settings = Settings { tightness, long_rest, offset_ms: offset, ..known.settings };
        Ok(Recipe { known, tracker, longest_rest })
    }
}

impl Recipe {
    pub fn with_song(&self, song: &Song, console: &Console) -> anyhow::Result<Self> {
        Ok(Self { known: self.known.with_song(song, console)?, ..*self })
    }

    pub fn follower(&self, sample_rate: u32) -> Result<Follower, tactus_engine::Error> {
        let mut follower = Follower::new(sample_rate, self.known.settings)?;
        follower.set_tracker(self.tracker);
        follower.set_longest_rest(self.longest_rest);
        self.begin_song(&mut follower).map(|()| follower)
    }

    /// Ends the song that the `follower` has, and gives it this one.
    pub fn begin_song(&self, follower: &mut Follower) -> Result<(), tactus_engine::Error> {
        let Knowledge { settings, timing, model, plan, .. } = &self.known;
        follower.set_settings(*settings);
        follower.set_timing(*timing);
        follower.set_song(plan.clone());
        follower.set_model(model)
    }
}

pub fn parse_within<T: FromStr + PartialOrd + Display>(
    text: &str,
    range: RangeInclusive<T>,
) -> Result<T, String> {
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
