//! `cargo xtask train`: the run's arguments, progress, checkpoints and export.

use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use tactus_engine::network::{Shape, Weights};
use tactus_takes::write_atomically;
use tactus_train::checkpoint::Checkpoint;
use tactus_train::credit::Tally;
use tactus_train::export::to_onnx;
use tactus_train::learner::Learner;
use tactus_train::optimiser::initial_weights;
use tactus_train::random::Rng;
use tactus_train::sampler::Sampler;
use tactus_train::scene::Scene;
use tactus_train::trainer::{Plan, Trainer};

use crate::recipe::Sources;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    sources: Sources,
    /// The ONNX file, rewritten at every checkpoint
    #[arg(long, default_value = "models/live.onnx")]
    out: PathBuf,
    #[arg(long, default_value = "target/live.checkpoint")]
    checkpoint: PathBuf,
    /// Go on from the checkpoint
    #[arg(long)]
    resume: bool,
    /// Start from this model's weights and shape
    #[arg(long, value_name = "ONNX")]
    from: Option<PathBuf>,
    /// Also let each block read this far ahead, for a take model; 0 leaves a block causal
    #[arg(long, value_delimiter = ',', value_name = "FRAMES")]
    ahead: Vec<usize>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[arg(long, default_value_t = 20_000)]
    steps: u32,
    /// Steps between checkpoints
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..))]
    every: u32,
    #[arg(long, default_value_t = 6000, value_parser = clap::value_parser!(u32).range(100..))]
    batch_frames: u32,
    #[arg(long, default_value_t = 0.0015)]
    rate: f32,
    #[arg(long, default_value_t = 0.1)]
    weight_decay: f32,
    #[arg(long, default_value_t = 0.1)]
    dropout: f32,
    /// Channels between blocks
    #[arg(long, default_value_t = 96)]
    width: usize,
    /// Gated channels in a block
    #[arg(long, default_value_t = 64)]
    hidden: usize,
    /// One block for each
    #[arg(long, value_delimiter = ',', default_value = "1,2,4,8,16,32,64,128,3")]
    dilations: Vec<usize>,
    /// Train on the clips as they are
    #[arg(long)]
    no_augmentation: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mut state = Checkpoint::new(args.starting_weights()?.looking_ahead(&args.ahead));
    if args.resume {
        state.restore(&args.checkpoint)?;
    }
    eprintln!("{} weights", state.weights.values.len());
    for folder in [&args.out, &args.checkpoint].into_iter().filter_map(|path| path.parent()) {
        fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    }

    let split = args.sources.load()?;
    let space = Learner::space();
    let sampler = Sampler::new(&split.training, &space, !args.no_augmentation);
    let [voices, bands] = [&split.validation_voices, &split.validation_bands]
        .map(|clips| clips.iter().map(Scene::plain).collect::<Vec<_>>());
    let Args { seed, steps, rate, weight_decay, dropout, .. } = *args;
    let batch_frames = args.batch_frames as usize;
    let mut trainer = Trainer::new(state, Plan { seed, steps, batch_frames, rate, weight_decay, dropout });

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} steps, {eta} left")?;
    let progress =
        ProgressBar::new(steps.into()).with_style(style).with_position(trainer.steps_taken().into());
    let (mut recent, started) = (Tally::default(), Instant::now());
    while trainer.steps_taken() < steps {
        recent += trainer.step(&sampler);
        progress.inc(1);
        let step = trainer.steps_taken();
        if step.is_multiple_of(args.every) || step == steps {
            ensure!(recent.loss().is_finite(), "training diverged: resume with a lower --rate");
            trainer.state.save(&args.checkpoint)?;
            write_atomically(&args.out, |file| file.write_all(&to_onnx(&trainer.state.average)))?;
            let [training, voices, bands] =
                [std::mem::take(&mut recent), trainer.validate(&voices), trainer.validate(&bands)]
                    .map(describe);
            let seconds = started.elapsed().as_secs();
            progress.suspend(|| {
                println!("step {step} {seconds} s | training {training} | voice {voices} | band {bands}")
            });
        }
    }
    progress.finish_and_clear();
    Ok(())
}

impl Args {
    fn starting_weights(&self) -> Result<Weights> {
        if let Some(path) = &self.from {
            return read_model(path);
        }
        let usable = |channels: usize| channels > 0 && channels.is_multiple_of(16);
        ensure!(usable(self.width) && usable(self.hidden), "--width and --hidden must be multiples of 16");
        Ok(initial_weights(
            &Shape::causal(self.width, self.hidden, &self.dilations),
            &mut Rng::with_seed(self.seed),
        ))
    }
}

pub fn read_model(path: &std::path::Path) -> Result<Weights> {
    let read = || anyhow::Ok(Weights::from_onnx(&fs::read(path)?)?);
    read().with_context(|| path.display().to_string())
}

fn describe(tally: Tally) -> String {
    let (beat, bar) = (tally.beat_loss / tally.steps, tally.bar_loss / tally.bar_steps);
    format!("loss {beat:.3} bar {bar:.3} right {:.1}%", 100.0 * tally.hits / tally.steps)
}
