//! The archive that a musician downloads.

use std::collections::{BTreeMap, BTreeSet};
use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::workspace;

use crate::build::{Args, build};
use crate::bundle;
use crate::install::replace;
use crate::layout::System;

/// Copied as they lie, so that the links between them hold.
const PAPERS: [&str; 7] =
    ["README.md", "ARCHITECTURE.md", "LICENSE-MIT", "LICENSE-APACHE", "docs", "assets", "models/README.md"];

pub fn run(args: &Args) -> Result<()> {
    ensure!(!args.link, "the archive's licences do not cover Link");
    let (bundled, command) = (bundle::run(args)?, format!("tactus{EXE_SUFFIX}"));
    let [built] = build("tactus", [command.clone()], args)?;

    let processor = if args.universal { "universal" } else { ARCH };
    let name = format!("tactus-{}-{OS}-{processor}", env!("CARGO_PKG_VERSION"));
    let dist = xtask::target()?.join("dist");
    fs::create_dir_all(&dist)?;
    let draft = tempfile::tempdir_in(&dist)?;
    let folder = draft.path().join(&name);
    for bundle in System::this().bundles().into_iter().map(|bundle| bundle.name(System::this())) {
        replace(&bundled.join(bundle), &folder.join(bundle))?;
    }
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
        for file in fs::read_dir(manifest.with_file_name(""))? {
            let (path, starts) = (file?.path(), ["LICEN", "COPYING", "NOTICE"]);
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
            if path.is_file() && starts.iter().any(|start| name.starts_with(start)) {
                texts
                    .entry(String::from_utf8_lossy(&fs::read(&path)?).trim().into())
                    .or_default()
                    .push(title.clone());
            }
        }
    }
    for (text, crates) in texts {
        write!(list, "\n{}\n{}\n\n{text}\n", "=".repeat(80), crates.join(", "))?;
    }
    Ok(list)
}
