//! Finding a data set, and reading it with its attributes.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::{Dataset, FileStorage, Hdf5File, OpenOptions};

use super::samples::{align_bits, sample_of};
use super::storage::{check_layout, to_error};
use crate::io::calibration::Calibration;
use crate::io::error::{Error, Result};
use crate::io::members;
use crate::io::metadata::Metadata;
use crate::io::raster::{SampleLimit, Stored};
use crate::io::sample::Words;

pub const PROJECTIONS: &str = "/exchange/data";
/// The search for arrays stops after so many groups.
const MOST_GROUPS: usize = 10_000;

fn options(limit: SampleLimit) -> OpenOptions {
    let most = usize::try_from(limit.0.saturating_mul(16)).unwrap_or(usize::MAX);
    OpenOptions::default()
        .with_max_read_bytes(most)
        .with_max_chunk_bytes(most.clamp(1 << 24, 1 << 30))
}

fn open(path: &Path, limit: SampleLimit) -> Result<Hdf5File> {
    let storage = FileStorage::open(path).map_err(to_error)?;
    Hdf5File::from_storage_with_options(Arc::new(storage), options(limit)).map_err(to_error)
}

pub fn read(path: &Path, member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    array(&open(path, limit)?, member, limit)
}

pub fn decode(file: &[u8], member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    array(
        &Hdf5File::from_bytes_with_options(file, options(limit)).map_err(to_error)?,
        member,
        limit,
    )
}

/// An attribute of each data set as text, which is empty if it lacks that one. None without the data set.
pub fn attributes<const N: usize>(
    path: &Path,
    members: [&str; N],
    name: &str,
) -> [Option<String>; N] {
    let file = open(path, SampleLimit::USUAL).ok();
    members.map(|member| {
        let attribute = file.as_ref()?.dataset(member).ok()?.attribute(name);
        Some(attribute.and_then(|attribute| attribute.read_string()).unwrap_or_default())
    })
}

fn array(file: &Hdf5File, member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    let mut name = member.unwrap_or(PROJECTIONS).to_owned();
    let dataset = file.dataset(&name).or_else(|_| {
        let explain_links =
            |error| Error::refused(format!("{error} (links to other files are not followed)"));
        name = members::choose(&arrays(file)?, member).map_err(explain_links)?.to_owned();
        file.dataset(&name).map_err(to_error)
    })?;
    let (sample, complex) = sample_of(dataset.dtype())
        .ok_or_else(|| Error::unsupported("an HDF5 data set that holds no plain numbers"))?;
    let mut shape = Vec::from_iter(
        dataset.shape().iter().map(|&length| usize::try_from(length).unwrap_or(usize::MAX)),
    );
    if shape.is_empty() {
        return Err(Error::refused("it holds a single number, not an array"));
    }
    limit.check(&shape)?;
    shape.extend(complex.then_some(2));
    check_layout(file, &dataset)?;
    let mut words = Words::zeros(sample, &shape)?;
    dataset.read_native_bytes_into(words.bytes_mut()).map_err(to_error)?;
    align_bits(&dataset, sample, &mut words)?;

    let mut metadata = Metadata { calibration: calibration(&dataset), ..Metadata::new(sample) };
    let is_read = |name: &str| ["element_size_um", "axes"].contains(&name);
    if dataset.attributes().iter().any(|attribute| !is_read(&attribute.name)) {
        metadata.dropped.push("HDF5 attributes".into());
    }
    if file.dataset(&format!("{}/image_key", name.rsplit_once('/').unwrap_or_default().0)).is_ok() {
        metadata.flaws.push("its image_key says that flat and dark frames are among these; save them apart with h5py".into());
    }
    // A detector that is up to four bins wide must not be read as colour channels.
    let is_scan =
        name.trim_start_matches('/').starts_with(&PROJECTIONS[1..]) && dataset.ndim() == 3;
    Ok(Stored { complex, ..Stored::new(words, is_scan.then(|| "zyx".into()), metadata) })
}

/// As Fiji and ilastik give it: in micrometres, the slowest axis first.
fn calibration(dataset: &Dataset) -> Option<Calibration> {
    let attribute = dataset.attribute("element_size_um").ok()?;
    let singles =
        || attribute.read_1d::<f32>().map(|sizes| sizes.into_iter().map(f64::from).collect());
    match attribute.read_1d::<f64>().or_else(|_| singles()).ok()?[..] {
        [y, x] => Calibration::from_sizes([x, y, 0.0], "µm"),
        [z, y, x] => Calibration::from_sizes([x, y, z], "µm"),
        _ => None,
    }
}

/// The paths of all data sets that hold more than one number.
fn arrays(file: &Hdf5File) -> Result<Vec<String>> {
    let (mut names, mut seen) = (Vec::new(), HashSet::new());
    let mut waiting = vec![(String::new(), file.root_group().map_err(to_error)?)];
    while let Some((path, group)) = waiting.pop().filter(|_| seen.len() < MOST_GROUPS) {
        // Links can lead in a circle, or to one array by two names.
        if !seen.insert(group.address()) {
            continue;
        }
        let (groups, datasets) = group.members().map_err(to_error)?;
        let is_array = |set: &&Dataset| {
            sample_of(set.dtype()).is_some() && set.shape().iter().any(|&length| length > 1)
        };
        let own = datasets.iter().filter(is_array).filter(|set| seen.insert(set.address()));
        names.extend(own.map(|set| format!("{path}/{}", set.name())));
        waiting.extend(groups.into_iter().map(|group| (format!("{path}/{}", group.name()), group)));
    }
    names.sort();
    Ok(names)
}
