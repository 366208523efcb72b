//! The tasks that make and measure the models, run as `cargo xtask TASK`.

mod adapt;
mod bench;
mod data;
mod detector;
mod eval;
mod fusion;
mod progress;
mod recipe;
#[cfg(test)]
mod reference;
mod split;
mod sweep;
mod train;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Make training audio with exact beats
    Data(data::Arguments),
    /// Train the network and export it as ONNX
    Train(Box<train::Args>),
    /// Train a profile on a folder of labelled takes, comparing the adapters
    Adapt(adapt::Args),
    /// Train the singing detector and export it as ONNX
    TrainDetector(detector::Args),
    /// Train fusions with a speech model's features, and keep the best
    TrainFusion(Box<fusion::Args>),
    /// Print the accuracy figures
    Eval(eval::Args),
    /// Try other values of the tuned numbers, on the clips that training holds back
    Sweep(sweep::Args),
    /// Print the figures for speed and memory
    Bench(bench::Args),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Data(arguments) => data::run(&arguments),
        Task::Train(args) => train::run(&args),
        Task::Adapt(args) => adapt::run(&args),
        Task::TrainDetector(args) => detector::run(&args),
        Task::TrainFusion(args) => fusion::run(&args),
        Task::Eval(args) => {
            // A reader such as `head` may leave early.
            sigpipe::reset();
            eval::run(&args)
        }
        Task::Sweep(args) => sweep::run(&args),
        Task::Bench(args) => bench::run(&args),
    }
}
