//! `cargo xtask train-tatum`: trains a tatum network on what the beat networks hear in the voices.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use tactus_engine::math::Precision;
use tactus_engine::network::{Pass, Shape};
use tactus_takes::write_atomically;
use tactus_train::checkpoint::Checkpoint;
use tactus_train::example::Example;
use tactus_train::export::tatum_to_onnx;
use tactus_train::random::Rng;
use tactus_train::sampler::Role;
use tactus_train::tatum::{self, Lesson};
use tactus_train::trainer::Plan;

use crate::progress::{Progress, describe};
use crate::recipe::Sources;
use crate::train::read_model;

/// 45 s, as long as the generated songs.
const LESSON_FRAMES: usize = 2250;
const REPORT_STEPS: u32 = 500;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    sources: Sources,
    /// The beat networks whose note activations it reads, in turn. The first is used for validation
    #[arg(long, value_delimiter = ',', default_value = "models/take.onnx,models/live.onnx")]
    models: Vec<PathBuf>,
    #[arg(long, default_value = "models/tatum.onnx")]
    out: PathBuf,
    /// How many stretches of singing are drawn, once, to train on
    #[arg(long, default_value_t = 24_000)]
    lessons: u64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[arg(long, default_value_t = 4000)]
    steps: u32,
    #[arg(long, default_value_t = 0.004)]
    rate: f32,
    #[arg(long, default_value_t = 0.2)]
    weight_decay: f32,
    #[arg(long, default_value_t = 0.15)]
    dropout: f32,
    /// Channels between blocks, and within them
    #[arg(long, default_value_t = 48)]
    width: usize,
    /// One block for each, in tatums
    #[arg(long, value_delimiter = ',', default_value = "1,2,4,8,16,1,4,32,2,16")]
    dilations: Vec<u8>,
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(args.width > 0 && args.width.is_multiple_of(16), "--width must be a multiple of 16");
    let networks: Vec<_> = args.models.iter().map(|path| read_model(path)).collect::<Result<_>>()?;
    let split = args.sources.load()?;
    let sampler = split.sampler(true).only(Role::Voice);
    let pass = || Pass { precision: Precision::Rough, ..Pass::default() };
    let draw = |pass: &mut Pass, number: u64| {
        let rng = &mut Rng::with_seed(!args.seed << 32 | number).fork();
        Lesson::new(&sampler.example(rng, LESSON_FRAMES), &networks[number as usize % networks.len()], pass)
    };
    let lessons: Vec<Lesson> = (0..args.lessons).into_par_iter().map_init(pass, draw).flatten().collect();
    ensure!(!lessons.is_empty(), "{}: no voice has enough beats", args.sources.recordings.display());
    let voices =
        split.validation.iter().filter(|(name, _)| ["free", "scored", "stem", "voice:songs"].contains(name));
    let plain = |pass: &mut Pass, clip| Lesson::new(&Example::plain(clip), &networks[0], pass);
    let validation: Vec<(_, Vec<Lesson>)> = voices
        .map(|(name, clips)| (name, clips.par_iter().map_init(pass, plain).flatten().collect()))
        .collect();

    let taps =
        args.dilations.iter().map(|&dilation| vec![0, -isize::from(dilation), dilation.into()]).collect();
    let shape = Shape { width: args.width, hidden: args.width, taps };
    let Args { seed, steps, rate, weight_decay, dropout, .. } = *args;
    let plan = Plan { seed, steps, batch_frames: 0, rate, weight_decay, dropout };
    let mut state = Checkpoint::new(tatum::untrained(&shape, &mut Rng::with_seed(seed)));
    eprintln!("{} weights, {} lessons", state.weights.values.len(), lessons.len());
    let mut progress = Progress::new(0, steps, REPORT_STEPS)?;
    while !progress.is_finished() {
        if progress.count(tatum::step(&mut state, &plan, &lessons))? {
            write_atomically(&args.out, |file| file.write_all(&tatum_to_onnx(&state.average)))?;
            let score = |lessons| describe(tatum::validate(&state.average, lessons));
            progress.report(validation.iter().map(|(name, lessons)| format!("{name} {}", score(lessons))));
        }
    }
    Ok(())
}
