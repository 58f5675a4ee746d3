//! Opening a file, and listing its arrays.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::error::Error::DecompressionError;
use hdf5_reader::{Dataset, FileStorage, FilterRegistry, Hdf5File, OpenOptions};

use super::samples::sample_of;
use super::storage::to_error;
use crate::io::error::Result;
use crate::io::limit::SampleLimit;
use crate::io::sample::ensure_room;

/// The search for arrays stops after so many groups.
const MOST_GROUPS: usize = 10_000;
/// The number of h5py's filter, and its highest ratio of compression.
const LZF: u16 = 32000;
const LZF_RATIO: usize = 88;

fn options(limit: SampleLimit) -> OpenOptions {
    let most = usize::try_from(limit.0.saturating_mul(16)).unwrap_or(usize::MAX);
    let mut filters = FilterRegistry::new();
    filters.register(LZF, Box::new(|filter, data, _| expand_lzf(data, &filter.client_data)));
    OpenOptions::default()
        .with_filter_registry(filters)
        .with_max_read_bytes(most)
        .with_max_chunk_bytes(most.clamp(1 << 24, 1 << 30))
}

/// The third of the filter's `settings` is the size of a chunk, to which an earlier filter may have added a little.
fn expand_lzf(data: &[u8], settings: &[u32]) -> hdf5_reader::error::Result<Vec<u8>> {
    let stated =
        settings.get(2).filter(|&&size| size > 0).map_or(usize::MAX, |&size| size as usize + 1024);
    let most = stated.min(LZF_RATIO * data.len());
    ensure_room(most).map_err(|error| DecompressionError(error.to_string()))?;
    lzf::decompress(data, most).map_err(|error| DecompressionError(error.to_string()))
}

pub fn open(path: &Path, limit: SampleLimit) -> Result<Hdf5File> {
    let storage = FileStorage::open(path).map_err(to_error)?;
    Hdf5File::from_storage_with_options(Arc::new(storage), options(limit)).map_err(to_error)
}

pub fn of_bytes(file: &[u8], limit: SampleLimit) -> Result<Hdf5File> {
    Hdf5File::from_bytes_with_options(file, options(limit)).map_err(to_error)
}

/// The paths of all data sets that hold more than one number.
pub fn arrays(file: &Hdf5File) -> Result<Vec<String>> {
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
