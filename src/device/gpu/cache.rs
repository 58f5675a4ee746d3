//! The folder of what is kept between runs. All of it is safe to delete.

use std::io::Write;
use std::path::{Path, PathBuf};

pub(super) fn users_folder() -> Option<PathBuf> {
    match std::env::var_os("SADDLEPOINT_CACHE") {
        Some(folder) => (!folder.is_empty()).then(|| folder.into()),
        None => dirs::cache_dir().map(|caches| caches.join("saddlepoint")),
    }
}

/// Another process finds the old file or the new one, and never a part.
pub(super) fn replace(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}
