//! Output that is either whole or absent, whatever happens while it is written.

use std::fs::{self, File, OpenOptions};
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::error::{Error, Result};

/// A place that was found to be writable.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    /// A pipe or a device is written to, never replaced.
    is_stream: bool,
}

impl Destination {
    /// Tries the place out and leaves nothing behind, so that a long solve is not wasted.
    pub fn probe(path: &Path) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(Error::refused("it is a folder; name a file"));
        }
        if existing.as_ref().is_some_and(|entry| !entry.is_file()) {
            return Ok(Self { path: path.to_owned(), is_stream: true });
        }
        // Renaming would replace even a write-protected file.
        match OpenOptions::new().write(true).open(path) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
            _ => {}
        }
        let destination = Self { path: identity(path), is_stream: false };
        if !destination.folder().is_dir() {
            let folder = path.parent().unwrap_or(path).display();
            return Err(Error::refused(format!("there is no folder {folder}; create it first")));
        }
        destination.draft()?;
        Ok(destination)
    }

    /// Lets `fill` write a draft beside the file, and renames that once it is on the disk.
    pub fn write<R>(&self, fill: impl FnOnce(&mut dyn Write) -> Result<R>) -> Result<R> {
        let fill = |file: &File| {
            let mut out = BufWriter::with_capacity(1 << 18, file);
            let outcome = fill(&mut out)?;
            out.flush()?;
            Ok(outcome)
        };
        if self.is_stream {
            return fill(&OpenOptions::new().write(true).open(&self.path)?);
        }
        let draft = self.draft()?;
        let outcome = fill(draft.as_file())?;
        if let Ok(earlier) = fs::metadata(&self.path) {
            // Some file systems have no permissions to keep.
            draft.as_file().set_permissions(earlier.permissions()).ok();
        }
        draft.as_file().sync_all()?;
        draft.persist(&self.path).map_err(|failure| failure.error)?;
        Ok(outcome)
    }

    pub fn is_stream(&self) -> bool {
        self.is_stream
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    fn draft(&self) -> std::io::Result<NamedTempFile> {
        // Opened like any new file, so that it gets the usual permissions and not private ones.
        let create = |path: &Path| File::create_new(path);
        tempfile::Builder::new()
            .prefix(".saddlepoint-")
            .suffix(".part")
            .make_in(self.folder(), create)
    }
}

/// One spelling for all paths that lead to the same place, whether or not a file is there yet.
pub fn identity(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    fs::canonicalize(&absolute).unwrap_or_else(|_| {
        match (absolute.parent(), absolute.file_name()) {
            (Some(folder), Some(name)) => identity(folder).join(name),
            _ => absolute.clone(),
        }
    })
}
