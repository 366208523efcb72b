//! Keeps a user's file when a result has to take its name.
//!
//! Most formats have no room for a mark, and a user's edits must count too. So a result's modification time ends in
//! a checksum of its contents. Where that is lost, as on a FAT drive or in a copy, the file is only kept needlessly.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::error::{InFile, Result};

/// NTFS's resolution, in nanoseconds.
const TICK: u32 = 100;
/// A checksum is a number of ticks below this, so it moves the time by under 0.2 s.
const CHECKSUMS: u32 = 1_000_000;
/// The longest name that file systems take, in bytes.
const LONGEST_NAME: usize = 255;

/// Runs `write`, which makes the file `path`. A file that is in the way is first moved to a free name, unless it
/// is an unchanged result of this function or equals the new one. Gives that name.
pub fn with_backup<T>(path: &Path, write: impl FnOnce() -> Result<T>) -> Result<(T, Option<PathBuf>)> {
    let is_in_the_way =
        path.symlink_metadata().is_ok_and(|found| !found.is_dir()) && !is_stamped(path).unwrap_or(false);
    let backup = is_in_the_way.then(|| free_name(path));
    if let Some(backup) = &backup {
        fs::rename(path, backup).in_file(path)?;
    }
    let written = write().inspect_err(|_| {
        // If this fails too, the file is still whole under its new name.
        _ = backup.as_ref().map(|backup| fs::rename(backup, path));
    })?;
    // Without the stamp, the next run only makes a backup.
    _ = stamp(path);
    let is_needless =
        |backup: &PathBuf| are_equal(backup, path).unwrap_or(false) && fs::remove_file(backup).is_ok();
    Ok((written, backup.filter(|backup| !is_needless(backup))))
}

/// `song.mid.bak`, then `song.mid.2.bak`. No run takes those for a recording or a beat file.
fn free_name(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default();
    let numbered = |number: u32| {
        let suffix = if number == 1 { ".bak".to_owned() } else { format!(".{number}.bak") };
        let mut backup: OsString = name.into();
        if name.len() + suffix.len() > LONGEST_NAME {
            let text = name.to_string_lossy();
            backup = text[..text.floor_char_boundary(LONGEST_NAME - suffix.len())].into();
        }
        backup.push(suffix);
        path.with_file_name(backup)
    };
    (1..).map(numbered).find(|backup| backup.symlink_metadata().is_err()).unwrap_or_default()
}

fn stamp(path: &Path) -> io::Result<()> {
    let (now, wanted) = (SystemTime::now(), checksum(path)?);
    let ticks_back = ticks(now) + CHECKSUMS - wanted;
    File::options()
        .write(true)
        .open(path)?
        .set_modified(now - Duration::from_nanos((ticks_back * TICK).into()))
}

fn is_stamped(path: &Path) -> io::Result<bool> {
    let found = path.symlink_metadata()?;
    Ok(found.is_file() && ticks(found.modified()?) == checksum(path)?)
}

fn ticks(time: SystemTime) -> u32 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().subsec_nanos() / TICK % CHECKSUMS
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
fn checksum(path: &Path) -> io::Result<u32> {
    let (mut file, mut hash) = (BufReader::new(File::open(path)?), 0xCBF2_9CE4_8422_2325_u64);
    while let bytes @ [_, ..] = file.fill_buf()? {
        hash = bytes.iter().fold(hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3));
        let count = bytes.len();
        file.consume(count);
    }
    Ok((hash % u64::from(CHECKSUMS)) as u32)
}

fn are_equal(one: &Path, other: &Path) -> io::Result<bool> {
    let found = one.symlink_metadata()?;
    Ok(found.is_file() && found.len() == other.metadata()?.len() && fs::read(one)? == fs::read(other)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::write_atomically;

    fn export(path: &Path, text: &str) -> Option<PathBuf> {
        with_backup(path, || write_atomically(path, |out| out.write_all(text.as_bytes()))).unwrap().1
    }

    #[test]
    fn our_result_is_replaced_until_the_user_edits_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("song.txt");
        assert_eq!([export(&path, "first"), export(&path, "second")], [None, None]);
        for (edit, name) in [("edited", "song.txt.bak"), ("again", "song.txt.2.bak")] {
            fs::write(&path, edit).unwrap();
            assert_eq!(export(&path, "third"), Some(folder.path().join(name)));
            assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), edit);
        }
        fs::write(&path, "same").unwrap();
        assert_eq!((export(&path, "same"), fs::read_dir(&folder).unwrap().count()), (None, 3));
    }

    #[test]
    fn a_failure_puts_the_users_file_back_however_long_its_name() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("я".repeat(127));
        fs::write(&path, "mine").unwrap();
        with_backup(&path, || write_atomically(&path, |_| Err(io::ErrorKind::StorageFull.into())))
            .unwrap_err();
        assert_eq!(fs::read_to_string(&path).unwrap(), "mine");
        assert_eq!(fs::read_to_string(export(&path, "ours").unwrap()).unwrap(), "mine");
    }
}
