//! Where results go: never onto an input or onto each other, and known to be writable beforehand.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::failure::{Failure, Result};
use crate::io;
use crate::io::{Destination, Source, identity};

/// A file that is going to be written.
pub struct Output {
    pub path: PathBuf,
    pub destination: Destination,
}

impl Output {
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.destination.write(fill).map_err(|error| Failure::writing(&self.path, error))
    }

    pub fn probe(path: &Path) -> Result<Self> {
        let destination =
            Destination::probe(path).map_err(|error| Failure::writing(path, error))?;
        Ok(Self { path: path.to_owned(), destination })
    }

    pub fn write_text(&self, text: &str) -> Result<()> {
        self.write(|out| Ok(out.write_all(text.as_bytes())?))
    }
}

/// The places that a command reads and writes.
pub struct Ledger {
    inputs: HashSet<PathBuf>,
    /// In lower case, as many file systems do not tell the cases apart.
    claimed: HashSet<String>,
    force: bool,
}

impl Ledger {
    pub fn new<'a>(inputs: impl IntoIterator<Item = &'a Source>, force: bool) -> Self {
        let inputs = inputs.into_iter().flat_map(Source::files).map(identity).collect();
        Self { inputs, claimed: HashSet::new(), force }
    }

    /// For a report or a drawing, which never replaces an input.
    pub fn claim(&mut self, path: &Path) -> Result<Output> {
        if self.is_input(path) {
            return Err(Failure::writing(path, "it is an input; name another file"));
        }
        self.claim_result(path)
    }

    pub fn claim_if(&mut self, path: &Option<PathBuf>) -> Result<Option<Output>> {
        path.as_deref().map(|path| self.claim(path)).transpose()
    }

    pub fn claim_result(&mut self, path: &Path) -> Result<Output> {
        if !self.force && self.is_input(path) {
            return Err(Failure::writing(
                path,
                "it is an input; name another file, or pass --force to replace it",
            ));
        }
        if !self.claimed.insert(folded(path)) {
            return Err(Failure::usage(format!(
                "{} is named for two outputs; give each its own",
                path.display()
            )));
        }
        Output::probe(path)
    }

    /// For a folder that is filled with slices.
    pub fn reserve(&mut self, folder: &Path) {
        self.claimed.insert(folded(folder));
    }

    pub fn is_input(&self, path: &Path) -> bool {
        self.inputs.contains(&identity(path))
    }

    pub fn is_claimed(&self, path: &Path) -> bool {
        self.claimed.contains(&folded(path))
    }
}

fn folded(path: &Path) -> String {
    identity(path).to_string_lossy().to_lowercase()
}
