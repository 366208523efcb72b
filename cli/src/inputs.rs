//! The takes that the arguments name, and a name for each one's results that no other has.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use tactus_takes::Beat;

use crate::console::Console;

/// Recordings and videos that cannot be read, by their extensions.
const UNREAD: [&str; 32] = [
    "aa", "aax", "ac3", "amr", "ape", "asf", "au", "avi", "awb", "dff", "dsf", "dss", "dts", "eac3", "flv",
    "gsm", "m2ts", "m4p", "mpeg", "mpg", "mts", "mxf", "ra", "rm", "sd2", "snd", "spx", "tta", "vob", "wma",
    "wmv", "wv",
];

/// Reads a beat file, with a warning if any of it was left out.
pub fn read_beats(path: &Path, console: &Console) -> Result<Vec<Beat>> {
    let (beats, remark) = tactus_takes::read_beats_with_remark(path)?;
    remark.inspect(|remark| console.warning(path, remark));
    Ok(beats)
}

pub struct Take {
    pub path: PathBuf,
    /// Where its results go, but for their suffixes.
    results: OsString,
}

impl Take {
    pub fn result(&self, suffix: &str) -> PathBuf {
        join(&[&self.results, suffix.as_ref()], ".").into()
    }
}

/// Every file among `inputs` and every audio file in or below their folders, each once.
pub fn find(inputs: &[PathBuf], out: &Path, console: &Console) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for input in inputs {
        let before = files.len();
        if !input.is_dir() {
            files.push(input.clone());
        } else if let Err(error) = search(input, out, &mut files, console) {
            console.error(&error);
        } else if files.len() == before {
            console.error(&anyhow!("{}: the folder holds no audio files", input.display()));
        }
    }
    let mut seen = HashSet::new();
    files.retain(|file| seen.insert(entry_identity(file)));
    files
}

/// What a folder holds, in order, but for hidden files such as the `._take.wav` that macOS leaves.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.with_context(|| folder.display().to_string())?;
    paths.retain(|path| !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")));
    paths.sort();
    Ok(paths)
}

fn search(folder: &Path, out: &Path, files: &mut Vec<PathBuf>, console: &Console) -> Result<()> {
    for path in list(folder)? {
        if !path.is_dir() {
            if path
                .extension()
                .is_some_and(|found| UNREAD.iter().any(|known| found.eq_ignore_ascii_case(known)))
            {
                console.warning(
                    &path,
                    "skipped: this kind of file is not read; convert its sound to WAV or FLAC",
                );
            }
            files.extend((tactus_takes::is_audio_file(&path) && !is_our_click(&path)).then_some(path));
        } else if !path.is_symlink() && identity(&path) != identity(out) {
            search(&path, out, files, console)?;
        }
    }
    Ok(())
}

/// A second run into the takes' own folder must not tag what the first one wrote.
fn is_our_click(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(tactus_takes::CLICK_SUFFIX.as_bytes())
        && !tactus_takes::is_untagged_wav(path)
}

/// The same for all paths to one file.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The same for all paths to one entry of a folder. Two links to a file are two takes, as their names differ.
fn entry_identity(path: &Path) -> PathBuf {
    identity(&Path::new(".").join(path).with_file_name("")).join(path.file_name().unwrap_or_default())
}

/// Names each file's results after its stem. Where stems clash, the extension is kept, and then the folder.
pub fn name(files: Vec<PathBuf>, out: &Path, suffixes: &[&str]) -> Vec<Take> {
    // macOS and Windows take names that differ only in case for the same.
    let claims = |name: &OsStr| -> Vec<String> {
        suffixes.iter().map(|suffix| format!("{}.{suffix}", name.display()).to_lowercase()).collect()
    };
    let mut rivals: HashMap<String, usize> = HashMap::new();
    for (index, name) in files.iter().flat_map(|file| candidates(file).into_iter().enumerate()) {
        for claim in claims(&name) {
            *rivals.entry(format!("{index}/{claim}")).or_default() += 1;
        }
    }
    let mut taken = HashSet::new();
    let take = |path: PathBuf| {
        let names = candidates(&path);
        let is_unrivalled = |(index, name): &(usize, &OsString)| {
            claims(name).iter().all(|claim| rivals[&format!("{index}/{claim}")] == 1)
        };
        let unrivalled = names.iter().enumerate().filter(is_unrivalled).map(|(_, name)| name.clone());
        let numbered = (1_u64..).map(|number| join(&[&names[2], number.to_string().as_ref()], "-"));
        let is_free = |name: &OsString| claims(name).iter().all(|claim| !taken.contains(claim));
        let name = unrivalled.chain(numbered).find(is_free).unwrap_or_default();
        taken.extend(claims(&name));
        Take { path, results: out.join(name).into() }
    };
    files.into_iter().map(take).collect()
}

fn candidates(file: &Path) -> [OsString; 3] {
    let (stem, name) = (file.file_stem().unwrap_or_default(), file.file_name().unwrap_or_default());
    let entry = entry_identity(file);
    let folder = entry.parent().and_then(Path::file_name).unwrap_or_default();
    [stem.to_owned(), name.to_owned(), join(&[folder, name], "-")]
}

fn join(parts: &[&OsStr], separator: &str) -> OsString {
    parts.join(OsStr::new(separator))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(files: &[&str]) -> Vec<String> {
        let takes = name(files.iter().map(PathBuf::from).collect(), Path::new(""), &["csv", "reaper.csv"]);
        takes.iter().map(|take| take.result("csv").display().to_string()).collect()
    }

    #[test]
    fn names_stay_as_short_as_they_can_without_clashing() {
        assert_eq!(names(&["a/one.v2.wav", "b/two.wav"]), ["one.v2.csv", "two.csv"]);
        assert_eq!(
            names(&["a/take.wav", "b/Take.wav", "a/take.flac"]),
            ["a-take.wav.csv", "b-Take.wav.csv", "take.flac.csv"]
        );
        assert_eq!(names(&["x/a/t.wav", "y/a/t.wav"]), ["a-t.wav-1.csv", "a-t.wav-2.csv"]);
        assert_eq!(names(&["a/t.wav", "a/t.reaper.wav"]), ["t.wav.csv", "t.reaper.wav.csv"]);
        assert_eq!(names(&["a/t.wav.ogg", "a/t.wav", "a/t.mp3"]), ["t.wav.csv", "a-t.wav.csv", "t.mp3.csv"]);
    }
}
