//! Telling an input's format by its content, and naming those that are not read.

use std::io::Read;
use std::path::Path;

use super::error::{BIO_FORMATS, Error, IMAGEMAGICK, RAW_DEVELOPERS, Result};

/// So many bytes at a file's start identify its format.
const SIGNATURE_BYTES: u64 = 4096;
const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Png,
    Jpeg,
    Tiff,
    Webp,
    Bmp,
    Netpbm,
    Npy,
    Zip,
    Gzip,
    Nifti,
    Mrc,
    Hdf5,
    Dicom,
    Csv,
}

const RAW: (&str, &str) = ("a camera's raw file", RAW_DEVELOPERS);

/// Formats that are not read: where the signature starts, the signature, the name and a converter.
const UNSUPPORTED_SIGNATURES: &[(usize, &[u8], (&str, &str))] = &[
    (4, b"ftypcrx ", RAW),
    (0, b"FUJIFILMCCD-RAW", RAW),
    (0, b"IIRO", RAW),
    (0, b"IIRS", RAW),
    (0, b"MMOR", RAW),
    (0, b"IIU\0", RAW),
    (6, b"HEAPCCDR", RAW),
    (0, b"FOVb", RAW),
    (0, b"\0MRM", RAW),
    (0, b"GIF8", ("GIF", IMAGEMAGICK)),
    (4, b"ftyp", ("HEIF, AVIF or MP4", "ImageMagick's `magick` or `ffmpeg`")),
    (8, b"AVI ", ("AVI", "`ffmpeg`")),
    (4, b"jP  ", ("JPEG 2000", IMAGEMAGICK)),
    (0, b"\xff\x4f\xff\x51", ("JPEG 2000", IMAGEMAGICK)),
    (4, b"JXL ", ("JPEG XL", "`djxl`")),
    (0, b"\xff\x0a", ("JPEG XL", "`djxl`")),
    (0, b"\x76\x2f\x31\x01", ("OpenEXR", "OpenImageIO's `oiiotool`")),
    (0, b"#?RADIANCE", ("Radiance HDR", IMAGEMAGICK)),
    (0, b"PF\n", ("PFM", IMAGEMAGICK)),
    (0, b"Pf\n", ("PFM", IMAGEMAGICK)),
    (0, b"8BPS", ("Photoshop's PSD", IMAGEMAGICK)),
    (0, b"%PDF", ("PDF", "`pdfimages`")),
    (0, b"MATLAB", ("a MATLAB file", "SciPy's `loadmat`, or h5py")),
    (0, b"SIMPLE  =", ("FITS", "Astropy")),
    (0, b"CDF\x01", ("classic NetCDF", "`nccopy -k nc4`")),
    (0, b"CDF\x02", ("classic NetCDF", "`nccopy -k nc4`")),
    (0, b"\x0e\x03\x13\x01", ("HDF4", "`h4toh5`")),
    (0, b"NRRD", ("NRRD", "3D Slicer or SimpleITK")),
    (0, b"ObjectType", ("MetaImage", "3D Slicer or SimpleITK")),
    (344, b"ni1\0", ("NIfTI in a pair of .hdr and .img", "nibabel's `nib-convert`")),
    (4, b"ni2\0", ("NIfTI in a pair of .hdr and .img", "nibabel's `nib-convert`")),
    (0, b"ZISRAWFILE", ("Zeiss CZI", BIO_FORMATS)),
    (0, b"\xda\xce\xbe\x0a", ("Nikon ND2", BIO_FORMATS)),
    (0, b"\x70\0\0\0", ("Leica LIF", BIO_FORMATS)),
    (0, b"OLYMPUSRAWFORMAT", ("Olympus OIR", BIO_FORMATS)),
    (0, b"\xd0\xcf\x11\xe0", ("an OLE container (OIB, ZVI, TXRM or Excel)", BIO_FORMATS)),
    (96, b"\xa0\xc0", ("DeltaVision", BIO_FORMATS)),
];

