//! The ways of storing a data set that the crate refuses, or would misread.

use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Hdf5File};

use crate::io::error::{Error, Result};
use crate::io::sample::{Words, with_words};

/// Filters that the crate lacks, by their registered numbers.
const FILTERS: [(&str, &str); 4] =
    [("32001", "Blosc"), ("32004", "LZ4"), ("32008", "Bitshuffle"), ("32015", "Zstandard")];

pub fn to_error(error: hdf5_reader::error::Error) -> Error {
    let text = error.to_string();
    if text.contains("external raw data") || text.contains("layout class 3") {
        return Error::unsupported(
            "a virtual HDF5 data set, or one whose samples are in other files,",
        );
    }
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

fn layout(file: &Hdf5File, dataset: &Dataset) -> Result<Option<DataLayout>> {
    let header = file.get_or_parse_header(dataset.address()).map_err(to_error)?;
    Ok(header.messages.iter().find_map(|message| match message {
        HdfMessage::DataLayout(message) => Some(message.layout.clone()),
        _ => None,
    }))
}

/// The warning for a data set with these `words`, if parts of it were never written. A sparse array has those too.
pub fn unwritten(file: &Hdf5File, dataset: &Dataset, words: &Words) -> Option<String> {
    let has_own_fill = dataset
        .fill_value()
        .and_then(|own| own.value.as_ref())
        .is_some_and(|own| own.iter().any(|&byte| byte != 0));
    // Counting the chunks decodes them again.
    if !has_own_fill && !with_words!(words, |all| all.iter().any(|&word| word == 0)) {
        return None;
    }
    let what = match layout(file, dataset).ok()?? {
        DataLayout::Contiguous { address, .. }
            if Cursor::is_undefined_offset(address, file.superblock().offset_size) =>
        {
            "its samples".to_owned()
        }
        DataLayout::Chunked { dims, .. } => {
            let each = dataset
                .shape()
                .iter()
                .zip(dims)
                .map(|(length, chunk)| length.div_ceil(chunk.max(1).into()));
            let all: u64 = each.product();
            let missing = all
                .checked_sub(dataset.iter_chunks().ok()?.count() as u64)
                .filter(|&own| own > 0)?;
            format!("{missing} of its {all} chunks")
        }
        _ => return None,
    };
    Some(format!(
        "it may be damaged: {what} were never written, and were read as its fill value; if the writing was broken off, export it again"
    ))
}

/// The crate would give zeros for some of these, or chunks in the wrong places.
pub fn check_layout(file: &Hdf5File, dataset: &Dataset) -> Result<()> {
    match layout(file, dataset)?.as_ref() {
        Some(&DataLayout::Contiguous { size, .. })
            if size != dataset.raw_byte_len().map_err(to_error)? as u64 =>
        {
            Err(Error::unsupported("a data set in the layout of HDF5 1.6"))
        }
        // These indices count the chunks of the largest shape.
        Some(DataLayout::Chunked {
            dims,
            chunk_indexing: Some(ChunkIndexing::FixedArray { .. } | ChunkIndexing::Implicit),
            ..
        }) => {
            let counts = |shape: &[u64]| {
                Vec::from_iter(
                    shape
                        .iter()
                        .zip(dims)
                        .skip(1)
                        .map(|(length, &chunk)| length.div_ceil(chunk.max(1).into())),
                )
            };
            match dataset
                .max_dims()
                .is_none_or(|largest| counts(largest) == counts(dataset.shape()))
            {
                true => Ok(()),
                false => Err(Error::unsupported(
                    "an HDF5 data set whose rows have not grown to their fixed limit",
                )),
            }
        }
        _ => Ok(()),
    }
}
