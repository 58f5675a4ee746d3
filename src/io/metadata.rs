//! What a file says besides its pixels, carried from the input to the output.

use ndarray::{ArrayD, Axis};

use super::axes::Naming;
use super::calibration::Calibration;
use super::captions::Captions;
use super::colorimetry::Colorimetry;
use super::error::Result;
use super::input_header::InputHeader;
use super::placement::Placement;
use super::sample::{SampleFormat, Words, ensure_room, with_words};
use super::tiff::metadata::TiffMetadata;
use super::tiff::optics::Optics;

#[derive(Clone, Debug)]
pub struct Metadata {
    pub sample: SampleFormat,
    pub units: Units,
    pub calibration: Option<Calibration>,
    /// The stored number that the file itself calls no data.
    pub nodata: Option<f64>,
    /// Warnings about the file, which could be read nonetheless.
    pub flaws: Vec<String>,
    pub naming: Naming,
    /// Whether `f32` would lose the detail of its values, or cannot hold them.
    pub needs_doubles: bool,
    /// Whether a slope or an intercept was applied, so that the values are in the file's own units.
    pub is_rescaled: bool,
    pub(super) is_lossy: bool,
    pub(super) inversion: Option<Inversion>,
    pub(super) colour: Colour,
    pub(super) alpha: Option<Alpha>,
    pub(super) icc_profile: Option<Vec<u8>>,
    /// A TIFF structure without pixels, as JPEG and PNG embed it.
    pub(super) exif: Option<Vec<u8>>,
    pub(super) captions: Captions,
    pub(super) png: Colorimetry,
    pub(super) tiff: Option<TiffMetadata>,
    pub(super) placement: Option<Placement>,
    /// Whether it shows a patient, whose left and right must not be guessed.
    pub(super) is_of_patient: bool,
    /// Whether the user has named the spatial axes otherwise than the placement and the header do.
    pub(super) is_rearranged: bool,
    pub(super) input_header: Option<InputHeader>,
    /// The names of metadata that no output can keep.
    pub(super) dropped: Vec<String>,
}

impl Metadata {
    /// The metadata of bare numbers.
    pub fn new(sample: SampleFormat) -> Self {
        Self {
            sample,
            units: Units::Scaled,
            calibration: None,
            nodata: None,
            flaws: Vec::new(),
            naming: Naming::Stated,
            needs_doubles: false,
            is_rescaled: false,
            is_lossy: false,
            inversion: None,
            captions: Captions::default(),
            placement: None,
            is_of_patient: false,
            is_rearranged: false,
            input_header: None,
            dropped: Vec::new(),
            colour: Colour::Unstated,
            alpha: None,
            icc_profile: None,
            exif: None,
            png: Colorimetry::default(),
            tiff: None,
        }
    }

    /// The stored number that was read as 1.
    pub fn unit(&self) -> f64 {
        if self.units == Units::File { 1.0 } else { self.sample.unit() }
    }

    /// Sets the voxel size. The file's header and position are dropped, as they hold the old one.
    pub fn recalibrate(&mut self, size: Calibration) {
        self.drop_position();
        self.calibration = Some(size);
    }

    /// For an array whose axes the file calls the `old` ones.
    pub fn rename_axes(&mut self, old: &str, new: &str) {
        let differs = |(old, new): (char, char)| "zyx".contains(new) && old != new;
        if old.len() == new.len() && old.chars().zip(new.chars()).any(differs) {
            self.is_rearranged = true;
            // What was taken for colours never had a size.
            if old.find('c') == new.find('c') {
                self.calibration = self.calibration.as_ref().map(|size| size.renamed(old, new));
            }
        }
    }

    pub fn is_from_bart(&self) -> bool {
        matches!(self.input_header, Some(InputHeader::Cfl(_)))
    }

    /// For slices that are reconstructed from these sinograms by a parallel beam.
    pub fn reconstructed(&self, sample: SampleFormat) -> Self {
        let calibration =
            self.calibration.as_ref().map(|size| Calibration { y: size.x, ..size.clone() });
        Self { calibration, ..Self::new(sample) }
    }

