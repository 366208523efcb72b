//! `cargo xtask sweep`: coordinate descent over the engine's tuned numbers, on the clips that training holds back.
//!
//! The networks run once. Each trial replays their outputs through the controller and the flywheel, or the decoder.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use rayon::prelude::*;
use tactus_engine::control::Controller;
use tactus_engine::network::STEP_SAMPLES;
use tactus_engine::observer::{Observation, Observer};
use tactus_engine::params::Params;
use tactus_engine::tatum::TatumNetwork;
use tactus_engine::{Beat, Control, Evidence, Flywheel, Model, SAMPLE_RATE, Settings, TrackerKind};

use crate::eval::recording::{Recording, Scores, has_beat_near, seconds, sent};
use crate::eval::{Inputs, Set, takes};

/// The other sight-singing takes. The networks score no better on them for having heard them, and five tunes are too
/// few to show a bias.
const TRAINED_FREE: &str = "trained-free";
/// What each validation set counts for. A real free singer comes first, but there are few of those.
const SET_WEIGHTS: [(&str, f64); 9] = [
    ("free", 0.12),
    (TRAINED_FREE, 0.16),
    ("rubato", 0.04),
    ("scored", 0.08),
    ("voice", 0.15),
    ("drift", 0.15),
    ("stem", 0.12),
    ("mixes", 0.08),
    ("band", 0.1),
];
const DOWNBEAT_WEIGHT: f64 = 0.5;
/// The points that it costs if all talk gets beats.
const TALK_COST: f64 = 25.0;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Goal {
    /// Beat F and downbeat F, live
    Live,
    /// Likewise of the HMM alone
    Hmm,
    /// Likewise of the jump-back space
    JumpBack,
    /// Likewise of both after four taps
    CountIn,
    /// Likewise of the jump-back space after four taps
    JumpBackCountIn,
    /// The Brier score of the confidence of live beats
    Confidence,
    /// Beat F and downbeat F of whole takes, with the smoother run afresh for each trial
    Smoother,
    /// The same from the tatum network on
    Tatum,
    /// The same for the numbers that come after that, which is far quicker
    Tag,
    /// The same after five pins
    Pins,
}

#[derive(clap::Args)]
pub struct Args {
    goal: Goal,
    /// The numbers to vary, by a part of their names in engine/src/params.rs; with none, one trial is printed
    #[arg(value_delimiter = ',')]
    names: Vec<String>,
    /// Start from another value than the shipped one
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',')]
    set: Vec<String>,
    /// Score these validation sets alone, which is quicker
    #[arg(long, value_delimiter = ',', value_parser = SET_WEIGHTS.map(|set| set.0))]
    sets: Vec<String>,
    /// Each move multiplies a number by e to this power, or adds twice this to an offset or a bias
    #[arg(long, default_value_t = 0.4)]
    step: f32,
    /// The points that a move has to gain, since smaller gains are luck
    #[arg(long, default_value_t = 0.1)]
    least_gain: f64,
    #[command(flatten)]
    inputs: Inputs,
    /// A tatum network other than the shipped one, for whole takes
    #[arg(long, value_name = "ONNX")]
    tatum_model: Option<PathBuf>,
}

impl Args {
    fn tatum_network(&self) -> Result<TatumNetwork> {
        let Some(path) = &self.tatum_model else { return Ok(TatumNetwork::shipped()?) };
        let read = || anyhow::Ok(TatumNetwork::from_onnx(&std::fs::read(path)?)?);
        read().with_context(|| path.display().to_string())
    }
}

/// A trial's score, and a line that describes it.
type Outcome = (f64, String);

