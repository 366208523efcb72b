//! `cargo xtask train-fusion`: compares the speech model's layers and Deng's fusions, and keeps the best; or trains
//! one fusion together with the network.

mod clips;
mod whole;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use tactus_deep::{DEFAULT_SPEECH_MODEL, Encoder, FusionFile, locate};
use tactus_offline::fusion::{Fusion, Method};
use tactus_offline::speech::SpeechModel;
use tactus_takes::write_atomically;
use tactus_train::fusion::{FusionLearner, SpeechClip, draw, untrained};
use tactus_train::learner::Learner;
use tactus_train::loss::LossStats;
use tactus_train::random::Rng;
use tactus_train::sampler::Sampler;

use self::clips::Layers;
use crate::recipe::Sources;
use crate::split::is_validation;
use crate::train::read_model;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    sources: Sources,
    /// A hub name or a folder
    #[arg(long, default_value = DEFAULT_SPEECH_MODEL)]
    speech_model: String,
    /// The network that the fusion feeds; this file is left as it is
    #[arg(long, value_name = "ONNX", default_value = "models/take.onnx")]
    take_model: PathBuf,
    #[arg(long, default_value = "models/fusion.safetensors")]
    out: PathBuf,
    /// The most transformer layers to run
    #[arg(long, default_value_t = 2)]
    depth: usize,
    /// The layers to try; all up to --depth if none is named
    #[arg(long, value_delimiter = ',')]
    layers: Vec<usize>,
    /// The fusions to try; all if none is named
    #[arg(long, value_delimiter = ',', value_parser = |name: &str| Method::named(name).ok_or("no such fusion"))]
    methods: Vec<Method>,
    /// The clips to use of each kind of recorded voice
    #[arg(long, default_value_t = 24, alias = "generated-clips")]
    clips: usize,
    #[arg(long, default_value_t = 600)]
    steps: u32,
    #[arg(long, default_value_t = 0.003)]
    rate: f32,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Train the network too, with one fusion of a weighted sum of the layers, and write it here. A checkpoint is
    /// kept beside it, from which a second run goes on
    #[arg(long, value_name = "ONNX")]
    whole: Option<PathBuf>,
}

/// The clips, and the speech model that their features are from.
struct Corpus<'a> {
    model: &'a Layers,
    training: Vec<&'a SpeechClip>,
    /// By kind.
    validation: BTreeMap<&'static str, Vec<&'a SpeechClip>>,
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(args.layers.iter().all(|&layer| layer <= args.depth), "--layers must not exceed --depth");
    ensure!(args.whole.is_none() || args.methods.len() == 1, "--whole needs one fusion, named by --methods");
    let folder = locate(&args.speech_model, |_| ControlFlow::Continue(()))?;
    let numbers = if args.layers.is_empty() { (0..=args.depth).collect() } else { args.layers.clone() };
    let model = &Layers { encoder: Encoder::read(&folder, args.depth)?, numbers };
    let clips = clips::load(&args.sources, args.clips, model)?;
    let mut corpus = Corpus { model, training: Vec::new(), validation: BTreeMap::new() };
    for (kind, clip) in &clips {
        match is_validation(&clip.clip.name) {
            true => corpus.validation.entry(kind).or_default().push(clip),
            false => corpus.training.push(clip),
        }
    }
    ensure!(
        !corpus.validation.is_empty() && !corpus.training.is_empty(),
        "clips are needed for training and for validation"
    );
    match &args.whole {
        Some(network) => whole::train(args, &corpus, network),
        None => compare(args, &corpus),
    }
}

/// Tries each fusion of each layer, in front of the frozen network.
fn compare(args: &Args, Corpus { model, training, validation }: &Corpus) -> Result<()> {
    let (weights, space) = (read_model(&args.take_model)?, Learner::space());
    let (sampler, mut learner) =
        (Sampler::new(&[], &space, true), FusionLearner::new(&weights, Learner::rough()));
    let validate = |learner: &mut FusionLearner, fusion: Option<&Fusion>, index, title: &str| {
        let mut stats = LossStats::default();
        validation.values().flatten().for_each(|clip| stats += learner.score(fusion, &clip.plain(index)));
        let (loss, right) = (stats.loss() / stats.steps, 100.0 * stats.hits / stats.steps);
        println!("| {title} | {loss:.3} | {right:.1}% |");
        right
    };
    println!("| Fusion | Layer | Validation loss | Steps right |\n|---|---|---|---|");
    validate(&mut learner, None, 0, "log-mel alone |");

    let methods = if args.methods.is_empty() { &Method::ALL[..] } else { &args.methods };
    let mut most = 0.0;
    for (index, &layer) in model.numbers.iter().enumerate() {
        for &method in methods {
            let rng = &mut Rng::with_seed(args.seed);
            let mut fusion = untrained(method, model.encoder.width(), weights.width(), &mut rng.fork());
            learner.train(&mut fusion, args.steps, args.rate, || draw(training, index, &sampler, rng));
            let right = validate(&mut learner, Some(&fusion), index, &format!("{} | {layer}", method.name()));
            // The loss mostly rewards doubt, which finds no more beats.
            if right > most {
                most = right;
                args.save(fusion, model, layer, Vec::new())?;
            }
        }
    }
    Ok(())
}

impl Args {
    fn save(&self, fusion: Fusion, model: &Layers, layer: usize, layer_weights: Vec<f32>) -> Result<()> {
        let (speech_model, fingerprint) = (self.speech_model.clone(), model.encoder.fingerprint());
        let file = FusionFile { fusion, speech_model, fingerprint, layer, layer_weights };
        let bytes = file.to_bytes().map_err(|cause| anyhow!(cause))?;
        Ok(write_atomically(&self.out, |out| out.write_all(&bytes))?)
    }
}
