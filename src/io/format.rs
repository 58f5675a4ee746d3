//! The formats that are written, and how an output's name tells them.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Png,
    Jpeg,
    Tiff,
    OmeTiff,
    Npy,
    Nifti,
    NiftiGz,
    Mrc,
    Cfl,
    Csv,
}

/// A format's usual ending stands first.
const EXTENSIONS: &[(&str, Format)] = &[
    ("png", Format::Png),
    ("jpg", Format::Jpeg),
    ("jpeg", Format::Jpeg),
    ("ome.tif", Format::OmeTiff),
    ("ome.tiff", Format::OmeTiff),
    ("tif", Format::Tiff),
    ("tiff", Format::Tiff),
    ("npy", Format::Npy),
    ("nii", Format::Nifti),
    ("nii.gz", Format::NiftiGz),
    ("mrc", Format::Mrc),
    ("mrcs", Format::Mrc),
    ("cfl", Format::Cfl),
    ("csv", Format::Csv),
];

impl Format {
    pub const ADVICE: &str =
        "end it in .png, .jpg, .tif, .ome.tif, .npy, .nii, .nii.gz, .mrc, .cfl or .csv";

    pub fn extensions() -> impl Iterator<Item = &'static str> {
        EXTENSIONS.iter().map(|&(extension, _)| extension)
    }

    pub fn of_extension(text: &str) -> Option<Self> {
        let found = EXTENSIONS.iter().find(|(extension, _)| text.eq_ignore_ascii_case(extension));
        found.map(|&(_, format)| format)
    }

    pub fn of_name(path: &Path) -> Option<Self> {
        Self::of_extension(split_name(path)?.1.to_str()?)
    }

    pub fn extension(self) -> &'static str {
        EXTENSIONS.iter().find(|&&(_, format)| format == self).expect("each has one").0
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Png => "PNG",
            Self::Jpeg => "JPEG",
            Self::Tiff => "TIFF",
            Self::OmeTiff => "OME-TIFF",
            Self::Npy => ".npy",
            Self::Nifti | Self::NiftiGz => "NIfTI",
            Self::Mrc => "MRC",
            Self::Cfl => ".cfl",
            Self::Csv => "CSV",
        }
    }

    pub fn is_tiff(self) -> bool {
        matches!(self, Self::Tiff | Self::OmeTiff)
    }

    /// Whether it is for pictures, and has room for what goes with one.
    pub fn is_picture(self) -> bool {
        self.is_tiff() || matches!(self, Self::Png | Self::Jpeg)
    }
}

/// A file's stem and extension, where `ome.tif` and `nii.gz` are one extension each.
pub fn split_name(path: &Path) -> Option<(&std::ffi::OsStr, std::ffi::OsString)> {
    let (stem, last) = (Path::new(path.file_stem()?), path.extension()?);
    let double = stem.extension().map(|first| [first, last].join(".".as_ref()));
    match double.filter(|both| both.to_str().and_then(Format::of_extension).is_some()) {
        Some(both) => Some((stem.file_stem()?, both)),
        None => Some((stem.as_os_str(), last.into())),
    }
}
