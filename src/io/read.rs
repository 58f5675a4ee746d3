//! From a file of any format, or the files of a stack, to their content.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::bufread::GzDecoder;

use super::error::{Error, Result, with_feature};
use super::folder::Members;
use super::limit::SampleLimit;
use super::metadata::Units;
use super::raster::{Content, Raster};
use super::sample::Value;
use super::signature::{self, Kind};
use super::source::{Parts, Source};
use super::stored::Stored;
use super::stream::Stream;
use super::{cfl, damage, jpeg, npy, png, slices, table, tiff};
use crate::base::quiet;

/// Reads an image, a stack or an array, whatever its extension says.
pub fn read<T: Value>(source: &Source, limit: SampleLimit, units: Units) -> Result<Raster<T>> {
    let mut raster = match &source.parts {
        Parts::File { path, member } => stored(path, member.as_deref(), limit)?.into_raster(units),
        Parts::Cfl { header, data } => {
            cfl::decode(&std::fs::read(header)?, &std::fs::read(data)?, limit)?.into_raster(units)
        }
        Parts::Folder(Members::Slices(paths)) => {
            slices::stack(paths, limit, &|path| stored(path, None, limit)?.into_raster(units))
        }
        Parts::Folder(Members::Series(paths)) => {
            let series: Result<Stored> = with_feature!(
                "dicom",
                "DICOM",
                catch_panic(Kind::Dicom, || super::dicom::read_series(paths, limit))
            );
            series?.into_raster(units)
        }
        Parts::Refused(why) => Err(Error::refused(why)),
    }?;
    raster.metadata.flaws.extend_from_slice(&source.warnings);
    Ok(raster)
}

/// The same, but a file of one plain picture keeps its integers.
pub fn read_content<T: Value>(
    source: &Source,
    limit: SampleLimit,
    units: Units,
) -> Result<Content<T>> {
    match &source.parts {
        Parts::File { path, member } if source.warnings.is_empty() => {
            stored(path, member.as_deref(), limit)?.into_content(units)
        }
        _ => read(source, limit, units).map(Content::Floats),
    }
}

/// Decodes a file, and frees its bytes before the samples become floats.
fn stored(path: &Path, member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    let (mut file, extension) = (File::open(path)?, signature::inner_extension(path));
    let mut bytes = signature::head(&mut file)?;
    // An HDF5 file may hold much else, and is not read whole unless it comes from a pipe.
    #[cfg(feature = "hdf5")]
    if path.is_file() && Kind::of(&bytes, &extension)? == Kind::Hdf5 {
        return catch_panic(Kind::Hdf5, || super::hdf5::read(path, member, limit));
    }
    file.read_to_end(&mut bytes)?;
    decode(&bytes, &extension, member, limit)
}

pub(super) fn decode(
    file: &[u8],
    extension: &str,
    member: Option<&str>,
    limit: SampleLimit,
) -> Result<Stored> {
    let kind = Kind::of(file, extension)?;
    if let Some(member) = member.filter(|_| !matches!(kind, Kind::Zip | Kind::Hdf5)) {
        return Err(Error::refused(format!(
            "only HDF5 and .npz hold named arrays; leave out :{member}"
        )));
    }
    let mut stored = catch_panic(kind, || match kind {
        Kind::Png => png::decode(file, limit),
        Kind::Jpeg => jpeg::decode(file, limit),
        Kind::Tiff => tiff::read::decode(file, limit),
        Kind::Csv => table::decode(file, limit),
        Kind::Npy | Kind::Nifti | Kind::Mrc => {
            decode_stream((kind, extension), |name| Stream::of(name, file), limit)
        }
        Kind::Gzip => {
            let head = signature::head(GzDecoder::new(file)).map_err(Error::damaged)?;
            let decoder = flate2::bufread::MultiGzDecoder::new(file);
            let open = |name| Stream::inflated(name, decoder, file.len());
            decode_stream((Kind::of(&head, extension).unwrap_or(kind), extension), open, limit)
        }
        Kind::Zip => with_feature!("npz", ".npz", super::npz::decode(file, member, limit)),
        Kind::Hdf5 => with_feature!("hdf5", "HDF5", super::hdf5::decode(file, member, limit)),
        Kind::Dicom => with_feature!("dicom", "DICOM", super::dicom::decode(file, limit))
            .or_else(|error: Error| tiff::read::decode(file, limit).or(Err(error))),
        Kind::Webp | Kind::Bmp | Kind::Netpbm => {
            with_feature!(
                "pictures",
                "WebP, BMP or Netpbm",
                super::pictures::decode(kind, file, limit)
            )
        }
    })?;
    if matches!(kind, Kind::Tiff | Kind::Nifti | Kind::Mrc) && !stored.complex {
        let axes = stored.axes.as_deref().unwrap_or_default();
        stored.metadata.flaws.extend(damage::blank_tail(&stored.words, axes));
    }
    Ok(stored)
}

fn decode_stream<'a>(
    (kind, extension): (Kind, &str),
    open: impl FnOnce(&'static str) -> Stream<'a>,
    limit: SampleLimit,
) -> Result<Stored> {
    let outcome = match kind {
        Kind::Npy => open(".npy").decode(|own| npy::decode(own, limit)),
        Kind::Nifti => {
            with_feature!(
                "nifti",
                "NIfTI",
                open("NIfTI").decode(|own| super::nifti::decode(own, limit))
            )
        }
        Kind::Mrc => with_feature!(
            "mrc",
            "MRC",
            open("MRC").decode(|own| super::mrc::decode(own, extension, limit))
        ),
        _ => {
            return Err(Error::refused(
                "it is a gzip archive of no NIfTI, MRC or .npy; unpack it with `gunzip`",
            ));
        }
    };
    outcome.map_err(|error| error.or_tool(kind.converter()))
}

/// A decoder of another crate may panic on a damaged file, and that must not end a batch.
fn catch_panic(kind: Kind, decode: impl FnOnce() -> Result<Stored>) -> Result<Stored> {
    quiet::catch(decode)
        .unwrap_or_else(|| Err(Error::damaged("its decoder gave up")))
        .map_err(|error| error.or_tool(kind.converter()))
}
