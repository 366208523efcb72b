//! Compiles what we ship.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

const MAC_TARGETS: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];

#[derive(clap::Args)]
pub struct Args {
    /// Include Ableton Link, which puts the build under the GPL
    #[arg(long)]
    pub link: bool,
    /// On macOS, build for both Apple silicon and Intel. It needs both of rustup's targets
    #[arg(long)]
    pub universal: bool,
}

/// Builds the program `bin`, and gives the files of those `names` among all that were built for it.
pub fn build<const N: usize>(bin: &str, names: [String; N], args: &Args) -> Result<[PathBuf; N]> {
    ensure!(!args.universal || cfg!(target_os = "macos"), "a universal build needs macOS");
    let mut cargo = xtask::cargo();
    cargo.args(["build", "--release", "--message-format=json-render-diagnostics", "--bin", bin]);
    cargo.args(args.link.then_some("--features=tactus-plugin/link"));
    if args.universal {
        cargo.args(MAC_TARGETS.map(|target| format!("--target={target}")));
    }
    let messages = xtask::output(&mut cargo)?;
    let mut files = names.clone().map(PathBuf::from);
    for (file, name) in files.iter_mut().zip(&names) {
        let slices = artifacts(&messages, name);
        *file = match &slices[..] {
            [_, _, ..] => join_slices(&slices, name)?,
            slice => slice.first().with_context(|| format!("cargo did not build {name}"))?.clone(),
        };
    }
    Ok(files)
}

fn artifacts(messages: &str, name: &str) -> Vec<PathBuf> {
    let messages = messages.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let files = messages.filter_map(|message| message["filenames"].as_array().cloned()).flatten();
    files.filter_map(|file| file.as_str().map(PathBuf::from)).filter(|file| file.ends_with(name)).collect()
}

fn join_slices(slices: &[PathBuf], name: impl AsRef<Path>) -> Result<PathBuf> {
    let folder = xtask::target()?.join("universal");
    fs::create_dir_all(&folder)?;
    let joined = folder.join(name);
    xtask::run(Command::new("lipo").arg("-create").args(slices).arg("-output").arg(&joined))?;
    Ok(joined)
}
