//! What a file says besides its pixels, carried from the input to the output.

use ndarray::ArrayD;

use super::calibration::Calibration;
use super::colorimetry::Colorimetry;
use super::sample::{SampleFormat, Words, with_words};
use super::tiff::heritage::Heritage;

#[derive(Clone, Debug)]
pub struct Metadata {
    pub sample: SampleFormat,
    pub calibration: Option<Calibration>,
    pub(super) colour: Colour,
    pub(super) alpha: Option<Alpha>,
    pub(super) icc_profile: Option<Vec<u8>>,
    /// A TIFF structure without pixels, as JPEG and PNG embed it.
    pub(super) exif: Option<Vec<u8>>,
    pub(super) png: Colorimetry,
    pub(super) tiff: Option<Heritage>,
}

impl Metadata {
    /// The metadata of bare numbers.
    pub fn new(sample: SampleFormat) -> Self {
        Self {
            sample,
            calibration: None,
            colour: Colour::Unstated,
            alpha: None,
            icc_profile: None,
            exif: None,
            png: Colorimetry::default(),
            tiff: None,
        }
    }

    pub fn has_alpha(&self) -> bool {
        self.alpha.is_some()
    }

    /// True where alpha is not 0, if it is 0 anywhere. It has the image's shape without channels.
    pub fn visible(&self) -> Option<ArrayD<bool>> {
        let visible =
            with_words!(&self.alpha.as_ref()?.words, |words| words.mapv(|word| word != 0));
        visible.iter().any(|visible| !visible).then_some(visible)
    }
}

/// What the channels mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Colour {
    /// Three channels on the last axis are taken for RGB.
    Unstated,
    /// Grey, or channels that are not colours.
    Grey,
    Rgb,
    Cmyk,
}

/// Transparency, which goes round the solver bit for bit.
#[derive(Clone, Debug)]
pub(super) struct Alpha {
    /// Shaped like the image without its channel axis.
    pub words: Words,
    pub premultiplied: bool,
}
