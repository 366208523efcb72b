//! `cargo xtask train-fusion`: compares the speech model's layers and Deng's fusions, and keeps the best.

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use indicatif::ProgressIterator;
use tactus_deep::{DEFAULT_SPEECH_MODEL, Encoder, FusionFile, locate};
use tactus_engine::fusion::{Fusion, Method, SpeechModel, SpeechStream};
use tactus_takes::{read_analysis_audio, write_atomically};
use tactus_train::corpus::{Clip, labelled_files};
use tactus_train::fusion::{FusionLearner, SpeechClip, draw, untrained};
use tactus_train::learner::Learner;
use tactus_train::loss::LossStats;
use tactus_train::random::Rng;
use tactus_train::sampler::Sampler;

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
    /// The network that the fusion feeds; it is left as it is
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
    /// The clips to use of each kind of voice
    #[arg(long, default_value_t = 24, alias = "generated-clips")]
    clips: usize,
    #[arg(long, default_value_t = 600)]
    steps: u32,
    #[arg(long, default_value_t = 0.003)]
    rate: f32,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

/// Every layer's features side by side, so that one pass serves all trials.
#[derive(Debug)]
struct AllLayers {
    encoder: Encoder,
    layers: usize,
}

impl SpeechModel for AllLayers {
    fn width(&self) -> usize {
        self.layers * self.encoder.width()
    }

    fn features(&self, samples: &[f32]) -> Vec<f32> {
        let (layers, width) = (self.encoder.all_features(samples), self.encoder.width());
        let starts = (0..layers[0].len()).step_by(width);
        starts
            .flat_map(|start| layers.iter().map(move |layer| &layer[start..][..width]))
            .collect::<Vec<_>>()
            .concat()
    }
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(args.layers.iter().all(|&layer| layer <= args.depth), "--layers must not exceed --depth");
    let folder = locate(&args.speech_model, |_| ControlFlow::Continue(()))?;
    let model = AllLayers { encoder: Encoder::read(&folder, args.depth)?, layers: args.depth + 1 };
    let clips = args.load_clips(&model)?;
    let (validation, training): (Vec<_>, Vec<_>) =
        clips.iter().partition(|clip| is_validation(&clip.clip.name));
    ensure!(
        !validation.is_empty() && !training.is_empty(),
        "clips are needed for training and for validation"
    );

    let (weights, space) = (read_model(&args.take_model)?, Learner::space());
    let (sampler, mut learner) =
        (Sampler::new(&[], &space, true), FusionLearner::new(&weights, Learner::rough()));
    let validate = |learner: &mut FusionLearner, fusion: Option<&Fusion>, layer, title: &str| {
        let mut stats = LossStats::default();
        validation.iter().for_each(|clip| stats += learner.score(fusion, &clip.plain(layer)));
        let (loss, right) = (stats.loss() / stats.steps, 100.0 * stats.hits / stats.steps);
        println!("| {title} | {loss:.3} | {right:.1}% |");
        right
    };
    println!("| Fusion | Layer | Validation loss | Steps right |\n|---|---|---|---|");
    validate(&mut learner, None, 0, "log-mel alone |");

    let layers = if args.layers.is_empty() { (0..=args.depth).collect() } else { args.layers.clone() };
    let methods = if args.methods.is_empty() { &Method::ALL[..] } else { &args.methods };
    let mut most = 0.0;
    for (layer, &method) in
        layers.into_iter().flat_map(|layer| methods.iter().map(move |method| (layer, method)))
    {
        let rng = &mut Rng::with_seed(args.seed);
        let mut fusion = untrained(method, model.encoder.width(), weights.width(), &mut rng.fork());
        learner.train(&mut fusion, args.steps, args.rate, || draw(&training, layer, &sampler, rng));
        let right = validate(&mut learner, Some(&fusion), layer, &format!("{} | {layer}", method.name()));
        // The loss mostly rewards doubt, which finds no more beats.
        if right > most {
            most = right;
            let (speech_model, fingerprint) = (args.speech_model.clone(), model.encoder.fingerprint());
            let file = FusionFile { fusion, speech_model, fingerprint, layer };
            let bytes = file.to_bytes().map_err(|cause| anyhow!(cause))?;
            write_atomically(&args.out, |out| out.write_all(&bytes))?;
        }
    }
    Ok(())
}

impl Args {
    /// Some of each kind of voice, recorded and generated, with their features.
    fn load_clips(&self, model: &AllLayers) -> Result<Vec<SpeechClip>> {
        let Sources { recordings, generated, cache, .. } = &self.sources;
        self.sources.refuse_dev()?;
        let folders = [
            recordings.join("free"),
            recordings.join("stem"),
            self.sources.voices(),
            generated.join("rubato"),
        ];
        let mut files = Vec::new();
        for folder in folders.iter().filter(|folder| folder.is_dir()) {
            let mut clips = labelled_files(folder, folder)?;
            clips.retain(|(audio, _)| !crate::recipe::is_pjs(audio));
            Rng::with_seed(0).shuffle(&mut clips);
            let is_held_back = |(audio, _): &(PathBuf, _)| {
                is_validation(&audio.file_stem().unwrap_or_default().to_string_lossy())
            };
            let (held_back, others): (Vec<_>, Vec<_>) = clips.into_iter().partition(is_held_back);
            files.extend(
                held_back.into_iter().take(self.clips / 4).chain(others.into_iter().take(self.clips)),
            );
        }
        let cache = cache.join(format!("speech-{:016x}-{}", model.encoder.fingerprint(), self.depth));
        files.iter().progress().map(|(audio, beats)| load(model, audio, beats, &cache)).collect()
    }
}

fn load(model: &AllLayers, audio: &Path, beats: &Path, cache: &Path) -> Result<SpeechClip> {
    let clip = Clip::load(audio, beats, cache)?;
    let cached = cache.join(format!("{}.speech", clip.name));
    if !tactus_train::corpus::is_newer(&cached, audio) {
        let mut stream = SpeechStream::default();
        stream.feed(model, &read_analysis_audio(audio)?);
        stream.finish(model);
        let codes: Vec<u8> = stream.features.into_iter().map(SpeechClip::encode).collect();
        write_atomically(&cached, |out| out.write_all(&codes))?;
    }
    let codes = fs::read(&cached).with_context(|| cached.display().to_string())?;
    Ok(SpeechClip { clip, codes, layers: model.layers, width: model.encoder.width() })
}
