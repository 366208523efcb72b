//! Files that appear whole or not at all.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Cause, InFile, Result};

const PREFIX: &str = ".tactus-";

/// The files being written, or `None` once they have been abandoned.
static DRAFTS: Mutex<Option<Vec<PathBuf>>> = Mutex::new(Some(Vec::new()));

/// Writes a draft beside `path` and then renames it, so that a failure leaves any earlier file as it was.
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    replace(path, |out| Ok(write(out)?)).in_file(path)
}

/// Deletes the drafts of all threads and refuses new ones. For a program that is about to exit at a signal.
pub fn abandon_drafts() {
    for draft in drafts().take().into_iter().flatten() {
        // A draft that has just been renamed is gone already.
        let _ = fs::remove_file(draft);
    }
}

/// [`write_atomically`] for writers that seek, or that fail for reasons of their own.
pub(crate) fn replace<T>(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> Result<T, Cause>,
) -> Result<T, Cause> {
    let folder = path.parent().unwrap_or(Path::new(""));
    remove_leftovers(folder);
    let draft = tempfile::Builder::new().prefix(PREFIX).make_in(folder, create_draft)?;
    let _listed = Listed(draft.path().to_owned());
    let mut writer = BufWriter::with_capacity(1 << 16, draft.as_file());
    let outcome = write(&mut writer)?;
    writer.into_inner().map_err(io::Error::from)?.sync_data()?;
    draft.persist(path).map_err(io::Error::from)?;
    Ok(outcome)
}

fn drafts() -> MutexGuard<'static, Option<Vec<PathBuf>>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Deletes the drafts of programs that were killed, at the first write to a `folder`.
fn remove_leftovers(folder: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !SWEPT.lock().unwrap_or_else(PoisonError::into_inner).insert(folder.into()) {
        return;
    }
    let is_draft = |name: &str| {
        name.strip_prefix(PREFIX).is_some_and(|own| own.len() == 6 && own.chars().all(char::is_alphanumeric))
    };
    for entry in Path::new(".").join(folder).read_dir().into_iter().flatten().flatten() {
        // A draft that is new and empty may not have its lock yet.
        let is_begun = |found: fs::Metadata| {
            found.is_file()
                && (found.len() > 0
                    || found.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age.as_secs() > 60)))
        };
        if entry.file_name().to_str().is_some_and(is_draft)
            && entry.metadata().is_ok_and(is_begun)
            && File::open(entry.path()).is_ok_and(|file| file.try_lock_shared().is_ok())
        {
            _ = fs::remove_file(entry.path());
        }
    }
}

/// Unlike `tempfile`'s own files, this one gets the usual permissions.
fn create_draft(path: &Path) -> io::Result<File> {
    let mut drafts = drafts();
    let drafts = drafts.as_mut().ok_or_else(|| io::Error::other("interrupted"))?;
    let file = File::create_new(path)?;
    // The lock ends with the process, and so tells a draft from a leftover. Some file systems have none.
    _ = file.try_lock();
    drafts.push(path.to_owned());
    Ok(file)
}

/// Keeps a draft in [`DRAFTS`] for as long as it lives.
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        if let Some(drafts) = drafts().as_mut() {
            drafts.retain(|draft| *draft != self.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_leaves_the_earlier_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("take.beats");
        write_atomically(&path, |out| out.write_all(b"earlier")).unwrap();

        let failure = write_atomically(&path, |out| {
            out.write_all(&[0; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });

        assert_eq!(failure.unwrap_err().path, path);
        assert_eq!(fs::read(&path).unwrap(), b"earlier");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_killed_programs_draft_is_removed_but_not_a_running_ones_or_a_users_file() {
        let folder = tempfile::tempdir().unwrap();
        let paths =
            [".tactus-Killed", ".tactus-Runs01", ".tactus-notes.txt"].map(|name| folder.path().join(name));
        let mut running = create_draft(&paths[1]).unwrap();
        running.write_all(b"half").unwrap();
        [&paths[0], &paths[2]].into_iter().for_each(|path| fs::write(path, "half").unwrap());
        write_atomically(folder.path().join("take.beats"), |out| out.write_all(b"whole")).unwrap();
        assert_eq!(paths.map(|path| path.exists()), [false, true, true]);
    }
}
