//! The frames of one or many files in the order of space, and the geometry that they share.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use super::frames::{Content, Frame, Frames};
use crate::io::calibration::Calibration;
use crate::io::error::{Error, Result};
use crate::io::metadata::{Colour, Metadata};
use crate::io::raster::{SampleLimit, Stored};
use crate::io::sample::Words;
use crate::io::signature::Kind;

/// In millimetres: positions are written with few digits.
const SAME_PLACE: f64 = 1e-3;
/// A share of the mean distance between slices.
const UNEVEN: f64 = 0.02;
/// The class of a `DICOMDIR`, which only lists the other files.
const DIRECTORY: &str = "1.2.840.10008.1.3.10";

pub fn decode(file: &[u8], limit: SampleLimit) -> Result<Stored> {
    assemble(Vec::from_iter(Content::of(file, limit)?.frames))
}

pub fn read_series(paths: &[PathBuf], limit: SampleLimit) -> Result<Stored> {
    let (mut files, mut classes, mut bare, mut count) = (Vec::new(), HashSet::new(), Vec::new(), 0);
    for path in paths {
        let content =
            std::fs::read(path).map_err(Error::from).and_then(|file| Content::of(&file, limit));
        match content.map_err(|error| error.or_tool(Kind::Dicom.converter()).within(path))? {
            Content { class, frames: Some(frames) } => {
                count += frames.words.shape().iter().product::<usize>();
                limit.check(&[count])?;
                classes.insert(class);
                files.push(frames);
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
    let mut series = assemble(files)?;
    series.metadata.flaws.extend(bare.first().map(|(path, _)| {
        let name = path.file_name().unwrap_or_default().display();
        format!("left out {} of its files for holding no picture, such as {name}", bare.len())
    }));
    Ok(series)
}

/// A frame, and where its pixels are.
#[derive(Clone, Copy)]
struct Slice {
    file: usize,
    index: usize,
    frame: Frame,
    /// Along the normal of the first.
    depth: f64,
}

fn assemble(mut files: Vec<Frames>) -> Result<Stored> {
    let first = files.first().ok_or_else(|| {
        Error::refused(
            "it is DICOM with no picture, or was cut short; name a file or a folder of images",
        )
    })?;
    check_alike(&files)?;
    let mut flaws = Vec::from_iter(first.flaws.iter().map(|&flaw| flaw.to_owned()));
    let normal = first.each[0]
        .orientation
        .map(|[a, b, c, d, e, f]| [b * f - c * e, c * d - a * f, a * e - b * d]);
    let depth = |frame: &Frame| -> Option<f64> {
        (0..3).map(|axis| Some(frame.position?[axis] * normal?[axis])).sum()
    };
    let is_placed = files
        .iter()
        .flat_map(|file| &file.each)
        .all(|frame| depth(frame).is_some_and(f64::is_finite));
    let slices = files.iter().enumerate().flat_map(|(file, frames)| {
        let slice = move |(index, &frame)| Slice {
            file,
            index,
            frame,
            depth: depth(&frame).filter(|_| is_placed).unwrap_or(0.0),
        };
        frames.each.iter().enumerate().map(slice)
    });
    let mut slices = Vec::from_iter(slices);
    // One file keeps the order of its frames, if that is one of space.
    if files.len() > 1 || !slices.is_sorted_by(|a, b| a.depth > b.depth) {
        slices.sort_by(|a, b| a.depth.total_cmp(&b.depth));
    }
    let places = Vec::from_iter(slices.chunk_by(|a, b| (a.depth - b.depth).abs() < SAME_PLACE));
    let times = places[0].len();
    if places.iter().any(|place| place.len() != times) {
        return Err(Error::refused(
            "some of its slices occur more often than others; sort the series with `dcm2niix`",
        ));
    }
    let steps =
        Vec::from_iter(places.windows(2).map(|pair| (pair[1][0].depth - pair[0][0].depth).abs()));
    let step = (!steps.is_empty()).then(|| steps.iter().sum::<f64>() / steps.len() as f64);
    if let Some(mean) =
        step.filter(|mean| steps.iter().any(|step| (step - mean).abs() > UNEVEN * mean))
    {
        flaws.push(format!("its slices are unevenly spaced, or some are missing; they were taken as {mean:.3} mm apart"));
    }
    let axes = match (times, places.len()) {
        (1, 1) => vec![],
        (1, depth) => vec![('z', depth)],
        // Frames with one position or none are slices, unless they are timed or each has a file.
        (_, 1) if !first.is_film && (files.len() == 1 || !is_placed) => vec![('z', times)],
        (_, 1) => vec![('t', times)],
        (_, depth) => vec![('t', times), ('z', depth)],
    };
    let ordered =
        Vec::from_iter((0..times).flat_map(|time| places.iter().map(move |place| place[time])));

    let calibration = first.spacing.and_then(|[y, x]| {
        Calibration::from_sizes([x, y, step.or(first.thickness).unwrap_or(0.0)], "mm")
    });
    let ends = [places[0][0].frame, places[places.len() - 1][0].frame];
    let (sample, page) = (first.sample, first.words.shape()[1..].to_vec());
    let metadata = Metadata {
        colour: if page[2] == 3 { Colour::Rgb } else { Colour::Grey },
        affine: calibration
            .as_ref()
            .zip(normal)
            .and_then(|(size, normal)| affine(ends, places.len(), size, normal)),
        calibration,
        flaws,
        is_lossy: first.is_lossy,
        dropped: vec!["DICOM header".into()],
        ..Metadata::new(sample)
    };
    let (letters, shape): (String, Vec<usize>) =
        axes.into_iter().chain("yxc".chars().zip(page)).unzip();
    let mut words = Words::zeros(sample, &shape)?;
    let size = words.bytes_mut().len() / ordered.len();
    for (out, slice) in words.bytes_mut().chunks_mut(size).zip(&ordered) {
        out.copy_from_slice(&files[slice.file].words.bytes_mut()[slice.index * size..][..size]);
    }
    let is_rescaled = metadata.colour == Colour::Grey
        && ordered.iter().any(|slice| slice.frame.rescale.is_some());
    let rescale = ordered
        .iter()
        .filter(|_| is_rescaled)
        .map(|slice| slice.frame.rescale.unwrap_or([1.0, 0.0]))
        .collect();
    Ok(Stored { rescale, ..Stored::new(words, Some(letters), metadata) })
}

fn check_alike(files: &[Frames]) -> Result<()> {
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
        frame
            .orientation
            .zip(first.each[0].orientation)
            .is_none_or(|(own, usual)| (0..6).all(|at| (own[at] - usual[at]).abs() < 0.01))
    };
    let is_alike = |file: &Frames| {
        (file.sample, &file.words.shape()[1..]) == (first.sample, &first.words.shape()[1..])
            && file.each.iter().all(is_parallel)
    };
    match files.iter().all(is_alike) {
        true => Ok(()),
        false => Err(Error::refused(
            "its images differ in size, type or direction, as a localiser's do; sort them with `dcm2niix`",
        )),
    }
}

/// DICOM's axes point left and back, and NIfTI's right and front. A tilted gantry shears the slices.
fn affine(
    [first, last]: [Frame; 2],
    depth: usize,
    size: &Calibration,
    normal: [f64; 3],
) -> Option<[[f64; 4]; 3]> {
    let (start, end, directions) = (first.position?, last.position?, first.orientation?);
    Some([0, 1, 2].map(|axis| {
        let step = if depth > 1 {
            (end[axis] - start[axis]) / (depth - 1) as f64
        } else {
            normal[axis] * size.along("z")[0]
        };
        let row = [directions[axis] * size.x, directions[3 + axis] * size.y, step, start[axis]];
        row.map(|entry| if axis < 2 { -entry } else { entry })
    }))
}
