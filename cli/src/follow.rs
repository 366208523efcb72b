//! `tactus follow`: the live path, on files.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use tactus_engine::{Control, Follower, Live, LongRest, Model, Settings, TrackerKind};
use tactus_takes::{AudioReader, Beat, write_beats};
use tactus_train::teach::Profile;

use crate::batch::{Batch, Progress, summary};
use crate::console::Console;
use crate::inputs::{Take, read_beats};
use crate::results::Results;
use crate::settings::{Music, parse_within};

const SUFFIX: &str = "beats";

const EXAMPLES: &str = "\
Examples:
  tactus follow song.wav --out beats                       writes beats/song.beats
  tactus follow gig --out beats --meter 3 --tempo 80-110   a folder of waltzes
  tactus follow song.wav --out beats --taps count-in.txt   as if a foot switch were tapped";

/// Follow files as the plugin would on stage, and write the beats that it would send
///
/// Each beat is predicted from the audio before it, so none is sent until the beat has been found.
/// For the best beats of a finished take, use `tactus tag`.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Follow {
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    music: Music,
    #[command(flatten)]
    stage: Stage,
}

#[derive(Args)]
#[command(next_help_heading = "On stage")]
struct Stage {
    /// A beat file with the times at which Tap is pressed; four even taps are a count-in
    #[arg(long, value_name = "FILE")]
    taps: Option<PathBuf>,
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
    /// Feed this many samples at a time, as a host would; the beats are the same for any size
    #[arg(long, value_name = "N", default_value_t = 131_072, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    block: u32,
}

#[derive(Clone, Copy, ValueEnum)]
enum LongRestName {
    Stop,
    KeepGoing,
}

#[derive(Clone, Copy, ValueEnum)]
enum TrackerName {
    /// The HMM, which is the more accurate on most sources
    Auto,
    /// The one-dimensional jump-back state space
    JumpBack,
    /// The hidden Markov model over tempo and phase
    Hmm,
}

impl Follow {
    pub fn run(self, console: &Console) -> Result<()> {
        let Stage { ref taps, tightness, long_rest, longest_rest, tracker, offset, block } = self.stage;
        let tracker = match tracker {
            TrackerName::Auto => TrackerKind::Auto,
            TrackerName::JumpBack => TrackerKind::JumpBack,
            TrackerName::Hmm => TrackerKind::Hmm,
        };
        let long_rest = match long_rest {
            LongRestName::Stop => LongRest::Stop,
            LongRestName::KeepGoing => LongRest::KeepGoing,
        };
        let (settings, model) = self.music.prepare(Model::live()?, Profile::live_model, console)?;
        let settings = Settings { tightness, long_rest, offset_ms: offset, ..settings };
        let taps = taps.as_ref().map(|path| read_beats(path, console)).transpose()?.unwrap_or_default();
        let takes = self.batch.takes(&[SUFFIX], console)?;
        let results = Results::new(
            takes.iter().map(|take| &take.path).chain(&self.stage.taps).chain(&self.music.profile),
        );
        let host = Host { settings, tracker, longest_rest, model, taps, block: block as usize, results };
        self.batch.run(&takes, console, |take, progress| host.play(take, progress, console));
        Ok(())
    }
}

/// Plays takes as a host would.
struct Host {
    settings: Settings,
    tracker: TrackerKind,
    longest_rest: f32,
    model: Model,
    taps: Vec<Beat>,
    block: usize,
    results: Results,
}

impl Host {
    fn play(&self, take: &Take, progress: &mut Progress, console: &Console) -> Result<String> {
        let mut reader = AudioReader::open(&take.path)?;
        let rate = f64::from(reader.sample_rate());
        let mut follower = Follower::with_model(reader.sample_rate(), self.settings, &self.model)
            .with_context(|| take.path.display().to_string())?;
        follower.set_tracker(self.tracker);
        follower.set_longest_rest(self.longest_rest);
        let live = Live::with_follower(follower, reader.sample_rate());
        let taps = self.taps.iter().rev().map(|tap| (tap.time * rate).round() as u64).collect();
        let mut run = Run { live, taps, fed: 0, beats: Vec::new() };

        let mut pending = Vec::new();
        while let Some(samples) = reader.next_block()? {
            pending.extend_from_slice(samples);
            let whole_blocks = pending.len() - pending.len() % self.block;
            pending[..whole_blocks].chunks(self.block).for_each(|block| run.feed(block));
            pending.drain(..whole_blocks);
            progress.set(reader.progress());
        }
        run.feed(&pending);

        if let Some(damage) = reader.damage() {
            console.warning(&take.path, damage);
        }
        let beat =
            |beat: &tactus_engine::Beat| Beat { time: beat.sample as f64 / rate, place: Some(beat.place) };
        let beats: Vec<Beat> = run.beats.iter().map(beat).collect();
        let to = take.result(SUFFIX);
        self.results.write(&to, console, || write_beats(&to, &beats))?;
        let is_too_quiet = beats.is_empty() && run.live.estimate().is_some_and(|last| last.too_quiet);
        Ok(summary(&beats, run.usual_meter()) + if is_too_quiet { ": too quiet" } else { "" })
    }
}

/// One take on its way through the live path.
struct Run {
    live: Live,
    /// The samples at which Tap is still to be pressed, the next one last.
    taps: Vec<u64>,
    fed: u64,
    beats: Vec<tactus_engine::Beat>,
}

impl Run {
    fn feed(&mut self, mut block: &[f32]) {
        let end = self.fed + block.len() as u64;
        while let Some(tap) = self.taps.pop_if(|tap| *tap <= end) {
            let (before, after) = block.split_at((tap - self.fed) as usize);
            self.live.feed(before, |beat| self.beats.push(beat));
            self.live.control(Control::Tap);
            (self.fed, block) = (tap, after);
        }
        self.live.feed(block, |beat| self.beats.push(beat));
        self.fed = end;
    }

    fn usual_meter(&self) -> u8 {
        let count = |meter: &u8| self.beats.iter().filter(|beat| beat.meter == *meter).count();
        Settings::METERS.max_by_key(count).unwrap_or_default()
    }
}
