//! `cargo xtask train-detector`, and the singing detector's score.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use tactus_engine::detector::{Detector, Network};
use tactus_engine::frontend::{FRAME_SECONDS, log_mel};
use tactus_takes::{read_analysis_audio, read_spans, write_atomically};
use tactus_train::corpus::labelled_files;
use tactus_train::detector::{Task, to_onnx, train, transfer, untrained};
use tactus_train::random::Rng;
use tactus_train::sampler::Role;

use crate::recipe::Sources;
use crate::split::is_validation;

/// The shipped detector, and one trained alike but for the transfer.
const MODELS: [&str; 2] = ["detector.onnx", "detector-without-transfer.onnx"];
/// Steps between reports of the loss.
const REPORT_STEPS: u64 = 250;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    sources: Sources,
    /// The folder for the ONNX file
    #[arg(long, default_value = "models")]
    out: PathBuf,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Steps on speech among instruments; with 0 there is no transfer, and the file's name says so
    #[arg(long, default_value_t = 1_200)]
    source_steps: u32,
    /// Steps on singing
    #[arg(long, default_value_t = 9_000)]
    steps: u32,
}

pub fn run(args: &Args) -> Result<()> {
    let split = args.sources.load()?;
    for role in [Role::Voice, Role::Backing, Role::Speech] {
        let present = split.training.iter().any(|pool| pool.role == role && !pool.clips.is_empty());
        ensure!(present, "there are no {role:?} clips to train on: see docs/data.md");
    }
    let sampler = split.sampler(true);
    // Both tasks start from the same seed, so the transferred layer is all that sets two runs apart.
    let learn = |task, steps: u32, source: Option<&Network>| {
        let rng = &mut Rng::with_seed(args.seed);
        let (mut network, progress, mut recent) = (untrained(rng), ProgressBar::new(steps.into()), 0.0);
        source.inspect(|source| transfer(source, &mut network));
        train(&mut network, task, &sampler, steps, rng, |loss| {
            progress.inc(1);
            recent += loss / REPORT_STEPS as f32;
            let step = progress.position();
            if step.is_multiple_of(REPORT_STEPS) {
                progress
                    .suspend(|| println!("{task:?} step {step}: loss {:.4}", std::mem::take(&mut recent)));
            }
        });
        progress.finish_and_clear();
        network
    };
    let source = (args.source_steps > 0).then(|| learn(Task::Source, args.source_steps, None));
    let network = learn(Task::Target, args.steps, source.as_ref());

    fs::create_dir_all(&args.out).with_context(|| args.out.display().to_string())?;
    write_atomically(args.out.join(MODELS[usize::from(source.is_none())]), |file| {
        file.write_all(&to_onnx(&network))
    })?;
    println!(
        "validation singers: frame F {:.1}",
        frame_f(&network, &args.sources.recordings, is_validation)?
    );
    Ok(())
}

/// Prints the frame F, with and without the transfer, of the detectors in `models` on a set such as `dev`.
pub fn report(models: &Path, set: &Path) -> Result<()> {
    for (file, title) in MODELS.into_iter().zip(["with", "without"]) {
        let path = models.join(file);
        let read = || anyhow::Ok(Network::from_onnx(&fs::read(&path)?)?);
        let network = read().with_context(|| path.display().to_string())?;
        println!("Singing detection {title} the transfer: frame F {:.1}", frame_f(&network, set, |_| true)?);
    }
    Ok(())
}

/// The F-measure in percent over all frames of the chosen clips of `set/voice`, each mixed at equal RMS with
/// its accompaniment from `set/backing`. A frame is held to the truth at its last sample.
fn frame_f(network: &Network, set: &Path, chosen: impl Fn(&str) -> bool) -> Result<f64> {
    let (mut hits, mut claimed, mut sung) = (0u32, 0u32, 0u32);
    for (path, labels) in labelled_files(&set.join("backing"), &set.join("voice"))? {
        if !chosen(&path.file_stem().unwrap_or_default().to_string_lossy()) {
            continue;
        }
        let voice = read_analysis_audio(labels.with_file_name(path.file_name().unwrap_or_default()))?;
        let (backing, spans) = (read_analysis_audio(&path)?, read_spans(labels.with_extension("voice"))?);
        let energy = |audio: &[f32]| audio.iter().map(|&sample| f64::from(sample * sample)).sum::<f64>();
        let gain = (energy(&voice) / energy(&backing).max(1e-9)).sqrt() as f32;
        let mix: Vec<f32> =
            voice.iter().zip(&backing).map(|(voice, backing)| voice + gain * backing).collect();
        let mut detector = Detector::with_network(network.clone());
        for (presence, count) in detector.run(&log_mel(&mix)).iter().zip(1..) {
            let truth = spans.iter().any(|span| span.contains(&(f64::from(count) * FRAME_SECONDS)));
            let claim = presence.singing > 0.5;
            (hits, claimed, sung) =
                (hits + u32::from(truth && claim), claimed + u32::from(claim), sung + u32::from(truth));
        }
    }
    ensure!(sung > 0, "{} has no sung clips with accompaniments", set.display());
    Ok(200.0 * f64::from(hits) / f64::from(claimed + sung))
}

#[cfg(test)]
mod tests {
    use tactus_engine::Runtime;
    use tactus_engine::detector::{HEADS, Presence, Trace};
    use tactus_engine::network::OUTPUTS;
    use tactus_synth::{Grid, Groove, Take, band, room_noise, sung_take};

    use super::*;
    use crate::reference::OrtRuntime;

    #[test]
    fn ort_runs_the_exported_graph_as_the_trainer_does() {
        let network = untrained(&mut Rng::with_seed(0));
        // The runtime hands back whole rows of the beat network's outputs.
        let block = OUTPUTS / HEADS;
        let frames = &log_mel(&sung_take(&Grid::steady(100.0, 4.0), 16_000, 0).samples)[..3 * block];
        let (mut runtime, mut trace) = (OrtRuntime::new(&to_onnx(&network)).unwrap(), Trace::default());
        network.run(frames, &mut trace);
        for (frames, logits) in frames.chunks(block).zip(trace.logits.chunks(OUTPUTS)) {
            let outputs = runtime.run(frames)[0];
            assert!(outputs.iter().zip(logits).all(|(theirs, ours)| (theirs - ours).abs() < 1e-3));
        }
    }

    #[test]
    fn the_shipped_detector_tells_a_voice_from_a_band_and_both_from_noise() {
        let mostly = |take: Take| {
            let heard = Detector::new().unwrap().run(&log_mel(&take.samples));
            let most = |chance: fn(&Presence) -> f32| {
                heard.iter().filter(|now| chance(now) > 0.5).count() * 2 > heard.len()
            };
            [most(|now| now.singing), most(|now| now.speech), most(|now| now.band)]
        };
        let grid = Grid::steady(110.0, 10.0);
        let (voice, drums) = (sung_take(&grid, 16_000, 5), band(&grid, Groove::Rock, 16_000));
        assert_eq!(mostly(voice.clone()), [true, false, false]);
        assert_eq!(mostly(voice.clone().over(&drums.clone().amplified(-30.0))), [true, false, false]);
        assert_eq!(mostly(voice.over(&drums)), [true, false, true]);
        assert_eq!(mostly(drums), [false, false, true]);
        assert_eq!(mostly(room_noise(10.0, 16_000, 0)), [false; 3]);
    }
}
