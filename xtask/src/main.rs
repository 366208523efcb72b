//! The project's own tasks, run as `cargo xtask TASK`.

mod data;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Make training audio with exact beats
    Data(data::Arguments),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Data(arguments) => data::run(&arguments),
    }
}
