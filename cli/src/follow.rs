//! `tactus follow`: the live path, on files.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use tactus_engine::{Control, Live, Settings};
use tactus_takes::{AudioReader, Beat, write_beats};

use crate::batch::{Batch, Progress, summary};
use crate::console::Console;
use crate::inputs::{Take, read_beats};
use crate::results::Results;
use crate::settings::{Music, Recipe, Tracking};

const SUFFIX: &str = "beats";

/// The samples between two checks of whether it is lost.
const LOST_SAMPLES: usize = 1 << 17;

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
    tracking: Tracking,
    #[command(flatten)]
    stage: Stage,
}

#[derive(Args)]
#[command(next_help_heading = "On stage")]
struct Stage {
    /// A beat file with the times at which Tap is pressed; four even taps are a count-in
    #[arg(long, value_name = "FILE")]
    taps: Option<PathBuf>,
    /// Feed this many samples at a time, as a host would; the beats are the same for any size
    #[arg(long, value_name = "N", default_value_t = 131_072, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    block: u32,
}

impl Follow {
    pub fn run(self, console: &Console) -> Result<()> {
        let Stage { ref taps, block } = self.stage;
        let recipe = self.tracking.prepare(&self.music, console)?.with_song(&self.music.song()?, console)?;
        let taps = taps.as_ref().map(|path| read_beats(path, console)).transpose()?.unwrap_or_default();
        let takes = self.batch.takes(&[SUFFIX], console)?;
        let results = Results::new(
            takes.iter().map(|take| &take.path).chain(&self.stage.taps).chain(self.music.files()),
        );
        let host = Host { recipe, taps, block: block as usize, results };
        self.batch.run(&takes, console, |take, progress| host.play(take, progress, console));
        Ok(())
    }
}

/// Plays takes as a host would.
struct Host {
    recipe: Recipe,
    taps: Vec<Beat>,
    block: usize,
    results: Results,
}

impl Host {
    fn play(&self, take: &Take, progress: &mut Progress, console: &Console) -> Result<String> {
        let mut reader = AudioReader::open(&take.path)?;
        let rate = f64::from(reader.sample_rate());
        let follower =
            self.recipe.follower(reader.sample_rate()).with_context(|| take.path.display().to_string())?;
        let live = Live::with_follower(follower, reader.sample_rate());
        let taps = self.taps.iter().rev().map(|tap| (tap.time * rate).round() as u64).collect();
        let mut run = Run { live, taps, fed: 0, beats: Vec::new(), lost_at: None };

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
        if let Some(sample) = run.lost_at {
            let time = sample as f64 / rate;
            console.warning(
                &take.path,
                format_args!("lost in the song by {time:.0} s, and following without it"),
            );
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
    /// The sample by which it was first lost in a rehearsed song.
    lost_at: Option<u64>,
}

impl Run {
    fn feed(&mut self, mut block: &[f32]) {
        let end = self.fed + block.len() as u64;
        while let Some(tap) = self.taps.pop_if(|tap| *tap <= end) {
            let (before, after) = block.split_at((tap - self.fed) as usize);
            self.play(before);
            self.live.control(Control::Tap);
            block = after;
        }
        self.play(block);
    }

    fn play(&mut self, samples: &[f32]) {
        for piece in samples.chunks(LOST_SAMPLES) {
            self.live.feed(piece, |beat| self.beats.push(beat));
            self.fed += piece.len() as u64;
            if self.live.forecast().is_some_and(|forecast| forecast.is_lost) {
                self.lost_at.get_or_insert(self.fed);
            }
        }
    }

    fn usual_meter(&self) -> u8 {
        let count = |meter: &u8| self.beats.iter().filter(|beat| beat.meter == *meter).count();
        Settings::METERS.max_by_key(count).unwrap_or_default()
    }
}
