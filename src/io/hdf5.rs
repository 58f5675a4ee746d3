//! One array of an HDF5 file, and the parts of a scan in DXchange's layout.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::{Dataset, Datatype, FileStorage, Hdf5File, OpenOptions};

use super::calibration::Calibration;
use super::error::{Error, Result};
use super::members;
use super::metadata::Metadata;
use super::raster::{SampleLimit, Stored};
use super::sample::{SampleFormat, Words};

pub(super) const PROJECTIONS: &str = "/exchange/data";
/// The search for arrays goes no further.
const MOST_GROUPS: usize = 10_000;
/// Filters that the crate lacks, by their registered numbers.
const FILTERS: [(&str, &str); 5] = [
    ("32000", "LZF"),
    ("32001", "Blosc"),
    ("32004", "LZ4"),
    ("32008", "Bitshuffle"),
    ("32015", "Zstandard"),
];

fn explain(error: hdf5_reader::error::Error) -> Error {
    let text = error.to_string();
    match FILTERS
        .iter()
        .find(|(number, name)| text.contains(number) || text.contains(&name.to_lowercase()))
    {
        _ if !text.to_lowercase().contains("unsupported") => {
            Error::damaged(format!("HDF5: {text}"))
        }
        Some((_, name)) => Error::unsupported(format!("HDF5 with {name} compression"))
            .or_tool("h5py and hdf5plugin"),
        None => Error::unsupported(format!("this HDF5 file ({text})")),
    }
}

fn options(limit: SampleLimit) -> OpenOptions {
    let most = usize::try_from(limit.0.saturating_mul(16)).unwrap_or(usize::MAX);
    OpenOptions::default()
        .with_max_read_bytes(most)
        .with_max_chunk_bytes(most.clamp(1 << 24, 1 << 30))
}

fn open(path: &Path, limit: SampleLimit) -> Result<Hdf5File> {
    let storage = FileStorage::open(path).map_err(explain)?;
    Hdf5File::from_storage_with_options(Arc::new(storage), options(limit)).map_err(explain)
}

pub(super) fn read(path: &Path, member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    array(&open(path, limit)?, member, limit)
}

pub(super) fn decode(file: &[u8], member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    array(&Hdf5File::from_bytes_with_options(file, options(limit)).map_err(explain)?, member, limit)
}

/// An attribute of each data set as text, which is empty if it lacks that one. None without the data set.
pub(super) fn attributes<const N: usize>(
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
        file.dataset(&name).map_err(explain)
    })?;
    let (sample, complex) = sample_of(dataset.dtype())
        .ok_or_else(|| Error::unsupported("an HDF5 data set that holds no plain numbers"))?;
    let mut shape = Vec::from_iter(
        dataset.shape().iter().map(|&length| usize::try_from(length).unwrap_or(usize::MAX)),
    );
    if shape.is_empty() {
        return Err(Error::refused("it holds a single number, not an array"));
    }
    limit.admit(&shape)?;
    shape.extend(complex.then_some(2));
    let mut words = Words::zeros(sample, &shape)?;
    dataset.read_native_bytes_into(words.bytes_mut()).map_err(explain)?;

    let mut metadata = Metadata { calibration: calibration(&dataset), ..Metadata::new(sample) };
    let is_read = |name: &str| ["element_size_um", "axes"].contains(&name);
    if dataset.attributes().iter().any(|attribute| !is_read(&attribute.name)) {
        metadata.unkept.push("HDF5 attributes".into());
    }
    if file.dataset(&format!("{}/image_key", name.rsplit_once('/').unwrap_or_default().0)).is_ok() {
        metadata.flaws.push("its image_key says that flat and dark frames are among these; save them apart with h5py".into());
    }
    // A detector may be four bins wide, and is no picture in colour.
    let is_scan =
        name.trim_start_matches('/').starts_with(&PROJECTIONS[1..]) && dataset.ndim() == 3;
    Ok(Stored { complex, ..Stored::new(words, is_scan.then(|| "zyx".into()), metadata) })
}

/// The type of a sample, and whether they come in complex pairs.
fn sample_of(datatype: &Datatype) -> Option<(SampleFormat, bool)> {
    let bits = |size: &u8| 8 * u32::from(*size);
    let real = match datatype {
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed: true, .. } => {
            SampleFormat::Signed(bits(size))
        }
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), .. } => {
            SampleFormat::Unsigned(bits(size))
        }
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), .. } => SampleFormat::Float(bits(size)),
        // h5py's booleans.
        Datatype::Enum { base, members }
            if members.len() == 2 && sample_of(base)?.0.bits() == 8 =>
        {
            SampleFormat::Unsigned(1)
        }
        Datatype::Compound { size, fields } => {
            let [real, imaginary] = &fields[..] else { return None };
            let (part @ SampleFormat::Float(_), false) = sample_of(&real.datatype)? else {
                return None;
            };
            let is_pair = real.datatype == imaginary.datatype
                && [real.byte_offset, imaginary.byte_offset, *size]
                    == [0, 1, 2].map(|count| count * part.bits() / 8)
                && real.name.starts_with(['r', 'R'])
                && imaginary.name.starts_with(['i', 'I']);
            return is_pair.then_some((part, true));
        }
        _ => return None,
    };
    Some((real, false))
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
    let mut waiting = vec![(String::new(), file.root_group().map_err(explain)?)];
    while let Some((path, group)) = waiting.pop().filter(|_| seen.len() < MOST_GROUPS) {
        // Links can lead in a circle, or to one array by two names.
        if !seen.insert(group.address()) {
            continue;
        }
        let (groups, datasets) = group.members().map_err(explain)?;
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
