//! A hidden folder for files on their way to their names. One that a killed process has left is removed by the next.

use std::fs::{self, File};
use std::io::Result;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::TempDir;

const PREFIX: &str = ".saddlepoint-";
const SUFFIX: &str = ".part";
/// Its process holds the lock of this file.
const LOCK: &str = "lock";

/// Dropping it removes it with all that it holds.
pub(super) struct Stage {
    // Some systems cannot remove a file that is open, so this is dropped first.
    _lock: File,
    folder: TempDir,
}

impl Stage {
    pub fn within(folder: &Path) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).tempdir_in(folder)?;
        let lock = File::create_new(folder.path().join("unlocked"))?;
        // Where there are no locks, none can be taken to remove it either.
        lock.try_lock().ok();
        fs::rename(folder.path().join("unlocked"), folder.path().join(LOCK))?;
        Ok(Self { _lock: lock, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

pub(super) fn is_stage(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(PREFIX) && name.ends_with(SUFFIX)
}

/// Removes the stages in a folder whose processes have ended. Releases that made none left plain files.
pub(super) fn remove_abandoned(folder: &Path) {
    // A batch writes many files to one folder, and a listing for each would take quadratic time.
    static LAST: Mutex<Option<PathBuf>> = Mutex::new(None);
    if LAST
        .lock()
        .is_ok_and(|mut last| last.replace(folder.into()).is_some_and(|own| own == folder))
    {
        return;
    }
    let entries = folder.read_dir().into_iter().flatten().flatten();
    for (entry, path) in entries.map(|entry| (entry.file_type(), entry.path())) {
        let is_free = || File::open(path.join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok());
        match entry {
            Ok(kind) if is_stage(&path) && kind.is_file() => fs::remove_file(&path).ok(),
            Ok(kind) if is_stage(&path) && kind.is_dir() && is_free() => {
                fs::remove_dir_all(&path).ok()
            }
            _ => None,
        };
    }
}
