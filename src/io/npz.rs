//! NumPy's .npz: a ZIP archive of .npy files.

use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive};

use super::error::{Error, Result};
use super::limit::SampleLimit;
use super::stored::Stored;
use super::stream::Stream;
use super::{members, npy};

pub(super) fn decode(file: &[u8], member: Option<&str>, limit: SampleLimit) -> Result<Stored> {
    let damaged = |error| Error::damaged(format!("ZIP: {error}"));
    let archive = ZipArchive::from_slice(file).map_err(damaged)?;
    let (mut names, mut places, mut entries) = (Vec::new(), Vec::new(), archive.entries());
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        if let Some(name) = entry.file_path().as_ref().strip_suffix(b".npy") {
            names.push(String::from_utf8_lossy(name).into_owned());
            places.push((entry.wayfinder(), entry.compression_method()));
        }
    }
    if names.is_empty() {
        return Err(Error::refused(
            "it is a ZIP archive with no .npy in it; unpack it, or save a spreadsheet as .csv",
        ));
    }
    let name = members::choose(&names, member)?;
    let (place, method) = places[names.iter().position(|own| own == name).expect("one of them")];
    let entry = archive.get_entry(place).map_err(damaged)?;
    let data = entry.data();
    let reader: Box<dyn std::io::Read> = match method {
        CompressionMethod::STORE => Box::new(data),
        CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(data)),
        _ => return Err(Error::unsupported("an .npz that is compressed, but not by Deflate,")),
    };
    Stream::inflated(".npz", entry.verifying_reader(reader), data.len())
        .decode(|own| npy::decode(own, limit))
}
