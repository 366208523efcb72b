//! Lays out the plugins and the standalone as hosts expect them.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX, EXE_SUFFIX};
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::build::{Args, build};
use crate::install::replace;
use crate::layout::{Bundle, System};

/// Gives the folder that holds the bundles.
pub fn run(args: &Args) -> Result<PathBuf> {
    let names = [format!("{DLL_PREFIX}tactus_plugin{DLL_SUFFIX}"), format!("tactus-plugin{EXE_SUFFIX}")];
    let [library, program] = build("tactus-plugin", names, args)?;
    let (bundled, system) = (xtask::target()?.join("bundled"), System::this());
    for bundle in system.bundles() {
        let built = if bundle == Bundle::Standalone { &program } else { &library };
        replace(built, &bundled.join(bundle.binary(system)))?;
        if system == System::Mac {
            let folder = bundled.join(bundle.name(system));
            fs::write(folder.join("Contents/Info.plist"), bundle.property_list())?;
            // Apple silicon runs nothing unsigned.
            xtask::run(Command::new("codesign").args(["--force", "--sign", "-"]).arg(folder))?;
        }
    }
    Ok(bundled)
}
