//! Finding a data set, and reading it with what the file says of it.

use std::path::Path;

use hdf5_reader::{Dataset, Hdf5File};
use ndarray::{Axis, Slice};

use super::file::{arrays, of_bytes, open};
use super::layout::{Layout, Role};
use super::storage::{to_error, unwritten};
use super::{attributes, samples};
use crate::io::error::{Error, Result};
use crate::io::limit::SampleLimit;
use crate::io::members;
use crate::io::metadata::Metadata;
use crate::io::sample::{Words, with_words};
use crate::io::stored::Stored;

pub fn read(path: &Path, member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    array(&open(path, limit)?, member, limit)
}

pub fn decode(file: &[u8], member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    array(&of_bytes(file, limit)?, member, limit)
}

/// The one whose data the `member` names.
pub fn layout_of(path: &Path, member: Option<&str>) -> Option<Layout> {
    let Found { layout, role, .. } = find(&open(path, SampleLimit::USUAL).ok()?, member).ok()?;
    layout.filter(|_| role == Role::Data)
}

pub fn unit_of(path: &Path, member: &str) -> Option<String> {
    let file = open(path, SampleLimit::USUAL).ok()?;
    attributes::text(&find(&file, Some(member)).ok()?.dataset, "units")
}

/// What a user's name stands for.
struct Found {
    name: String,
    dataset: Dataset,
    /// That which it is a part of, and as what.
    layout: Option<Layout>,
    role: Role,
    frames: Option<Vec<usize>>,
}

fn find(file: &Hdf5File, member: Option<&str>) -> Result<Found> {
    let layouts = Layout::all(file);
    let names = Vec::from_iter(layouts.iter().map(|own| own.name.clone()));
    let member = match member {
        None if !names.is_empty() => Some(members::choose(&names, None)?),
        given => given,
    };
    for layout in layouts {
        if let Some(part) = member.and_then(|member| layout.part(member)) {
            let (name, role, frames) = (part.dataset.clone(), part.role, part.frames.clone());
            let dataset = file.dataset(&name).map_err(|error| explain_links(to_error(error)))?;
            return Ok(Found { name, dataset, layout: Some(layout), role, frames });
        }
    }
    let name = match member.filter(|name| file.dataset(name).is_ok()) {
        Some(name) => name.to_owned(),
        None => members::choose(&arrays(file)?, member).map_err(explain_links)?.to_owned(),
    };
    let dataset = file.dataset(&name).map_err(to_error)?;
    Ok(Found { name, dataset, layout: None, role: Role::Data, frames: None })
}

fn explain_links(error: Error) -> Error {
    Error::refused(format!("{error} (links to other files are not followed)"))
}

fn array(file: &Hdf5File, member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    let Found { name, dataset, layout, role, frames } = find(file, member)?;
    if dataset.ndim() == 0 {
        return Err(Error::refused("it holds a single number, not an array"));
    }
    let (mut words, sample, complex) = samples::read(file, &dataset, limit)?;
    let mut metadata = Metadata::new(sample);
    metadata.flaws.extend(unwritten(file, &dataset, &words));
    attributes::describe(&dataset, &mut metadata);
    let key = format!("{}/image_key", name.rsplit_once('/').unwrap_or_default().0);
    match frames {
        Some(frames) => keep_frames(&mut words, &frames)?,
        None if file.dataset(&key).is_ok() && dataset.ndim() == 3 => metadata.flaws.push(
            "its image_key says that flat and dark frames are among these; name only the file or its entry to have them set apart".into(),
        ),
        None => {}
    }
    let layout = layout.filter(|_| !matches!(role, Role::Angles | Role::Mask));
    let (usual, size) = layout.map_or((None, None), |own| (own.axes, own.calibration));
    metadata.calibration = metadata.calibration.or(size);
    let usual = usual.filter(|own| own.len() == dataset.ndim()).map(String::from);
    Ok(Stored {
        complex,
        ..Stored::new(words, usual.or_else(|| attributes::axes(&dataset)), metadata)
    })
}

/// Moves the ascending `frames` to the front, and cuts off the rest.
fn keep_frames(words: &mut Words, frames: &[usize]) -> Result<()> {
    let count = words.shape()[0];
    match frames.last() {
        None => {
            return Err(Error::refused(
                "its image_key marks no frame as a projection; name an array, as in FILE:/entry/data/data",
            ));
        }
        Some(&last) if last >= count => {
            return Err(Error::damaged(format!(
                "its image_key lists more than its {count} frames"
            )));
        }
        Some(_) => {}
    }
    let (size, bytes) = (words.bytes().len() / count, words.bytes_mut());
    for (to, from) in frames.iter().enumerate() {
        bytes.copy_within(from * size..(from + 1) * size, to * size);
    }
    with_words!(words, |all| all.slice_axis_inplace(Axis(0), Slice::from(..frames.len())));
    Ok(())
}