    /// For a picture `factor` times as high and as wide that shows the same scene. Alpha is repeated.
    pub fn enlarged(mut self, factor: usize) -> Result<Self> {
        if self.is_rearranged {
            self.drop_position();
        }
        self.calibration.iter_mut().for_each(|size| size.enlarge(factor));
        self.placement = self.placement.map(|own| own.enlarged(factor));
        let table = self.input_header.take_if(
            |header| matches!(header, InputHeader::Csv(layout) if layout.has_more_than_signals()),
        );
        self.dropped.extend(table.map(|_| "headers and further columns".into()));
        self.dropped
            .extend(self.tiff.iter_mut().flat_map(|tiff| tiff.enlarge(factor)).map(String::from));
        if let Some(Alpha { words, .. }) = &mut self.alpha {
            ensure_room(
                words
                    .shape()
                    .iter()
                    .fold(16 * factor * factor, |all, &len| all.saturating_mul(len)),
            )?;
            *words = with_words!(&*words => Words, |words| {
                (words.ndim() - 2..words.ndim()).map(Axis).fold(words.clone(), |words, axis| {
                    let nearest = (0..factor * words.len_of(axis)).map(|at| at / factor);
                    words.select(axis, &Vec::from_iter(nearest))
                })
            });
        }
        Ok(self)
    }

    /// For a result that stands for the first place along one of the input's `axes`, and lacks that axis.
    pub fn keep_first_along(&mut self, axes: &str, axis: usize) {
        if let Some(Alpha { words, .. }) = &mut self.alpha {
            let axis = Axis(axes[..axis].replace('c', "").len());
            *words = with_words!(&*words => Words, |all| all.index_axis(axis, 0).to_owned());
        }
        if axes[axis..].starts_with('z') {
            self.drop_position();
        }
    }

    pub(super) fn drop_position(&mut self) {
        let is_placed = self.placement.take().is_some();
        let header = self
            .input_header
            .take_if(|header| matches!(header, InputHeader::Nifti(_) | InputHeader::Mrc(_)));
        self.dropped
            .extend((is_placed || header.is_some()).then(|| "header and position in space".into()));
    }

    /// The lengths that the first axis of an array stands for, if it joins several of BART's dimensions.
    pub(super) fn folded(&self, axes: &str, shape: &[usize]) -> Option<Vec<usize>> {
        let Some(InputHeader::Cfl(all)) = &self.input_header else { return None };
        let outer =
            Vec::from_iter(all.iter().filter(|own| own.letter == 't').map(|own| own.length));
        (outer.len() > 1 && axes.starts_with('t') && shape[0] == outer.iter().product::<usize>())
            .then_some(outer)
    }

    pub fn has_alpha(&self) -> bool {
        self.alpha.is_some()
    }

    pub fn optics(&self) -> Option<Optics> {
        self.tiff.as_ref()?.optics()
    }

    /// Makes every pixel as opaque as the most opaque one.
    pub fn make_opaque(&mut self) {
        if let Some(Alpha { words, .. }) = &mut self.alpha {
            with_words!(words, |words| {
                let most = words.fold(0, |most, &own| own.max(most));
                words.fill(most);
            });
        }
    }

    /// True where alpha is not 0, if it is 0 anywhere. It has the image's shape without channels.
    pub fn visible(&self) -> Option<ArrayD<bool>> {
        let visible =
            with_words!(&self.alpha.as_ref()?.words, |words| words.mapv(|word| word != 0));
        visible.iter().any(|visible| !visible).then_some(visible)
    }
}

/// What the integers of a file become.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Units {
    /// Shares of their type's maximum.
    #[default]
    Scaled,
    /// The same numbers.
    File,
}

/// The file shows its zeros as white, and was read as it shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Inversion {
    /// Only the display is inverted, as in ImageJ: a mask goes by the stored numbers.
    ForDisplay,
    Unexplained,
}

impl Inversion {
    /// ImageJ's inverting table, as a palette of red, green and blue levels.
    pub fn of_palette(levels: impl Iterator<Item = u8>) -> Option<Self> {
        levels.eq((0..=255).rev().flat_map(|level| [level; 3])).then_some(Self::ForDisplay)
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

/// Transparency, which is copied to the result bit for bit.
#[derive(Clone, Debug)]
pub(super) struct Alpha {
    /// Shaped like the image without its channel axis.
    pub words: Words,
    pub premultiplied: bool,
}
