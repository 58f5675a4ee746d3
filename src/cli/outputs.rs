//! Where results go: never onto an input or onto each other, and known to be writable beforehand.

use std::collections::HashSet;
use std::io::Write;
use std::path::{self, Path, PathBuf};

use super::console;
use super::failure::{Failure, Result};
use super::options::FileOptions;
use crate::io;
use crate::io::{Destination, Format, identity};

/// A file that is going to be written.
pub struct Output {
    pub path: PathBuf,
    destination: Destination,
}

impl Output {
    pub fn write<R>(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<R>) -> Result<R> {
        self.destination.write(fill).map_err(|error| Failure::writing(&self.path, error))
    }

    /// A new file beside this one, for what an interrupted solve has reached. A stream has none.
    pub fn unfinished(&self) -> Option<Result<Self>> {
        let candidate = |number: usize| {
            let mut name = self.path.file_stem().unwrap_or_default().to_owned();
            name.push(if number == 1 {
                ".unfinished".into()
            } else {
                format!(".unfinished-{number}")
            });
            if let Some(extension) = self.path.extension() {
                name.extend([".".as_ref(), extension]);
            }
            self.path.with_file_name(name)
        };
        let path = (1..).map(candidate).find(|path| path.symlink_metadata().is_err())?;
        (!self.destination.is_stream()).then(|| Self::probe(&path))
    }

    fn probe(path: &Path) -> Result<Self> {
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
    pub fn new<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, force: bool) -> Self {
        let inputs = inputs.into_iter().map(|path| identity(path)).collect();
        Self { inputs, claimed: HashSet::new(), force }
    }

    pub fn claim(&mut self, path: &Path) -> Result<Output> {
        if !self.force && self.inputs.contains(&identity(path)) {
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

    pub fn claim_if(&mut self, path: &Option<PathBuf>) -> Result<Option<Output>> {
        path.as_deref().map(|path| self.claim(path)).transpose()
    }

    /// Claims the place for the result of `input`: the file that was named, or one in the folder.
    pub fn claim_result(&mut self, input: &Path, files: &FileOptions) -> Result<(Output, Format)> {
        if !is_batch(files) {
            let format = Format::of_name(&files.output).or(files.format).ok_or_else(|| {
                let name = files.output.display();
                Failure::usage(format!(
                    "cannot tell the format of {name}; end it in .png, .jpg, .tif or .npy"
                ))
            })?;
            return Ok((self.claim(&files.output)?, format));
        }
        let own = Format::of_name(input);
        // TIFF holds whatever can be read.
        let format = files.format.or(own).unwrap_or(Format::Tiff);
        let extension = input
            .extension()
            .filter(|_| own == Some(format))
            .unwrap_or(format.extension().as_ref());
        let stem = if own.is_some() { input.file_stem() } else { input.file_name() };
        let candidate = |number: usize| {
            let mut name = stem.unwrap_or_default().to_owned();
            name.push(if number == 1 { ".".to_owned() } else { format!("-{number}.") });
            name.push(extension);
            files.output.join(name)
        };
        // Even --force does not let one input's result replace another input.
        let is_free = |path: &PathBuf| {
            let place = identity(path);
            !self.claimed.contains(&folded(path))
                && (place == identity(input) || !self.inputs.contains(&place))
        };
        let path = (1..).map(candidate).find(is_free).expect("only so many names are taken");
        if path != candidate(1) {
            let (input, path) = (input.display(), path.display());
            console::warn(&format!("{input}: another file has its name, so its result is {path}"));
        }
        Ok((self.claim(&path)?, format))
    }
}

fn folded(path: &Path) -> String {
    identity(path).to_string_lossy().to_lowercase()
}

/// Whether the results go into a folder.
pub fn is_batch(files: &FileOptions) -> bool {
    files.inputs.len() > 1
        || files.output.is_dir()
        || files.output.to_string_lossy().ends_with(path::is_separator)
}

/// Checks the output's name against the other options, and makes the folder of a batch.
pub fn prepare(files: &FileOptions) -> Result<()> {
    let (output, named) = (&files.output, Format::of_name(&files.output));
    if !is_batch(files) {
        return match named.zip(files.format) {
            Some((named, format)) if named != format => Err(Failure::usage(format!(
                "--format contradicts {}; leave it out",
                output.display()
            ))),
            _ => Ok(()),
        };
    }
    if named.is_some() && !output.is_dir() {
        return Err(Failure::usage(format!(
            "several inputs need a folder as output, not {}",
            output.display()
        )));
    }
    std::fs::create_dir_all(output).map_err(|error| Failure::writing(output, error))
}
