//! The project's own tasks, run as `cargo xtask TASK`.

mod build;
mod bundle;
mod dist;
mod install;
mod layout;

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(
    bin_name = "cargo xtask",
    after_help = "For the models there are also data, train, adapt, train-detector, train-fusion, \
                  eval, sweep and bench. Each has its own --help."
)]
enum Task {
    /// Build the plugins and the standalone into target/bundled
    Bundle(build::Args),
    /// Bundle, and put the plugins where hosts look
    Install(install::Args),
    /// Make the release archive in target/dist
    Dist(dist::Args),
    #[command(external_subcommand)]
    Lab(Vec<OsString>),
}

fn main() -> Result<ExitCode> {
    match Task::parse() {
        Task::Bundle(args) => println!("{}", bundle::run(&args)?.display()),
        Task::Install(args) => install::run(&args)?,
        Task::Dist(args) => dist::run(&args)?,
        Task::Lab(arguments) => return lab(&arguments),
    }
    Ok(ExitCode::SUCCESS)
}

/// The lab is a program of its own, so that bundling need not build it.
fn lab(arguments: &[OsString]) -> Result<ExitCode> {
    xtask::run(xtask::cargo().args(["build", "--release", "--quiet", "--bin", "lab"]))?;
    let status = Command::new(xtask::target()?.join("release/lab")).args(arguments).status()?;
    Ok(status.code().map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8)))
}
