//! Which files of a folder make up its stack.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::error::{Error, Result};
use super::numbered::{self, Name};
use super::signature::{Kind, extension};

pub(super) enum Members {
    /// In natural order.
    Slices(Vec<PathBuf>),
    /// DICOM files, which are ordered by their headers and not by their names.
    Series(Vec<PathBuf>),
}

/// Files whose names differ only in their numbers. A damaged one stays among them, and is an error.
struct Set {
    pattern: String,
    files: Vec<(Name, PathBuf)>,
}

/// What a file holds. A set goes by its first file that is not `Other`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Dicom,
    Image,
    /// Of a known format that is not read, or not stacked.
    Unread,
    /// Such as the logs that lie beside slices.
    Other,
}

impl Content {
    fn of(path: &Path) -> Self {
        match Kind::of_file(path) {
            Ok(Kind::Dicom) => Self::Dicom,
            Ok(Kind::Csv) => Self::Unread,
            Ok(_) => Self::Image,
            Err(Error::Unsupported { .. }) => Self::Unread,
            Err(_) if extension(path) == "dcm" => Self::Dicom,
            Err(_) if extension(path) == "cfl" => Self::Unread,
            Err(_) => Self::Other,
        }
    }
}

/// The stack among all files or those that fit `pattern`, with warnings about what is left out.
pub(super) fn members(folder: &Path, pattern: Option<&str>) -> Result<(Members, Vec<String>)> {
    let [dicom, mut images, unread, _] = sets(folder, pattern)?;
    let series = Vec::from_iter(dicom.into_iter().flat_map(|set| set.files).map(|(_, path)| path));
    let most = images.first().map_or(0, |set| set.files.len());
    if series.is_empty() && most == 0 {
        return Err(no_slices(unread.first()));
    }
    let larger = unread.get(..1).filter(|first| first[0].files.len() > most.max(series.len()));
    let mut warnings = Vec::from_iter(
        larger.map(|set| format!("left out {}, whose format is not stacked", listed(set))),
    );
    if series.len() >= most {
        warnings.extend(
            (most > 0).then(|| format!("left out {}, as the slices are DICOM", listed(&images))),
        );
        return Ok((Members::Series(series), warnings));
    }
    warnings.extend((!series.is_empty()).then(|| "left out its DICOM files".into()));
    match &images[1..] {
        [] => {}
        rest if rest[0].files.len() == 1 && most > rest.len() => {
            warnings.push(format!("left out {}, as the slices are named otherwise", listed(rest)));
        }
        _ => {
            return Err(Error::refused(format!(
                "it holds several sets of images: {}; name one with # for its number, as in {}, or give the files themselves to restore each alone",
                listed(&images),
                folder.join(&images[0].pattern).display()
            )));
        }
    }
    let (names, paths): (Vec<_>, Vec<_>) = images.swap_remove(0).files.into_iter().unzip();
    warnings.extend(numbered::check_sequence(&names)?);
    Ok((Members::Slices(paths), warnings))
}

/// The folder's sets, grouped by `Content`, the largest first.
fn sets(folder: &Path, pattern: Option<&str>) -> Result<[Vec<Set>; 4]> {
    let mut named: BTreeMap<String, Vec<(Name, PathBuf)>> = BTreeMap::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let is_wanted = pattern.is_none_or(|pattern| numbered::matches(pattern, &name));
        // A link that leads nowhere may be a slice that is missing.
        if is_wanted && !name.starts_with('.') && (path.is_file() || !path.exists()) {
            let name = Name::new(&name);
            named.entry(name.pattern.clone()).or_default().push((name, path));
        }
    }
    let mut sorted = [const { Vec::new() }; 4];
    for (pattern, mut files) in named {
        files.sort();
        let mut contents = files.iter().map(|(_, path)| Content::of(path));
        let content = contents.find(|&content| content != Content::Other).unwrap_or(Content::Other);
        sorted[content as usize].push(Set { pattern, files });
    }
    sorted.iter_mut().for_each(|sets| sets.sort_by_key(|set| std::cmp::Reverse(set.files.len())));
    Ok(sorted)
}

fn listed(sets: &[Set]) -> String {
    let name = |set: &Set| format!("{} ({})", set.pattern, set.files.len());
    Vec::from_iter(sets.iter().take(8).map(name)).join(", ")
}

fn no_slices(unread: Option<&Set>) -> Error {
    match unread.map(|set| &set.files[0].1).map(|path| (path, Kind::of_file(path))) {
        Some((path, Err(error @ Error::Unsupported { .. }))) => error.within(path),
        Some(_) => Error::refused(
            "tables and .cfl files are not stacked; give the files themselves to restore each alone",
        ),
        None => Error::refused(
            "there are no such slices; name a file, or a folder of numbered images (its subfolders are not searched)",
        ),
    }
}
