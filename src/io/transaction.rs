//! Files that are first written whole, and then take their names together.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::error::Result;
#[cfg(target_os = "linux")]
use super::linux::{StandIn, Unnamed};
use super::staging::Stage;

/// Dropping it removes what it has written.
#[derive(Default)]
pub(super) struct Transaction {
    /// Each with its target. These are gone even if the process is killed.
    #[cfg(target_os = "linux")]
    unnamed: Vec<(Unnamed, PathBuf)>,
    staged: Vec<(PathBuf, PathBuf)>,
    /// By the folder that each lies in.
    stages: HashMap<PathBuf, Stage>,
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

impl Transaction {
    /// Whether files can be made in a folder. It leaves nothing behind.
    pub fn probe(folder: &Path) -> Result<()> {
        #[cfg(target_os = "linux")]
        if Unnamed::within(folder, 0).is_some() {
            return Ok(());
        }
        Ok(Stage::within(folder).map(drop)?)
    }

    /// Lets `fill` write the file that will replace the `target`.
    pub fn add(&mut self, target: &Path, fill: impl FnOnce(&File) -> Result<()>) -> Result<()> {
        let finish = |file: &File| {
            fill(file)?;
            if let Ok(earlier) = fs::metadata(target) {
                // Some file systems have no permissions to keep.
                file.set_permissions(earlier.permissions()).ok();
            }
            Result::Ok(file.sync_all()?)
        };
        #[cfg(target_os = "linux")]
        if let Some(own) = Unnamed::within(folder_of(target), self.unnamed.len()) {
            finish(own.file())?;
            self.unnamed.push((own, target.into()));
            return Ok(());
        }
        finish(&File::create_new(self.stage(target)?)?)
    }

    /// A hidden name for the next file.
    fn stage(&mut self, target: &Path) -> Result<PathBuf> {
        let stage = match self.stages.entry(folder_of(target).into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(Stage::within(folder_of(target))?),
        };
        let path = stage.path().join(self.staged.len().to_string());
        self.staged.push((path.clone(), target.into()));
        Ok(path)
    }

    /// If the files `are_slices`, their folder shows all the old ones or all the new where the system allows.
    pub fn commit(mut self, are_slices: bool) -> Result<()> {
        #[cfg(target_os = "linux")]
        {
            for (own, target) in std::mem::take(&mut self.unnamed) {
                own.link(&self.stage(&target)?)?;
            }
            let only = self.stages.keys().next().filter(|_| are_slices && self.stages.len() == 1);
            if let Some(stand_in) = only.and_then(|own| StandIn::of(own, &self.staged).ok()) {
                let hidden =
                    |(from, to): &(PathBuf, PathBuf)| [from, to].map(|own| stand_in.hidden(own));
                return Ok(self
                    .staged
                    .iter()
                    .map(hidden)
                    .try_for_each(|[from, to]| fs::rename(from, to))?);
            }
        }
        #[cfg(not(target_os = "linux"))]
        let _ = (are_slices, &mut self);
        Ok(self.staged.iter().try_for_each(|(from, to)| fs::rename(from, to))?)
    }
}
