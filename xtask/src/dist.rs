//! The archive that a musician downloads.

use std::collections::{BTreeMap, BTreeSet};
use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::workspace;

use crate::build::{self, build};
use crate::bundle;
use crate::install::replace;
use crate::layout::{Bundle, System};

/// Copied as they lie, so that the links between them hold.
const PAPERS: [&str; 7] =
    ["README.md", "ARCHITECTURE.md", "LICENSE-MIT", "LICENSE-APACHE", "docs", "assets", "models/README.md"];

/// That of Ubuntu 22.04. Debian 12 has 2.36.
const OLDEST_GLIBC: u32 = 35;

#[derive(clap::Args)]
#[group(id = "dist")]
pub struct Args {
    #[command(flatten)]
    build: build::Args,
    /// On macOS, include the Audio Unit, although Logic loses its state
    #[arg(long)]
    audio_unit: bool,
}

pub fn run(Args { build: args, audio_unit }: &Args) -> Result<()> {
    ensure!(!args.link, "the archive's licences do not cover Link");
    let (bundled, command) = (bundle::run(args)?, format!("tactus{EXE_SUFFIX}"));
    let [built] = build("tactus", [command.clone()], args)?;

    let processor = if args.universal { "universal" } else { ARCH };
    let name = format!("tactus-{}-{OS}-{processor}", env!("CARGO_PKG_VERSION"));
    let dist = xtask::target()?.join("dist");
    fs::create_dir_all(&dist)?;
    let draft = tempfile::tempdir_in(&dist)?;
    let folder = draft.path().join(&name);
    let system = System::this();
    for bundle in system.bundles().into_iter().filter(|&bundle| bundle != Bundle::AudioUnit || *audio_unit) {
        check_glibc(&bundled.join(bundle.binary(system)))?;
        replace(&bundled.join(bundle.name(system)), &folder.join(bundle.name(system)))?;
    }
    check_glibc(&built)?;
    // In a folder of its own: on macOS and Windows, `tactus` and `Tactus` are one name.
    replace(&built, &folder.join("bin").join(&command))?;
    for paper in PAPERS {
        replace(&workspace().join(paper), &folder.join(paper))?;
    }
    fs::write(folder.join("THIRD-PARTY-LICENSES.txt"), licences()?)?;

    // The tar of macOS and Windows writes zip files too.
    let archive = format!("{name}.{}", if cfg!(target_os = "linux") { "tar.gz" } else { "zip" });
    xtask::run(Command::new("tar").current_dir(&draft).args(["-a", "-c", "-f", &archive, &name]))?;
    fs::rename(draft.path().join(&archive), dist.join(&archive))?;
    println!("{}", dist.join(&archive).display());
    Ok(())
}

/// A binary asks for the newest versions of the symbols on the machine that built it.
fn check_glibc(binary: &Path) -> Result<()> {
    if System::this() == System::Linux {
        let needed =
            newest_glibc(&xtask::output(Command::new("objdump").arg("--private-headers").arg(binary))?);
        let advice = "build the archive on Ubuntu 22.04 or Debian 12";
        ensure!(needed <= OLDEST_GLIBC, "{} needs glibc 2.{needed}; {advice}", binary.display());
    }
    Ok(())
}

fn newest_glibc(headers: &str) -> u32 {
    let minor = |word: &str| word.strip_prefix("GLIBC_2.")?.split('.').next()?.parse().ok();
    headers.split_whitespace().filter_map(minor).max().unwrap_or(0)
}

/// A crate's own licences, and those of the libraries that it bundles, as the Audio Unit's wrapper does.
fn licence_files(folder: &Path, depth: u8) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
        if path.is_dir() && depth > 0 {
            files.extend(licence_files(&path, depth - 1)?);
        } else if path.is_file() && ["LICEN", "COPYING", "NOTICE"].iter().any(|start| name.starts_with(start))
        {
            files.push(path);
        }
    }
    Ok(files)
}

fn ask_cargo(arguments: &str) -> Result<String> {
    xtask::output(xtask::cargo().args(arguments.split(' ')))
}

/// Every crate in what we ship with its terms, then each distinct licence text once.
fn licences() -> Result<String> {
    let tree = ask_cargo(
        "tree --package tactus-plugin --package tactus-cli --edges normal,no-proc-macro --prefix none",
    )?;
    let shipped: BTreeSet<_> = tree.lines().map(|line| line.split(" (").next().unwrap_or(line)).collect();
    let metadata: serde_json::Value =
        serde_json::from_str(&ask_cargo("metadata --format-version 1 --filter-platform host-tuple")?)?;

    let mut list =
        String::from("Tactus contains these crates, unchanged. Their sources are on crates.io.\n\n");
    let mut texts: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for package in metadata["packages"].as_array().context("cargo listed no packages")? {
        let field = |name| package[name].as_str();
        let title =
            format!("{} v{}", field("name").unwrap_or_default(), field("version").unwrap_or_default());
        if field("source").is_none() || !shipped.contains(title.as_str()) {
            continue;
        }
        let terms = field("license").unwrap_or("see its text below");
        writeln!(list, "{title}: {terms} {}", field("repository").unwrap_or_default())?;
        let manifest = Path::new(field("manifest_path").context("a package has no manifest")?);
        for file in licence_files(&manifest.with_file_name(""), 2)? {
            texts
                .entry(String::from_utf8_lossy(&fs::read(file)?).trim().into())
                .or_default()
                .push(title.clone());
        }
    }
    for (text, crates) in texts {
        write!(list, "\n{}\n{}\n\n{text}\n", "=".repeat(80), crates.join(", "))?;
    }
    Ok(list)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_glibc_is_found_by_number() {
        assert_eq!(
            newest_glibc("0x0d69 0x00 09 GLIBC_2.9\n 0x069 0x02 GLIBC_2.39\n GLIBC_2.2.5 GCC_4.2.0"),
            39
        );
    }

    #[test]
    fn the_licences_of_bundled_libraries_are_found() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir_all(folder.path().join("external/sdk")).unwrap();
        for name in ["LICENSE-MIT", "README.md", "external/sdk/License.txt"] {
            fs::write(folder.path().join(name), "").unwrap();
        }
        assert_eq!(licence_files(folder.path(), 2).unwrap().len(), 2);
    }
}
