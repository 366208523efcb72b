//! Builds the plugins and the standalone, and puts them where hosts look.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

const PACKAGE: &str = "tactus-plugin";
pub const PLUGINS: [&str; 2] = ["Tactus.clap", "Tactus.vst3"];
pub const STANDALONE: &str = if cfg!(windows) {
    "Tactus.exe"
} else if cfg!(target_os = "macos") {
    "Tactus.app"
} else {
    "Tactus"
};

#[derive(clap::Args, Default)]
pub struct Args {
    /// Include Ableton Link, which puts the build under the GPL
    #[arg(long)]
    link: bool,
}

#[derive(clap::Args)]
pub struct InstallArgs {
    #[command(flatten)]
    bundle: Args,
    /// Put both plugins in this folder instead of the user's plugin folders
    #[arg(long, value_name = "FOLDER")]
    to: Option<PathBuf>,
}

pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the workspace")
}

/// Cargo, at the workspace's root. Tasks pick targets and never packages: features then resolve as they
/// did for this task's own build, and no dependency is built twice.
pub fn cargo() -> Command {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(workspace());
    // Build scripts watch these, and would run again on seeing the values that `cargo run` gave us.
    for (name, _) in std::env::vars_os() {
        if name
            .to_str()
            .is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
        {
            cargo.env_remove(name);
        }
    }
    cargo
}

pub fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot run {program}"))?;
    ensure!(status.success(), "{program} failed ({status})");
    Ok(())
}

/// Cargo's target folder, wherever it was moved to: this task runs from a folder inside it.
pub fn target() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.ancestors().nth(2).context("cannot find the target folder")?.into())
}

/// Gives the folder that holds the bundles.
pub fn bundle(args: &Args) -> Result<PathBuf> {
    let features = args.link.then(|| format!("--features={PACKAGE}/link"));
    run(cargo().args(["build", "--release", "--lib", "--bin", PACKAGE]).args(features))?;
    let (target, here) = (target()?, std::env::current_dir()?);
    // The bundler looks for the standalone under the library's name, and leaves it out in silence.
    let built =
        |name: &str| target.join("release").join(name).with_extension(std::env::consts::EXE_EXTENSION);
    replace(&built(PACKAGE), &built(&PACKAGE.replace('-', "_")))?;
    // The bundler reads bundler.toml from the current folder.
    std::env::set_current_dir(workspace())?;
    nice_plug_xtask::bundle(&target, PACKAGE, &["--release".into()], false)?;
    std::env::set_current_dir(here)?;
    let bundled = target.join("bundled");
    for name in PLUGINS.into_iter().chain([STANDALONE]) {
        ensure!(bundled.join(name).exists(), "the bundler did not make {name}");
    }
    if cfg!(target_os = "macos") {
        ask_for_the_microphone(&bundled.join(STANDALONE))?;
    }
    Ok(bundled)
}

/// macOS ends an application that opens an input without giving a reason.
fn ask_for_the_microphone(app: &Path) -> Result<()> {
    let reason = ["-replace", "NSMicrophoneUsageDescription", "-string", "Tactus listens for the beat."];
    run(Command::new("plutil").args(reason).arg(app.join("Contents/Info.plist")))?;
    run(Command::new("codesign").args(["--force", "--sign", "-"]).arg(app))
}

pub fn install(args: &InstallArgs) -> Result<()> {
    let bundled = bundle(&args.bundle)?;
    let folders = match &args.to {
        Some(folder) => [folder.clone(), folder.clone()],
        None => plugin_folders()?,
    };
    for (name, folder) in PLUGINS.into_iter().zip(folders) {
        let installed = folder.join(name);
        replace(&bundled.join(name), &installed)
            .with_context(|| format!("cannot install {}", installed.display()))?;
        println!("Installed {}", installed.display());
    }
    println!("The standalone is {}", bundled.join(STANDALONE).display());
    Ok(())
}

/// The user's own folders for CLAP and VST3, as the two specifications give them.
fn plugin_folders() -> Result<[PathBuf; 2]> {
    let home = std::env::home_dir().context("cannot find the home folder; use --to")?;
    Ok(if cfg!(windows) {
        let local = std::env::var_os("LOCALAPPDATA").map_or(home.join("AppData/Local"), PathBuf::from);
        ["CLAP", "VST3"].map(|kind| local.join("Programs/Common").join(kind))
    } else if cfg!(target_os = "macos") {
        ["CLAP", "VST3"].map(|kind| home.join("Library/Audio/Plug-Ins").join(kind))
    } else {
        [".clap", ".vst3"].map(|kind| home.join(kind))
    })
}

/// Copies a file or a folder. Each file is renamed into place: writing over a library crashes any host
/// that has it loaded, and a failed copy must leave the old one.
pub fn replace(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            replace(&from.join(&name), &to.join(&name))?;
        }
        return Ok(());
    }
    let folder = to.parent().context("it has no folder")?;
    fs::create_dir_all(folder)?;
    let draft = tempfile::NamedTempFile::new_in(folder)?.into_temp_path();
    fs::copy(from, &draft).with_context(|| format!("cannot copy {}", from.display()))?;
    Ok(draft.persist(to)?)
}

/// Runs the benchmarks that need the plugin's insides or a host. They print their own figures.
pub fn bench() -> Result<()> {
    let only_benchmarks = ["benchmark_", "--ignored", "--nocapture", "--test-threads=1"];
    let output = cargo()
        .args(["test", "--release", "--quiet", "--lib", "--test", "hosts", "--"])
        .args(only_benchmarks)
        .output()?;
    ensure!(
        output.status.success(),
        "the plugin's benchmarks failed:\n{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    for line in String::from_utf8_lossy(&output.stdout).lines().filter(|line| line.contains("(target ")) {
        println!("{}", line.trim_start_matches('.'));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn installing_replaces_a_loaded_library_without_writing_into_it() {
        let folder = tempfile::tempdir().unwrap();
        let [built, installed] = ["built", "installed"].map(|name| folder.path().join(name));
        fs::create_dir_all(built.join("Contents")).unwrap();
        fs::write(built.join("Contents/library"), "old").unwrap();
        replace(&built, &installed).unwrap();
        let loaded = folder.path().join("loaded");
        fs::hard_link(installed.join("Contents/library"), &loaded).unwrap();

        fs::write(built.join("Contents/library"), "new").unwrap();
        replace(&built, &installed).unwrap();
        assert_eq!(fs::read_to_string(installed.join("Contents/library")).unwrap(), "new");
        assert_eq!(fs::read_to_string(loaded).unwrap(), "old");
        assert_eq!(fs::read_dir(installed.join("Contents")).unwrap().count(), 1);
    }
}
