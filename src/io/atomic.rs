//! Output that is either whole or absent, whatever happens while it is written.

use std::fs::{self, File, OpenOptions};
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::error::{Error, Result};
use super::staging::remove_abandoned;
use super::transaction::{Transaction, folder_of};

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

/// An output path that was found to be writable.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    /// A pipe, a device or a file that the shell has opened is written to, never replaced.
    is_stream: bool,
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
        let folder = folder_of(&destination.path);
        if !folder.is_dir() {
            let target = links(path).last().unwrap_or_default();
            let folder = target.parent().unwrap_or(path).display();
            return Err(Error::refused(format!("there is no folder {folder}; create it first")));
        }
        remove_abandoned(folder);
        Transaction::probe(folder)?;
        Ok(destination)
    }

    /// Lets `fill` write a temporary file beside the target, and renames that once it is on the disk.
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let mut transaction = Transaction::default();
        self.write_in(&mut transaction, Box::new(fill))?;
        transaction.commit(false)
    }

    /// The same, but the `transaction` renames it. A stream is written at once.
    pub(super) fn write_in(&self, transaction: &mut Transaction, fill: Fill) -> Result<()> {
        if self.is_stream {
            let open = || OpenOptions::new().append(true).open(&self.path);
            return fill_file(&standard_stream(&self.path).map_or_else(open, Ok)?, fill);
        }
        transaction.add(&self.path, |file| fill_file(file, fill))
    }

    pub fn is_stream(&self) -> bool {
        self.is_stream
    }
}

pub(super) type Fill<'a> = Box<dyn FnOnce(&mut dyn Write) -> Result<()> + 'a>;

fn fill_file(file: &File, fill: Fill) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 18, file);
    fill(&mut out)?;
    Ok(out.flush()?)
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
