//! The flags that tell `follow` and `tag` about the music.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Context;
use clap::{Args, ValueEnum};
use tactus_engine::{Model, Settings, Source, TempoRange};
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

impl Music {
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
