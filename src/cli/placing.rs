//! The name, the format and the files of each input's result.

use std::ffi::OsString;
use std::path::{self, PathBuf};

use super::console;
use super::failure::{Failure, Result};
use super::file_options::FileOptions;
use super::outputs::{Ledger, Output};
use crate::io::{Destination, Format, Saving, Source, identity, split_name};

/// Where one result goes.
pub struct Place<'a> {
    pub source: &'a Source,
    /// A file, or the folder of slices.
    pub path: PathBuf,
    pub format: Format,
    pub sliced: bool,
    /// The result's files, as far as they have been claimed.
    pub destinations: Vec<Destination>,
}

impl<'a> Place<'a> {
    /// The file that was named, or one in the folder. A single file is claimed at once.
    pub fn of(
        source: &'a Source,
        files: &FileOptions,
        is_batch: bool,
        ledger: &mut Ledger,
    ) -> Result<Self> {
        let (path, format, sliced) = if is_batch {
            // TIFF holds whatever can be read.
            let own = Format::of_name(source.files()[0]);
            let format = files.format.or(own).unwrap_or(Format::Tiff);
            let sliced = files.slices
                || !files.slices_of(source).is_empty()
                    && (own == Some(format) || is_binding(format));
            let is_alone = sliced && files.inputs.len() == 1;
            (
                if is_alone {
                    files.output.clone()
                } else {
                    free_name(source, files, (!sliced).then_some(format), ledger)
                },
                format,
                sliced,
            )
        } else {
            let named = Format::of_name(&files.output)
                .filter(|&named| files.format.is_none() || named == Format::OmeTiff);
            let format = named.or(files.format).ok_or_else(|| {
                Failure::usage(format!(
                    "cannot tell the format of {}; {}",
                    files.output.display(),
                    Format::ADVICE
                ))
            })?;
            (files.output.clone(), format, false)
        };
        let destinations =
            if sliced { Vec::new() } else { vec![ledger.claim_result(&path)?.destination] };
        Ok(Self { source, path, format, sliced, destinations })
    }

    /// Claims the rest of its files, once the result's shape is known.
    pub fn claim(&mut self, saving: &Saving, ledger: &mut Ledger) -> Result<()> {
        let files = saving.files(&self.path, self.source.slices());
        if self.sliced {
            std::fs::create_dir_all(&self.path)
                .map_err(|error| Failure::writing(&self.path, error))?;
            ledger.reserve(&self.path);
        }
        for file in &files[self.destinations.len()..] {
            self.destinations.push(ledger.claim_result(file)?.destination);
        }
        let is_stale =
            |file: &PathBuf| Format::of_name(file) == Some(self.format) && !ledger.is_claimed(file);
        let others = self
            .path
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .filter(is_stale)
            .count();
        if others > 0 {
            console::warn_about(
                &self.path,
                &[format!(
                    "it holds {others} other such files, which are no slices of this result"
                )],
            );
        }
        Ok(())
    }

    /// A new place beside this one, for what an interrupted solve has reached. A stream has none.
    pub fn unfinished(&self, saving: &Saving) -> Result<Option<(PathBuf, Vec<Destination>)>> {
        if self.destinations.iter().any(Destination::is_stream) {
            return Ok(None);
        }
        let whole = if self.sliced { identity(&self.path) } else { self.path.clone() };
        let split = split_name(&whole).filter(|_| !self.sliced);
        let (stem, extension) =
            split.unwrap_or((whole.file_name().unwrap_or_default(), OsString::new()));
        let candidate = |number| {
            whole.with_file_name(numbered(
                &[stem, "unfinished".as_ref()].join(".".as_ref()),
                number,
                &extension,
            ))
        };
        let is_free = |path: &PathBuf| {
            saving
                .files(path, &[])
                .iter()
                .chain([path])
                .all(|file| file.symlink_metadata().is_err())
        };
        let path = (1..).map(candidate).find(is_free).expect("only so many names are taken");
        if self.sliced {
            std::fs::create_dir(&path).map_err(|error| Failure::writing(&path, error))?;
        }
        let probe = |file: &PathBuf| Ok(Output::probe(file)?.destination);
        let destinations =
            saving.files(&path, self.source.slices()).iter().map(probe).collect::<Result<_>>()?;
        Ok(Some((path, destinations)))
    }
}