pub fn run(args: &Args) -> Result<()> {
    let mut params = Params::SHIPPED;
    for setting in &args.set {
        let (name, value) = setting.split_once('=').with_context(|| format!("{setting}: give NAME=VALUE"))?;
        *params.get_mut(name).with_context(|| format!("there is no number named {name}"))? = value.parse()?;
    }
    let is_wanted = |name: &str| args.sets.is_empty() || args.sets.iter().any(|set| set == name);
    let mut sets = args.inputs.validation_sets(is_wanted)?;
    if is_wanted(TRAINED_FREE) {
        sets.insert(0, (TRAINED_FREE.to_owned(), args.inputs.trained_free()?));
    }
    let talk = if args.sets.is_empty() { args.inputs.validation_talk()? } else { Vec::new() };
    let folders = || sets.iter().map(|(_, recordings)| recordings).chain([&talk]);
    if matches!(args.goal, Goal::Smoother | Goal::Tatum | Goal::Tag | Goal::Pins) {
        let (model, tatum_network) = (args.inputs.take_model()?, args.tatum_network()?);
        let heard: Vec<_> = folders().map(|folder| takes::evidence(folder, &model)).collect::<Result<_>>()?;
        let smooth = |params: &Params| -> Vec<Vec<_>> { each(&heard, |take| take.smoothed_with(params)) };
        let revise = |smoothed: &[Vec<Evidence>], params: &Params| {
            each(smoothed, |take| take.clone().revised_with(&tatum_network, params))
        };
        let smoothed = smooth(&params);
        let kept = revise(&smoothed, &params);
        return descend(args, params, |params| {
            let fresh = match args.goal {
                Goal::Smoother => Some(revise(&smooth(params), params)),
                Goal::Tatum => Some(revise(&smoothed, params)),
                _ => None,
            };
            let (evidence, pins) =
                (fresh.as_ref().unwrap_or(&kept), if args.goal == Goal::Pins { takes::PINS } else { 0 });
            let scores = sets
                .iter()
                .zip(evidence)
                .map(|((_, recordings), evidence)| takes::score(recordings, evidence, pins, params));
            Ok(outcome(
                &sets,
                &scores.collect::<Result<Vec<_>>>()?,
                takes::count_tagged(&evidence[sets.len()], params),
                talk.len(),
            ))
        });
    }
    ensure!(args.tatum_model.is_none(), "--tatum-model is only for whole takes");
    let model = args.inputs.live_model()?;
    let observations: Vec<Vec<_>> = folders()
        .map(|folder| folder.par_iter().map(|recording| observe(recording, &model)).collect())
        .collect::<Result<_>>()?;
    descend(args, params, |params| {
        let run = |(folder, observations): (&Vec<Recording>, &Vec<Vec<Observation>>)| -> Vec<Vec<Beat>> {
            folder
                .par_iter()
                .zip(observations)
                .map(|(recording, steps)| replay(recording, steps, args.goal, params))
                .collect()
        };
        let runs: Vec<_> = folders().zip(&observations).map(run).collect();
        if args.goal == Goal::Confidence {
            return Ok(calibration(&sets, &runs));
        }
        let score = |((_, recordings), runs): (&Set, &Vec<Vec<Beat>>)| {
            Scores::of(recordings.iter().zip(runs).map(|(recording, run)| (&recording.beats, sent(run))))
        };
        let locks = runs[sets.len()].iter().filter(|run| !run.is_empty()).count();
        Ok(outcome(&sets, &sets.iter().zip(&runs).map(score).collect::<Vec<_>>(), locks, talk.len()))
    })
}

fn each(folders: &[Vec<Evidence>], change: impl Fn(&Evidence) -> Evidence + Sync) -> Vec<Vec<Evidence>> {
    folders.iter().map(|takes| takes.par_iter().map(&change).collect()).collect()
}

fn descend(args: &Args, mut params: Params, trial: impl Fn(&Params) -> Result<Outcome>) -> Result<()> {
    let (mut best, line) = trial(&params)?;
    println!("{best:.2} {line}");
    let mut changed = Vec::new();
    for part in &args.names {
        let names: Vec<&str> = Params::NAMES.iter().copied().filter(|name| name.contains(part)).collect();
        ensure!(!names.is_empty(), "no number has {part} in its name");
        for name in names {
            let mut has_moved = false;
            for step in [args.step, -args.step] {
                while !has_moved || changed.last().is_some_and(|&(_, _, last)| last == step) {
                    let mut moved = params;
                    let value = moved.get_mut(name).context("a listed name is missing")?;
                    *value = moved_value(name, *value, step);
                    let (value, (score, line)) = (*value, trial(&moved)?);
                    println!("{score:.2} {line} | {name} = {value}");
                    if score < best + args.least_gain {
                        break;
                    }
                    changed.retain(|&(other, ..)| other != name);
                    changed.push((name, value, step));
                    (params, best, has_moved) = (moved, score, true);
                }
            }
        }
    }
    let changed: Vec<String> = changed.iter().map(|(name, value, _)| format!("{name}={value}")).collect();
    println!(
        "{best:.2} with {}",
        if changed.is_empty() { "no change".to_owned() } else { changed.join(",") }
    );
    Ok(())
}