/// Formats that are not read, and that only their extension identifies.
const UNSUPPORTED_EXTENSIONS: &[(&[&str], (&str, &str))] = &[
    (&["dm3", "dm4"], ("Gatan's DigitalMicrograph", BIO_FORMATS)),
    (&["img", "hdr"], ("Analyze or ENVI", "nibabel's `nib-convert` or `gdal_translate`")),
    (&["mgh", "mgz"], ("FreeSurfer's MGH", "nibabel's `nib-convert`")),
    (&["raw", "bin", "vol"], ("raw data with no header", "NumPy's `fromfile` and `save`")),
    (&["tga"], ("TGA", IMAGEMAGICK)),
];

impl Kind {
    /// `extension` is in lower case, and counts only where the content says nothing.
    pub fn of(head: &[u8], extension: &str) -> Result<Self> {
        let has =
            |at: usize, mark: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
        let stranger =
            UNSUPPORTED_SIGNATURES.iter().find(|(at, mark, _)| has(*at, mark)).map(|known| known.2);
        let refuse = |(name, tool)| Err(Error::unsupported(name).or_tool(tool));
        Ok(match head {
            [] => return Err(Error::refused("the file is empty")),
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [0xff, 0xd8, 0xff, ..] => Self::Jpeg,
            // DICOM's preamble is often the header of a TIFF.
            _ if has(128, b"DICM") && !has(0, b"\x93NUMPY") => Self::Dicom,
            [b'I', b'I', 42, 0, _, _, _, _, b'C', b'R', 2, ..] => return refuse(RAW),
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            _ if has(344, b"n+1\0") || has(4, b"n+2\0") => Self::Nifti,
            _ if has(208, b"MAP ") || has(208, b"MAP\0") => Self::Mrc,
            _ if has(0, HDF5) => Self::Hdf5,
            _ if has(0, b"RIFF") && has(8, b"WEBP") => Self::Webp,
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            [0x1f, 0x8b, 8, ..] => Self::Gzip,
            _ if matches!(extension, "mrc" | "mrcs" | "rec" | "st" | "ali" | "map") => Self::Mrc,
            _ if matches!(extension, "csv" | "tsv") => Self::Csv,
            [b'B', b'M', ..] => Self::Bmp,
            [b'P', b'1'..=b'7', b'\n' | b'\r' | b' ' | b'\t', ..] => Self::Netpbm,
            _ => {
                let by_ending =
                    UNSUPPORTED_EXTENSIONS.iter().find(|(all, _)| all.contains(&extension));
                match stranger.or(by_ending.map(|known| known.1)) {
                    Some(known) => return refuse(known),
                    None if [512, 1024, 2048].iter().any(|&at| has(at, HDF5)) => Self::Hdf5,
                    // HDF5 may open with a user block of any length.
                    None if matches!(extension, "h5" | "hdf5" | "hdf" | "nx" | "nxs") => Self::Hdf5,
                    None if matches!(extension, "dcm" | "ima") => Self::Dicom,
                    None => {
                        return Err(Error::refused(
                            "its content is not PNG, JPEG, TIFF or .npy, nor any other known format; convert it, or if it is a table of numbers, name it .csv",
                        ));
                    }
                }
            }
        })
    }

    pub fn of_file(path: &Path) -> Result<Self> {
        Self::of(&head(std::fs::File::open(path)?)?, &extension(path))
    }

    /// What converts a file of this kind that is not read.
    pub fn converter(self) -> &'static str {
        match self {
            Self::Tiff => "`gdal_translate`, ImageMagick's `magick` or Bio-Formats' `bfconvert`",
            Self::Npy | Self::Zip | Self::Csv => "NumPy",
            Self::Gzip => "`gunzip`",
            Self::Nifti => "nibabel",
            Self::Mrc => "IMOD's `mrc2tif`",
            Self::Hdf5 => "h5py",
            Self::Dicom => "`dcm2niix`, or unpack it with `gdcmconv --raw`",
            Self::Png | Self::Jpeg | Self::Webp | Self::Bmp | Self::Netpbm => IMAGEMAGICK,
        }
    }
}

pub(super) fn head(reader: impl Read) -> std::io::Result<Vec<u8>> {
    let mut head = Vec::new();
    reader.take(SIGNATURE_BYTES).read_to_end(&mut head).map(|_| head)
}

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// That before `.gz`, if the name ends so.
pub(super) fn inner_extension(path: &Path) -> String {
    if extension(path) == "gz" { extension(&path.with_extension("")) } else { extension(path) }
}
