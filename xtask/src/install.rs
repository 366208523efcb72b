//! Puts the plugins where hosts look.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::layout::{Bundle, System};
use crate::{build, bundle};

#[derive(clap::Args)]
#[group(id = "install")]
pub struct Args {
    #[command(flatten)]
    build: build::Args,
    /// Put the plugins in this folder instead of the user's plugin folders
    #[arg(long, value_name = "FOLDER")]
    to: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let (bundled, system) = (bundle::run(&args.build)?, System::this());
    for plugin in system.bundles().into_iter().filter(|&bundle| bundle != Bundle::Standalone) {
        let name = plugin.name(system);
        let installed = args.to.clone().map_or_else(|| user_folder(plugin, system), Ok)?.join(name);
        replace(&bundled.join(name), &installed)
            .with_context(|| format!("cannot install {}", installed.display()))?;
        println!("Installed {}", installed.display());
    }
    println!("The standalone is {}", bundled.join(Bundle::Standalone.name(system)).display());
    Ok(())
}

/// As each format's specification gives it.
fn user_folder(plugin: Bundle, system: System) -> Result<PathBuf> {
    let home = std::env::home_dir().context("cannot find the home folder; use --to")?;
    let format = match plugin {
        Bundle::Clap => "CLAP",
        Bundle::Vst3 => "VST3",
        _ => "Components",
    };
    Ok(match system {
        System::Linux => home.join(format!(".{}", format.to_lowercase())),
        System::Mac => home.join("Library/Audio/Plug-Ins").join(format),
        System::Windows => {
            let local = std::env::var_os("LOCALAPPDATA").map_or(home.join("AppData/Local"), PathBuf::from);
            local.join("Programs/Common").join(format)
        }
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
