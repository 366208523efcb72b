//! `cargo xtask train`: the run's arguments, checkpoints and export.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tactus_engine::network::{Shape, Weights};
use tactus_takes::write_atomically;
use tactus_train::checkpoint::Checkpoint;
use tactus_train::corpus::Clip;
use tactus_train::example::Example;
use tactus_train::export::to_onnx;
use tactus_train::optimiser::initial_weights;
use tactus_train::random::Rng;
use tactus_train::trainer::{Plan, Trainer};

use crate::progress::{Progress, describe};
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
    #[arg(long, value_delimiter = ',', value_name = "STEPS")]
    ahead: Vec<usize>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[arg(long, default_value_t = 20_000)]
    steps: u32,
    /// Stop at this step of the schedule, to resume later
    #[arg(long, value_name = "STEP")]
    until: Option<u32>,
    /// Steps between checkpoints
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..))]
    every: u32,
    #[arg(long, default_value_t = 8000, value_parser = clap::value_parser!(u32).range(100..))]
    batch_frames: u32,
    #[arg(long, default_value_t = 0.002)]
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
    #[arg(long, value_delimiter = ',', default_value = "1,2,4,8,16,32,64,1,3,9")]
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
    let sampler = split.sampler(!args.no_augmentation);
    let plain = |clips: &[Clip]| clips.iter().map(Example::plain).collect::<Vec<_>>();
    let validation: Vec<_> = split.validation.iter().map(|(name, clips)| (name, plain(clips))).collect();
    let Args { seed, steps, rate, weight_decay, dropout, .. } = *args;
    let batch_frames = args.batch_frames as usize;
    let mut trainer = Trainer::new(state, Plan { seed, steps, batch_frames, rate, weight_decay, dropout });

    let last = args.until.map_or(steps, |until| until.min(steps));
    let mut progress = Progress::new(trainer.steps_taken(), last, args.every)?;
    while !progress.is_finished() {
        if progress.count(trainer.step(&sampler))? {
            save(&trainer.state, &args.checkpoint, &args.out)?;
            progress.report(
                validation
                    .iter()
                    .map(|(name, examples)| format!("{name} {}", describe(trainer.validate(examples)))),
            );
        }
    }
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

pub fn read_model(path: &Path) -> Result<Weights> {
    let read = || anyhow::Ok(Weights::from_onnx(&fs::read(path)?)?);
    read().with_context(|| path.display().to_string())
}

/// Writes the checkpoint last, since a run goes on from there and would not export that step again.
pub fn save(state: &Checkpoint, checkpoint: &Path, onnx: &Path) -> Result<()> {
    write_atomically(onnx, |file| file.write_all(&to_onnx(&state.average)))?;
    Ok(state.save(checkpoint)?)
}
