//! What Linux offers against a kill: files without a name, and the exchange of two folders in one step.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{ErrorKind, Result};
use std::path::{Path, PathBuf};

use rustix::fd::AsRawFd;
use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags, linkat, open, renameat_with};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::staging::{Stage, is_stage, remove_abandoned};

/// Lets the process hold as many files open as it may, as each slice of a result is one.
pub fn allow_many_files() {
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).ok();
}

pub(super) struct Unnamed(File);

impl Unnamed {
    /// `None` if the file system has no such files, or if so many are `held` that others may find no room.
    pub fn within(folder: &Path, held: usize) -> Option<Self> {
        let has_room =
            getrlimit(Resource::Nofile).current.is_none_or(|most| (held as u64) < most / 2);
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = has_room.then(|| open(folder, flags, Mode::from_raw_mode(0o666)))?.ok()?;
        Some(Self(file.into())).filter(|own| own.handle().exists())
    }

    pub fn file(&self) -> &File {
        &self.0
    }

    pub fn link(&self, name: &Path) -> Result<()> {
        Ok(linkat(CWD, self.handle(), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(&self) -> PathBuf {
        format!("/proc/self/fd/{}", self.0.as_raw_fd()).into()
    }
}

/// Shows what a folder will hold in its place, while the folder itself is changed out of sight. Dropping it
/// brings that back, as a shell or another program may have it open.
pub(super) struct StandIn {
    folder: PathBuf,
    /// Where the folder is meanwhile.
    aside: PathBuf,
    shown: HashSet<OsString>,
    _stage: Stage,
    /// Two at once would bring back the wrong folders.
    _lock: File,
}

impl StandIn {
    /// For a `folder` in which each of the `new` files will take the name beside it. It fails if that holds folders.
    pub fn of(folder: &Path, new: &[(PathBuf, PathBuf)]) -> Result<Self> {
        let parent = folder.parent().ok_or(ErrorKind::Unsupported)?;
        remove_abandoned(parent);
        let lock = File::open(folder)?;
        lock.try_lock()?;
        let (stage, mut shown) = (Stage::within(parent)?, HashSet::new());
        let aside = stage.path().join("folder");
        fs::create_dir(&aside)?;
        fs::set_permissions(&aside, fs::metadata(folder)?.permissions())?;
        let others = folder.read_dir()?.map(|entry| entry.map(|own| (own.path(), own.path())));
        for pair in new.iter().cloned().map(Ok).chain(others) {
            let (file, target) = pair?;
            let name = target.file_name().unwrap_or_default();
            if !is_stage(&target) && shown.insert(name.to_owned()) {
                fs::hard_link(file, aside.join(name))?;
            }
        }
        exchange(folder, &aside)?;
        Ok(Self { folder: folder.into(), aside, shown, _stage: stage, _lock: lock })
    }

    /// Where something in the folder is now.
    pub fn hidden(&self, path: &Path) -> PathBuf {
        self.aside.join(path.strip_prefix(&self.folder).unwrap_or(path))
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        exchange(&self.folder, &self.aside).ok();
        // Another program may have put something there meanwhile.
        let entries = self.aside.read_dir().into_iter().flatten().flatten();
        for name in entries.map(|own| own.file_name()).filter(|name| !self.shown.contains(name)) {
            fs::rename(self.aside.join(&name), self.folder.join(&name)).ok();
        }
    }
}

fn exchange(first: &Path, second: &Path) -> Result<()> {
    Ok(renameat_with(CWD, first, CWD, second, RenameFlags::EXCHANGE)?)
}
