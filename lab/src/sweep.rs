//! `cargo xtask sweep`: coordinate descent over the engine's tuned numbers. A move has to clear a paired interval.

use anyhow::{Context, Result, ensure};
use tactus_engine::params::Params;

use crate::eval::Inputs;
use crate::eval::trials::{Goal, Scope, Trials, with_settings};

#[derive(clap::Args)]
pub struct Args {
    goal: Goal,
    /// The numbers to vary, by a part of their names
    #[arg(value_delimiter = ',')]
    names: Vec<String>,
    /// Start from other values than the shipped ones
    #[arg(long, value_name = "NAME=VALUE,...", default_value = "")]
    set: String,
    /// Compare these values with the start; repeat it for several trials
    #[arg(long = "try", value_name = "NAME=VALUE,...")]
    tries: Vec<String>,
    /// Each move multiplies a number by e to this power, or adds twice this to an offset or a bias
    #[arg(long, default_value_t = 0.4)]
    step: f32,
    #[command(flatten)]
    scope: Scope,
    #[command(flatten)]
    inputs: Inputs,
}

pub fn run(args: &Args) -> Result<()> {
    let mut params = with_settings(Params::SHIPPED, &args.set)?;
    let tries: Vec<Params> =
        args.tries.iter().map(|own| with_settings(params, own)).collect::<Result<_>>()?;
    let trials = Trials::new(args.goal, &args.scope, &args.inputs)?;
    let mut best = trials.run(&params)?;
    println!("{}\n{}", trials.names(), trials.describe(&best));
    for (params, settings) in tries.iter().zip(&args.tries) {
        let trial = trials.run(params)?;
        println!("{} | {} {settings}", trials.describe(&trial), trials.gain(&trial, &best));
    }
    let mut moves = Vec::new();
    for part in &args.names {
        let names: Vec<&str> = Params::NAMES.iter().copied().filter(|name| name.contains(part)).collect();
        ensure!(!names.is_empty(), "no number has {part} in its name");
        for name in names {
            for step in [args.step, -args.step] {
                let before = moves.len();
                loop {
                    let mut moved = params;
                    let value = moved.get_mut(name).context("a listed name is missing")?;
                    *value = moved_value(name, *value, step);
                    let (setting, trial) = (format!("{name}={value}"), trials.run(&moved)?);
                    let gain = trials.gain(&trial, &best);
                    println!("{} | {gain} {setting}", trials.describe(&trial));
                    if !gain.is_clear() {
                        break;
                    }
                    (params, best) = (moved, trial);
                    moves.push(setting);
                }
                if moves.len() > before {
                    break;
                }
            }
        }
    }
    if !args.names.is_empty() {
        println!(
            "Moves that cleared the interval: {}",
            if moves.is_empty() { "none".into() } else { moves.join(",") }
        );
    }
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
