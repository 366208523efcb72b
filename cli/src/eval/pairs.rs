//! Which estimate belongs to which reference.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::inputs;

/// Where a take has several beat files, the first of these is read.
const EXTENSIONS: [&str; 8] = ["beats", "jams", "json", "csv", "tsv", "txt", "mid", "midi"];

pub struct Pair {
    pub name: OsString,
    pub reference: PathBuf,
    pub estimate: Option<PathBuf>,
}

pub fn find(reference: &Path, estimate: &Path) -> Result<Vec<Pair>> {
    for path in [reference, estimate] {
        path.metadata().with_context(|| path.display().to_string())?;
    }
    let references = match (reference.is_dir(), estimate.is_dir()) {
        (false, false) => {
            let (name, estimate) = (take_name(reference), Some(estimate.to_owned()));
            return Ok(vec![Pair { name, reference: reference.to_owned(), estimate }]);
        }
        (false, true) => BTreeMap::from([(take_name(reference), reference.to_owned())]),
        (true, true) => beat_files(reference)?,
        (true, false) => bail!("{}: a folder of references needs a folder of estimates", estimate.display()),
    };
    ensure!(!references.is_empty(), "{}: the folder holds no beat files", reference.display());
    let mut estimates = beat_files(estimate)?;
    let pair = |(name, reference)| Pair { estimate: estimates.remove(&name), name, reference };
    Ok(references.into_iter().map(pair).collect())
}

fn beat_files(folder: &Path) -> Result<BTreeMap<OsString, PathBuf>> {
    let rank = |path: &Path| EXTENSIONS.iter().position(|known| has_extension(path, known));
    let mut files = inputs::list(folder)?;
    files.retain(|path| rank(path).is_some() && path.is_file());
    files.sort_by_key(|path| rank(path));
    // Of equal keys, the map keeps the last.
    Ok(files.into_iter().rev().map(|path| (take_name(&path), path)).collect())
}

/// `song` for both `song.beats` and `song.reaper.csv`.
fn take_name(path: &Path) -> OsString {
    let stem = Path::new(path.file_stem().unwrap_or_default());
    let name: &OsStr = stem.file_stem().filter(|_| has_extension(stem, "reaper")).unwrap_or(stem.as_ref());
    name.to_owned()
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(wanted))
}
