//! `cargo xtask train-fusion --whole`: checkpoints and export.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use tactus_deep::FusionFile;
use tactus_offline::fusion::Fusion;
use tactus_offline::speech::SpeechModel;
use tactus_train::checkpoint::Checkpoint;
use tactus_train::fusion::{FusedTrainer, untrained};
use tactus_train::random::Rng;
use tactus_train::trainer::{Plan, Trainer};

use super::{Args, Corpus};
use crate::progress::{Progress, describe};
use crate::train::{read_model, save};

const CHECKPOINT_STEPS: u32 = 500;
/// Of the examples without features.
const BATCH_FRAMES: usize = 5000;

/// Writes the network to `network`, and the fusion where `args` say.
pub fn train(args: &Args, corpus: &Corpus, network: &Path) -> Result<()> {
    let (checkpoint, numbers) = (network.with_extension("checkpoint"), &corpus.model.numbers);
    let mut state = Checkpoint::new(read_model(&args.take_model)?);
    let (fusion, layer_weights) = if checkpoint.exists() {
        state.restore(&checkpoint)?;
        read_fusion(&args.out, numbers).with_context(|| args.out.display().to_string())?
    } else {
        let (features, rng) = (corpus.model.encoder.width(), &mut Rng::with_seed(args.seed));
        let even = vec![(numbers.len() as f32).recip(); numbers.len()];
        (untrained(args.methods[0], features, state.weights.width(), rng), even)
    };
    let Args { seed, steps, rate, .. } = *args;
    let plan = Plan { seed, steps, batch_frames: BATCH_FRAMES, rate, weight_decay: 0.1, dropout: 0.1 };
    let mut fused = FusedTrainer::new(Trainer::new(state, plan), fusion, layer_weights);

    let split = args.sources.load()?;
    let sampler = split.sampler(true);
    let mut progress = Progress::new(fused.trainer.steps_taken(), steps, CHECKPOINT_STEPS)?;
    while !progress.is_finished() {
        if !progress.count(fused.step(&sampler, &corpus.training))? {
            continue;
        }
        let mut each_layer = vec![0.0; args.depth + 1];
        numbers.iter().zip(&fused.layer_weights).for_each(|(&number, weight)| each_layer[number] += weight);
        args.save(fused.fusion.clone(), corpus.model, args.depth, each_layer)?;
        save(&fused.trainer.state, &checkpoint, network)?;

        let layers = format!("layers {:.2?}", fused.layer_weights);
        let scores = corpus.validation.iter().map(|(kind, clips)| {
            let [alone, with] = fused.validate(clips).map(describe);
            format!("{kind} {alone}, fused {with}")
        });
        progress.report(scores.chain([layers]));
    }
    Ok(())
}

/// A fusion, with the weights that it gives the layers of these `numbers`.
fn read_fusion(path: &Path, numbers: &[usize]) -> Result<(Fusion, Vec<f32>)> {
    let file = FusionFile::from_bytes(&fs::read(path)?).map_err(|cause| anyhow!(cause))?;
    let weights: Option<Vec<f32>> =
        numbers.iter().map(|&number| file.layer_weights.get(number).copied()).collect();
    Ok((file.fusion, weights.context("it was not trained with these --layers")?))
}
