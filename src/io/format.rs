//! Telling formats apart: an input's by its content, an output's by its name.

use std::path::Path;

use super::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Png,
    #[value(name = "jpg", alias = "jpeg")]
    Jpeg,
    #[value(name = "tif", alias = "tiff")]
    Tiff,
    Npy,
}

/// Formats that we do not read but can name: where the signature starts, the signature, the name.
const STRANGERS: &[(usize, &[u8], &str)] = &[
    (0, b"GIF8", "GIF"),
    (0, b"BM", "BMP"),
    (8, b"WEBP", "WebP"),
    (4, b"ftyp", "HEIF, AVIF or MP4"),
    (4, b"jP  ", "JPEG 2000"),
    (4, b"JXL ", "JPEG XL"),
    (0, b"\xff\x0a", "JPEG XL"),
    (0, b"\x76\x2f\x31\x01", "OpenEXR"),
    (0, b"\x89HDF", "HDF5"),
    (0, b"MATLAB", "a MATLAB file"),
    (0, b"SIMPLE  =", "FITS"),
    (128, b"DICM", "DICOM"),
    (344, b"n+1\0", "NIfTI"),
    (0, b"PK\x03\x04", "a ZIP or .npz archive"),
    (0, b"\x1f\x8b", "a gzip archive"),
    (0, b"%PDF", "PDF"),
];

impl Format {
    pub fn of_content(file: &[u8]) -> Result<Self> {
        match file {
            [] => Err(Error::refused("the file is empty")),
            [0x89, b'P', b'N', b'G', ..] => Ok(Self::Png),
            [0xff, 0xd8, 0xff, ..] => Ok(Self::Jpeg),
            [b'I', b'I', 42, 0, _, _, _, _, b'C', b'R', 2, ..] => {
                Err(Error::unsupported("a camera's raw file"))
            }
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Ok(Self::Tiff),
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Self::Npy),
            [b'P', b'1'..=b'7', b'\n' | b'\r' | b' ', ..] => {
                Err(Error::unsupported("Netpbm (PBM, PGM, PPM)"))
            }
            _ => Err(STRANGERS
                .iter()
                .find(|(at, signature, _)| {
                    file.get(*at..).is_some_and(|f| f.starts_with(signature))
                })
                .map_or_else(
                    || Error::refused("its content is not PNG, JPEG, TIFF or .npy"),
                    |(_, _, name)| Error::unsupported(name),
                )),
        }
    }

    pub fn of_name(path: &Path) -> Option<Self> {
        clap::ValueEnum::from_str(path.extension()?.to_str()?, true).ok()
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Png => "png",
            Self::Jpeg => "jpg",
            Self::Tiff => "tif",
            Self::Npy => "npy",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Png => "PNG",
            Self::Jpeg => "JPEG",
            Self::Tiff => "TIFF",
            Self::Npy => ".npy",
        }
    }
}
