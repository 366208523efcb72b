//! Finds a take's audio again: in a file that the user points to, or by its name.

use std::path::{Path, PathBuf};

use tactus_engine::Evidence;

use super::job::Reporter;
use super::tagging::{TagOptions, Tagging};
use crate::take::{Take, namesakes};

pub struct Located {
    /// The file, as a take.
    pub heard: Take,
    /// The seconds at which the take begins in it.
    pub offset: f64,
    pub evidence: Evidence,
}

pub fn path_text(path: PathBuf) -> Result<String, String> {
    let complaint =
        || format!("{}: a project can only refer to a file whose path is Unicode; rename it", path.display());
    path.to_str().map(String::from).ok_or_else(complaint)
}

pub fn locate(
    take: &Take,
    path: PathBuf,
    is_chosen: bool,
    options: TagOptions,
    reporter: &Reporter,
) -> Result<Located, String> {
    let (heard, offset, evidence) =
        Tagging::new(options.used_for(take), reporter)?.locate(take, path_text(path)?, is_chosen)?;
    Ok(Located { heard, offset, evidence })
}

/// The first file of the same name that has the same sound.
pub fn search(take: &Take, recordings: &Path, options: &TagOptions, reporter: &Reporter) -> Option<Located> {
    let mut files = namesakes(take.file.as_ref()?, recordings, || reporter.report(0.0).is_continue());
    files.find_map(|path| locate(take, path, false, options.clone(), reporter).ok())
}
