//! One array from a file, or from the files of a series.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;

use super::content::{Content, Image};
use super::frames::Frame;
use super::stack::Stack;
use crate::io::error::{Error, Result};
use crate::io::limit::SampleLimit;
use crate::io::metadata::{Colour, Metadata};
use crate::io::sample::{Words, ensure_room};
use crate::io::signature::Kind;
use crate::io::stored::Stored;

/// Reading a small file makes many small allocations, which abort where they fail.
const ROOM_A_FILE: usize = 1 << 20;
/// The class of a `DICOMDIR`, which only lists the other files.
const DIRECTORY: &str = "1.2.840.10008.1.3.10";

pub fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    ensure_room(ROOM_A_FILE)?;
    assemble(&Vec::from_iter(Content::of(file, limit)?.image))
}

pub fn read_series(paths: &[PathBuf], limit: SampleLimit) -> Result<Stored> {
    let (mut files, mut classes, mut bare, mut count) = (Vec::new(), HashSet::new(), Vec::new(), 0);
    for path in paths {
        ensure_room(ROOM_A_FILE)?;
        let content =
            std::fs::read(path).map_err(Error::from).and_then(|file| Content::of(&file, limit));
        match content.map_err(|error| error.or_tool(Kind::Dicom.converter()).within(path))? {
            Content { class, image: Some(image) } => {
                count += image.words.shape().iter().product::<usize>();
                limit.check(&[count])?;
                classes.insert(class);
                files.push(image);
            }
            Content { class, .. } if class == DIRECTORY => {}
            Content { class, .. } => bare.push((path, class)),
        }
    }
    // A file may end between any two elements, so only its class tells that a picture is missing.
    if let Some((path, _)) =
        bare.iter().find(|(_, class)| class.is_empty() || classes.contains(class))
    {
        return Err(Error::damaged("it ends before its picture").within(path));
    }
    files.sort_by(|a, b| a.instance.total_cmp(&b.instance));
    let mut series = assemble(&files)?;
    series.metadata.flaws.extend(bare.first().map(|(path, _)| {
        let name = path.file_name().unwrap_or_default().display();
        format!("left out {} of its files for holding no picture, such as {name}", bare.len())
    }));
    Ok(series)
}

fn assemble(files: &[Image]) -> Result<Stored> {
    let first = files.first().ok_or_else(|| {
        Error::refused(
            "it is DICOM with no picture, or was cut short; name a file or a folder of images",
        )
    })?;
    check_alike(files)?;
    let stack = Stack::of(files)?;
    let ((outer, naming), calibration) = (stack.outer_axes(), stack.calibration());
    let (sample, page) = (first.sample, first.words.shape()[1..].to_vec());
    let flaws = BTreeSet::from_iter(files.iter().flat_map(|file| &file.flaws));
    let metadata = Metadata {
        colour: if page[2] == 3 { Colour::Rgb } else { Colour::Grey },
        placement: calibration.as_ref().and_then(|size| stack.placement(size)),
        calibration,
        naming,
        flaws: flaws.into_iter().cloned().chain(stack.flaw()).collect(),
        is_of_patient: true,
        is_lossy: first.is_lossy,
        dropped: vec!["DICOM header".into()],
        ..Metadata::new(sample)
    };
    let size = page.iter().product::<usize>() * sample.word_size();
    let (letters, shape): (String, Vec<usize>) =
        outer.into_iter().chain("yxc".chars().zip(page)).unzip();
    let mut words = Words::zeros(sample, &shape)?;
    for (out, slice) in words.bytes_mut().chunks_mut(size).zip(stack.ordered()) {
        out.copy_from_slice(&files[slice.file].words.bytes()[slice.index * size..][..size]);
    }
    let lines = || stack.ordered().map(|slice| slice.frame.rescale);
    let is_rescaled = metadata.colour == Colour::Grey && lines().any(|line| line.is_some());
    let rescale = lines().filter(|_| is_rescaled).map(|line| line.unwrap_or([1.0, 0.0])).collect();
    Ok(Stored { rescale, ..Stored::new(words, Some(letters), metadata) })
}

fn check_alike(files: &[Image]) -> Result<()> {
    let mut series = BTreeMap::<&str, usize>::new();
    files.iter().for_each(|file| *series.entry(&file.series).or_default() += 1);
    if series.len() > 1 {
        let sizes = Vec::from_iter(series.values().take(12).map(usize::to_string)).join(", ");
        return Err(Error::refused(format!(
            "it holds {} DICOM series, of {sizes} files; put each in a folder of its own, as `dcm2niix -r y` does",
            series.len()
        )));
    }
    let first = &files[0];
    let is_parallel = |frame: &Frame| {
        frame.orientation.zip(first.frames[0].orientation).is_none_or(|(own, usual)| {
            own.as_flattened().iter().zip(usual.as_flattened()).all(|(a, b)| (a - b).abs() < 0.01)
        })
    };
    let is_alike = |file: &Image| {
        (file.sample, &file.words.shape()[1..]) == (first.sample, &first.words.shape()[1..])
            && file.frames.iter().all(is_parallel)
    };
    match files.iter().all(is_alike) {
        true => Ok(()),
        false => Err(Error::refused(
            "its images differ in size, type or direction, as a localiser's do; sort them with `dcm2niix`",
        )),
    }
}
