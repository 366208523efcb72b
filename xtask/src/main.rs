//! The project's own tasks, run as `cargo xtask TASK`.

mod data;
mod recipe;
mod train;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Make training audio with exact beats
    Data(data::Arguments),
    /// Train the network and export it as ONNX
    Train(Box<train::Args>),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Data(arguments) => data::run(&arguments),
        Task::Train(args) => train::run(&args),
    }
}
