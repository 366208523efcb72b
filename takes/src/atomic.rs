//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Cause, InFile, Result};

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

/// Deletes the drafts of all threads and refuses new ones. For a program that is about to exit on Ctrl-C.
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
    let draft = tempfile::Builder::new().prefix(".tactus-").make_in(folder, create_draft)?;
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

/// Unlike `tempfile`'s own files, this one gets the usual permissions.
fn create_draft(path: &Path) -> io::Result<File> {
    let mut drafts = drafts();
    let drafts = drafts.as_mut().ok_or_else(|| io::Error::other("interrupted"))?;
    let file = File::create_new(path)?;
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
}