/// `stem.ext`, then `stem-2.ext` and so on.
fn numbered(stem: &std::ffi::OsStr, number: usize, extension: &OsString) -> OsString {
    let mut name = stem.to_owned();
    name.push(if number == 1 { String::new() } else { format!("-{number}") });
    name.extend(
        [".".as_ref(), extension.as_os_str()].into_iter().filter(|_| !extension.is_empty()),
    );
    name
}

/// In the folder of a batch: for a file of this format, or else for a folder.
fn free_name(
    whole: &Source,
    files: &FileOptions,
    format: Option<Format>,
    ledger: &Ledger,
) -> PathBuf {
    let (input, own_files) = (&*whole.path, whole.files());
    let source = match own_files[..] {
        _ if input.is_dir() => &identity(input),
        [file] | [file, _] if whole.slices().is_empty() => file,
        _ => input,
    };
    let own = Format::of_name(source).filter(|_| !input.is_dir());
    let (mut stem, mut extension) = (
        source.file_name().unwrap_or_default(),
        OsString::from(format.map_or("", Format::extension)),
    );
    if let Some((short, spelling)) = split_name(source).filter(|_| own.is_some()) {
        // `.ome` stays in the stem of another format.
        stem = if own == Some(Format::OmeTiff) && own != format {
            source.file_stem().unwrap_or(short)
        } else {
            short
        };
        extension = if own == format { spelling } else { extension };
    }
    let candidate = |number| files.output.join(numbered(stem, number, &extension));
    // Even --force does not let one input's result replace another input.
    let is_own = |path: &PathBuf| own_files.iter().any(|file| identity(file) == identity(path));
    let is_free =
        |path: &PathBuf| !ledger.is_claimed(path) && (!ledger.is_input(path) || is_own(path));
    let path = (1..).map(candidate).find(is_free).expect("only so many names are taken");
    if path != candidate(1) {
        let (input, path) = (input.display(), path.display());
        console::warn(&format!("{input}: another file has its name, so its result is {path}"));
    }
    path
}

/// Whether a name with this ending can mean nothing else. The others give way to `--format`, and may name a folder.
fn is_binding(format: Format) -> bool {
    format.is_picture() || format == Format::Npy
}

/// Whether the results go into a folder.
pub fn is_batch(files: &FileOptions, first: &Source) -> bool {
    files.inputs.len() > 1
        || files.slices
        || files.output.extension().is_none()
            && !files.output.exists()
            && !files.slices_of(first).is_empty()
        || files.output.is_dir()
        || files.output.to_string_lossy().ends_with(path::is_separator)
}

/// Checks the output's name against the other options, and makes the folder of a batch.
pub fn prepare(files: &FileOptions, is_batch: bool) -> Result<()> {
    let (output, named) =
        (&files.output, Format::of_name(&files.output).filter(|&named| is_binding(named)));
    if !is_batch {
        return match named.zip(files.format) {
            Some((named, format)) if named != format && !(named.is_tiff() && format.is_tiff()) => {
                Err(Failure::usage(format!(
                    "--format contradicts {}; leave it out",
                    output.display()
                )))
            }
            _ => Ok(()),
        };
    }
    if named.is_some() && !output.is_dir() {
        let what = if files.slices { "slices" } else { "several inputs" };
        return Err(Failure::usage(format!(
            "{what} need a folder as output, not {}",
            output.display()
        )));
    }
    std::fs::create_dir_all(output).map_err(|error| Failure::writing(output, error))
}
