//! The project's own tasks, run as `cargo xtask TASK`.

mod bundle;
mod data;
mod dist;
mod recipe;
mod train;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build the VST3, the CLAP and the standalone into target/bundled
    Bundle,
    /// Bundle, and put the plugins where hosts look
    Install(bundle::InstallArgs),
    /// Make the release archive in target/dist
    Dist,
    /// Measure the plugin: audio thread, worker, start-up, memory and clock jitter
    BenchPlugin,
    /// Make training audio with exact beats
    Data(data::Arguments),
    /// Train the network and export it as ONNX
    Train(Box<train::Args>),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Bundle => bundle::bundle().map(drop),
        Task::Install(args) => bundle::install(&args),
        Task::Dist => dist::run(),
        Task::BenchPlugin => bundle::bench(),
        Task::Data(arguments) => data::run(&arguments),
        Task::Train(args) => train::run(&args),
    }
}