/// The next value to try, to two or three significant digits.
fn moved_value(name: &str, value: f32, step: f32) -> f32 {
    let moved = match () {
        () if name.ends_with("offset") || name.ends_with("bias") => value + 2.0 * step,
        () if name.ends_with("hysteresis") => 1.0 + (value - 1.0) * (2.0 * step).exp(),
        () if name.ends_with("forgetting") => 1.0 - (1.0 - value) * step.exp(),
        () => value * step.exp(),
    };
    format!("{moved:.2e}").parse().unwrap_or(moved)
}

fn weight((name, _): &Set) -> f64 {
    SET_WEIGHTS.iter().find(|set| set.0 == name).map_or(0.0, |set| set.1)
}

fn outcome(sets: &[Set], scores: &[Scores], talk_with_beats: usize, talk: usize) -> Outcome {
    let points = |(scores, set): (&Scores, &Set)| {
        let [beats, downbeats] = scores.means();
        weight(set) * (beats + DOWNBEAT_WEIGHT * downbeats)
    };
    let total = scores.iter().zip(sets).map(points).sum::<f64>()
        - TALK_COST * talk_with_beats as f64 / talk.max(1) as f64;
    let cells: Vec<String> =
        sets.iter().zip(scores).map(|((name, _), scores)| format!("{name} {scores}")).collect();
    (total, format!("| {} | talk {talk_with_beats}", cells.join(" | ")))
}

/// The Brier score in percent, negated so that higher is better.
fn calibration(sets: &[Set], runs: &[Vec<Vec<Beat>>]) -> Outcome {
    let (mut total, mut line) = (0.0, String::new());
    for (set @ (name, recordings), runs) in sets.iter().zip(runs) {
        let beats = recordings.iter().zip(runs).flat_map(|(recording, run)| {
            run.iter()
                .map(|beat| (beat.confidence, f32::from(has_beat_near(&recording.beats, seconds(beat)))))
        });
        let beats: Vec<(f32, f32)> = beats.collect();
        let error = beats.iter().map(|(confidence, right)| (confidence - right).powi(2)).sum::<f32>()
            / beats.len() as f32;
        let high: Vec<f32> = beats
            .iter()
            .filter(|beat| beat.0 >= tactus_engine::Estimate::HIGH_CONFIDENCE)
            .map(|beat| beat.1)
            .collect();
        let (share, right) =
            (high.len() as f32 / beats.len() as f32, high.iter().sum::<f32>() / high.len() as f32);
        total -= 100.0 * weight(set) * f64::from(error);
        line += &format!("| {name} {:.0}% high, {:.0}% right ", 100.0 * share, 100.0 * right);
    }
    (total, line)
}

fn observe(recording: &Recording, model: &Model) -> Result<Vec<Observation>> {
    let mut steps = Vec::new();
    Observer::new(Box::new(model.stream()?))?
        .feed(&recording.samples, &mut |_| {}, &mut |step| steps.push(step.clone()));
    Ok(steps)
}

fn replay(recording: &Recording, steps: &[Observation], goal: Goal, params: &Params) -> Vec<Beat> {
    let (mut controller, mut flywheel) =
        (Controller::new(Settings::default(), *params), Flywheel::with_params(SAMPLE_RATE, *params));
    controller.set_tracker(match goal {
        Goal::JumpBack | Goal::JumpBackCountIn => TrackerKind::JumpBack,
        Goal::Hmm => TrackerKind::Hmm,
        _ => TrackerKind::Auto,
    });
    let (rate, mut beats) = (f64::from(SAMPLE_RATE), Vec::new());
    let mut taps = recording
        .count_in()
        .into_iter()
        .filter(|_| matches!(goal, Goal::CountIn | Goal::JumpBackCountIn))
        .peekable();
    for (step, observation) in (1..).zip(steps) {
        let sample = step * STEP_SAMPLES;
        while let Some(tap) = taps.next_if(|tap| tap * rate < sample as f64) {
            controller.control(Control::Tap, tap);
            flywheel.schedule(controller.estimate((tap * rate) as u64, rate));
        }
        controller.step(observation);
        flywheel.run_to(sample, |beat| beats.push(beat));
        flywheel.schedule(controller.estimate(sample, rate));
    }
    beats
}
