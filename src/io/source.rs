//! What a path stands for: a file, an array inside one, BART's pair, or the files of a stack.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::error::{Error, Result};
use super::numbered::{self, Name};
use super::signature::{Kind, extension};

pub(super) enum Source {
    File {
        path: PathBuf,
        member: Option<String>,
    },
    Cfl {
        header: PathBuf,
        data: PathBuf,
    },
    /// In natural order.
    Slices(Vec<PathBuf>),
    /// DICOM files, whose names mean nothing.
    Series(Vec<PathBuf>),
}

/// The files that reading `path` opens; none but itself if it cannot be read.
pub fn files_of(path: &Path) -> Vec<PathBuf> {
    match Source::of(path) {
        Ok((Source::File { path, .. }, _)) => vec![path],
        Ok((Source::Cfl { header, data }, _)) => vec![data, header],
        Ok((Source::Slices(paths) | Source::Series(paths), _)) => paths,
        Err(_) => vec![path.to_owned()],
    }
}

/// The numbered files that `path` stands for, if it does.
pub fn slices_of(path: &Path) -> Option<Vec<PathBuf>> {
    if let Ok((Source::Slices(paths), _)) = Source::of(path) { Some(paths) } else { None }
}

impl Source {
    /// With what the user should hear of the choice.
    pub fn of(path: &Path) -> Result<(Self, Vec<String>)> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if path.is_dir() {
            return Self::in_folder(path, None);
        }
        if !path.exists()
            && name.contains('#')
            && let Some(folder) = path.parent()
        {
            let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
            return Self::in_folder(folder, Some(&name));
        }
        let plain = || Self::File { path: path.to_owned(), member: None };
        Ok((Self::pair(path).or_else(|| Self::member(path)).unwrap_or_else(plain), Vec::new()))
    }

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

    fn in_folder(folder: &Path, pattern: Option<&str>) -> Result<(Self, Vec<String>)> {
        let mut kinds: BTreeMap<String, Vec<(Name, PathBuf)>> = BTreeMap::new();
        let mut series = Vec::new();
        for entry in folder.read_dir()? {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let is_wanted = pattern.is_none_or(|pattern| numbered::matches(pattern, &name));
            if name.starts_with('.') || !is_wanted || !path.is_file() {
                continue;
            }
            if Kind::of_file(&path).is_ok_and(|kind| kind == Kind::Dicom) {
                series.push(path);
            } else {
                let name = Name::new(&name);
                kinds.entry(name.pattern.clone()).or_default().push((name, path));
            }
        }
        // Logs and tables lie beside slices. A damaged slice stays among its kind, and is an error.
        let is_image = |path: &Path| Kind::of_file(path).is_ok_and(|kind| kind != Kind::Csv);
        let mut kinds = Vec::from_iter(
            kinds.into_iter().filter(|(_, files)| files.iter().any(|(_, path)| is_image(path))),
        );
        kinds.sort_by_key(|(_, files)| std::cmp::Reverse(files.len()));
        if series.len() >= kinds.first().map_or(1, |(_, files)| files.len()) {
            series.sort();
            return Ok((Self::Series(series), Vec::new()));
        }
        let listed = |kinds: &[(String, Vec<_>)]| {
            let name = |(pattern, files): &(String, Vec<_>)| format!("{pattern} ({})", files.len());
            Vec::from_iter(kinds.iter().take(8).map(name)).join(", ")
        };
        let mut remarks =
            Vec::from_iter((!series.is_empty()).then(|| "left out its DICOM files".into()));
        match &kinds[..] {
            [] => {
                return Err(Error::refused(
                    "there are no such slices; name a file, or a folder of numbered images",
                ));
            }
            [_] => {}
            [(_, most), others @ ..] if others[0].1.len() == 1 && most.len() > others.len() => {
                remarks.push(format!(
                    "left out {}, as the slices are named otherwise",
                    listed(others)
                ));
            }
            [(pattern, _), ..] => {
                return Err(Error::refused(format!(
                    "it holds several sets of images: {}; name one with # for its number, as in {}, or give the files themselves to restore each alone",
                    listed(&kinds),
                    folder.join(pattern).display()
                )));
            }
        }
        let mut files = kinds.swap_remove(0).1;
        files.sort();
        let (names, paths): (Vec<_>, Vec<_>) = files.into_iter().unzip();
        remarks.extend(numbered::check_sequence(&names)?);
        Ok((Self::Slices(paths), remarks))
    }
}
