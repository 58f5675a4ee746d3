//! Output that is either whole or absent, whatever happens while it is written.

use std::fs::{self, File, OpenOptions};
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::error::{Error, Result};

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

/// An output path that was found to be writable.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    /// A pipe, a device or a file that the shell has opened is written to, never replaced.
    is_stream: bool,
}

/// A file that is whole and on the disk, under a hidden name. Dropping it removes it.
pub(super) struct PendingFile {
    /// `None` for a stream, which is written directly.
    file: Option<TempPath>,
    target: PathBuf,
}

impl PendingFile {
    pub fn commit(self) -> Result<()> {
        self.file.map_or(Ok(()), |pending| {
            Ok(pending.persist(&self.target).map_err(|failure| failure.error)?)
        })
    }
}

impl Destination {
    /// Checks that the path can be written, and leaves nothing behind, so that a long solve is not wasted.
    pub fn probe(path: &Path) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(Error::refused("it is a folder; name a file"));
        }
        let is_open =
            || standard_stream(path).is_some() || links(path).any(|hop| is_descriptor(&hop));
        if existing.as_ref().is_some_and(|entry| !entry.is_file() || is_open()) {
            return Ok(Self { path: path.to_owned(), is_stream: true });
        }
        // Renaming would replace even a write-protected file.
        match OpenOptions::new().write(true).open(path) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
            _ => {}
        }
        let destination = Self { path: identity(path), is_stream: false };
        if !destination.folder().is_dir() {
            let target = links(path).last().unwrap_or_default();
            let folder = target.parent().unwrap_or(path).display();
            return Err(Error::refused(format!("there is no folder {folder}; create it first")));
        }
        destination.create_hidden(|path| File::create_new(path))?;
        Ok(destination)
    }

    /// Lets `fill` write a temporary file beside the target, and renames that once it is on the disk.
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        self.write_pending(Box::new(fill))?.commit()
    }

    pub(super) fn write_pending(&self, fill: Fill) -> Result<PendingFile> {
        if self.is_stream {
            let open = || OpenOptions::new().append(true).open(&self.path);
            fill_file(&standard_stream(&self.path).map_or_else(open, Ok)?, fill)?;
            return Ok(PendingFile { file: None, target: self.path.clone() });
        }
        let finish = |file: &File| {
            fill_file(file, fill)?;
            if let Ok(earlier) = fs::metadata(&self.path) {
                // Some file systems have no permissions to keep.
                file.set_permissions(earlier.permissions()).ok();
            }
            Result::Ok(file.sync_all()?)
        };
        // A file without a name is gone even if the process is killed.
        #[cfg(target_os = "linux")]
        if let Some((file, handle)) = unnamed(self.folder()) {
            use rustix::fs::{AtFlags, CWD, linkat};
            finish(&file)?;
            let link = |name: &Path| Ok(linkat(CWD, &handle, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
            return Ok(PendingFile {
                file: Some(self.create_hidden(link)?.into_temp_path()),
                target: self.path.clone(),
            });
        }
        // Opened like any new file, so that it gets the usual permissions and not private ones.
        let pending = self.create_hidden(|path| File::create_new(path))?;
        finish(pending.as_file())?;
        Ok(PendingFile { file: Some(pending.into_temp_path()), target: self.path.clone() })
    }

    pub fn is_stream(&self) -> bool {
        self.is_stream
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    fn create_hidden<F>(
        &self,
        create: impl FnMut(&Path) -> std::io::Result<F>,
    ) -> std::io::Result<NamedTempFile<F>> {
        tempfile::Builder::new()
            .prefix(".saddlepoint-")
            .suffix(".part")
            .make_in(self.folder(), create)
    }
}

pub(super) type Fill<'a> = Box<dyn FnOnce(&mut dyn Write) -> Result<()> + 'a>;

fn fill_file(file: &File, fill: Fill) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 18, file);
    fill(&mut out)?;
    Ok(out.flush()?)
}

/// The file, and the path by which it can be given a name.
#[cfg(target_os = "linux")]
fn unnamed(folder: &Path) -> Option<(File, PathBuf)> {
    use rustix::fd::AsRawFd;
    use rustix::fs::{Mode, OFlags, open};
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
    let handle = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
    handle.exists().then_some((file, handle))
}

/// Standard output or error, if it goes to this file.
#[cfg(unix)]
fn standard_stream(path: &Path) -> Option<File> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;
    let place = |entry: fs::Metadata| (entry.dev(), entry.ino());
    let wanted = place(fs::metadata(path).ok()?);
    let streams = [
        std::io::stdout().as_fd().try_clone_to_owned(),
        std::io::stderr().as_fd().try_clone_to_owned(),
    ];
    streams
        .into_iter()
        .flatten()
        .map(File::from)
        .find(|file| file.metadata().map(place).ok() == Some(wanted))
}

#[cfg(not(unix))]
fn standard_stream(_: &Path) -> Option<File> {
    None
}

/// Such as `/dev/fd/3`.
fn is_descriptor(path: &Path) -> bool {
    let folder = path.parent().and_then(|folder| fs::canonicalize(folder).ok());
    folder.is_some_and(|folder| {
        folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
    })
}

/// The path, and where each link from it leads.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS)
}

/// The canonical path, whether or not a file is there yet.
pub fn identity(path: &Path) -> PathBuf {
    let target = links(path).last().filter(|_| !path.exists()).unwrap_or_else(|| path.to_owned());
    let absolute = std::path::absolute(&target).unwrap_or(target);
    let known = absolute
        .ancestors()
        .find_map(|part| Some((fs::canonicalize(part).ok()?, absolute.strip_prefix(part).ok()?)));
    known.map_or_else(
        || absolute.clone(),
        |(place, rest)| place.components().chain(rest.components()).collect(),
    )
}
