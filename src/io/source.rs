//! What a path stands for: a file, an array inside one, BART's pair, or the files of a stack.

use std::path::{Path, PathBuf};

use super::folder::{self, Members};
use super::signature::extension;

pub struct Source {
    /// As the user gave it.
    pub path: PathBuf,
    pub(super) parts: Parts,
    /// Warnings about the choice of files.
    pub(super) warnings: Vec<String>,
}

pub(super) enum Parts {
    File {
        path: PathBuf,
        member: Option<String>,
    },
    Cfl {
        header: PathBuf,
        data: PathBuf,
    },
    Folder(Members),
    /// Why a folder is no stack. That is an error only once it is read.
    Refused(String),
}

impl Source {
    pub fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let in_folder = |folder: &Path, pattern| match folder::members(folder, pattern) {
            Ok((members, warnings)) => (Parts::Folder(members), warnings),
            Err(error) => (Parts::Refused(error.to_string()), Vec::new()),
        };
        let (parts, warnings) =
            match (Parts::pair(path).or_else(|| Parts::member(path)), path.parent()) {
                _ if path.is_dir() => in_folder(path, None),
                (Some(parts), _) => (parts, Vec::new()),
                (_, Some(folder)) if name.contains('#') && !path.exists() => {
                    let is_current = folder.as_os_str().is_empty();
                    in_folder(if is_current { Path::new(".") } else { folder }, Some(&name))
                }
                _ => (Parts::File { path: path.to_owned(), member: None }, Vec::new()),
            };
        Self { path: path.to_owned(), parts, warnings }
    }

    /// The files of a stack, in this order.
    pub fn of_slices(paths: &[PathBuf]) -> Self {
        Self {
            path: paths[0].clone(),
            parts: Parts::Folder(Members::Slices(paths.to_vec())),
            warnings: Vec::new(),
        }
    }

    /// The files that reading it opens; only its own path if it cannot be read.
    pub fn files(&self) -> Vec<&Path> {
        match &self.parts {
            Parts::File { path, .. } => vec![path],
            Parts::Cfl { header, data } => vec![data, header],
            Parts::Folder(Members::Slices(paths) | Members::Series(paths)) => {
                paths.iter().map(PathBuf::as_path).collect()
            }
            Parts::Refused(_) => vec![&self.path],
        }
    }

    /// The numbered files that it stands for, if it does.
    pub fn slices(&self) -> &[PathBuf] {
        if let Parts::Folder(Members::Slices(paths)) = &self.parts { paths } else { &[] }
    }
}

impl Parts {
    /// BART names a pair without its extensions.
    fn pair(path: &Path) -> Option<Self> {
        let is_half = matches!(&*extension(path), "cfl" | "hdr");
        let base = if is_half { path.with_extension("") } else { path.to_owned() };
        let [header, data] = [".hdr", ".cfl"]
            .map(|ending| PathBuf::from([base.as_os_str(), ending.as_ref()].join("".as_ref())));
        let is_pair = (is_half || !path.exists()) && data.is_file();
        (is_pair && header.is_file()).then_some(Self::Cfl { header, data })
    }

    /// `FILE:NAME`, unless a file has that very name.
    fn member(path: &Path) -> Option<Self> {
        let text = path.to_str().filter(|_| !path.exists())?;
        let (at, _) = text.match_indices(':').find(|&(at, _)| Path::new(&text[..at]).is_file())?;
        Some(Self::File { path: text[..at].into(), member: Some(text[at + 1..].into()) })
    }
}
