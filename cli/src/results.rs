//! Writes results without losing anything of the user's.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::console::Console;
use crate::inputs::identity;

pub struct Results {
    inputs: HashSet<PathBuf>,
}

impl Results {
    /// `inputs` are all the files that the run reads.
    pub fn new<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self { inputs: inputs.into_iter().map(|path| identity(path)).collect() }
    }

    pub fn is_input(&self, path: &Path) -> bool {
        self.inputs.contains(&identity(path))
    }

    pub fn check(&self, path: &Path) -> Result<()> {
        ensure!(
            !self.is_input(path),
            "{}: it is an input, which is never written over; choose another folder with --out",
            path.display()
        );
        Ok(())
    }

    /// Runs `write`, which makes the file `path`.
    pub fn write<T>(
        &self,
        path: &Path,
        console: &Console,
        write: impl FnOnce() -> tactus_takes::Result<T>,
    ) -> Result<T> {
        self.check(path)?;
        let (written, backup) = tactus_takes::with_backup(path, write)?;
        if let Some(backup) = backup {
            console.warning(path, format_args!("the file that had this name is now {}", backup.display()));
        }
        Ok(written)
    }
}
