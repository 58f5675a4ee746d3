//! From the samples as a file stores them to an upright array of floats.

use ndarray::{ArrayD, Axis, Slice};

use super::error::{Error, Result};
use super::exif;
use super::input_header::InputHeader;
use super::metadata::{Alpha, Metadata, Units};
use super::sample::{SampleFormat, Value, Word, Words, ensure_room, map_into, with_words, zeros};
use crate::base::samples::Integers;

/// The content of a file.
#[derive(Debug)]
pub struct Raster<T> {
    /// In standard layout, without alpha. Complex numbers add a last axis of length 2.
    pub values: ArrayD<T>,
    /// One letter of `tzcyx` an axis, where the file names them.
    pub axes: Option<String>,
    pub complex: bool,
    pub metadata: Metadata,
}

/// The same, or a picture's integers in standard layout, with their axes.
pub enum Content<T> {
    Floats(Raster<T>),
    Integers(Integers, String, Metadata),
}

impl<T> Raster<T> {
    /// The shape without the last axis of complex numbers.
    pub fn shape(&self) -> &[usize] {
        &self.values.shape()[..self.values.ndim() - usize::from(self.complex)]
    }

    /// The file's axes, or those that its shape suggests.
    pub fn usual_axes(&self) -> Option<&str> {
        let guess = match self.complex {
            true => ["x", "yx", "zyx", "tzyx"].get(self.shape().len() - 1).copied(),
            false => default_axes(self.shape()),
        };
        self.axes.as_deref().or(guess)
    }

    /// The axis that holds a picture's colours or a number's two parts.
    pub fn component_axis(&self) -> Option<Axis> {
        let colours = self.axes.as_deref().and_then(|axes| axes.find('c'));
        self.complex.then(|| self.values.ndim() - 1).or(colours).map(Axis)
    }
}

impl<T: Value> Raster<T> {
    /// Makes real what BART had to store as complex.
    pub fn drop_zero_imaginary_parts(&mut self) {
        let parts = Axis(self.values.ndim() - 1);
        let is_real = || self.values.index_axis(parts, 1).iter().all(|&part| part.into() == 0.0);
        if matches!(self.metadata.input_header, Some(InputHeader::Cfl(_)))
            && self.complex
            && is_real()
        {
            self.values = self.values.index_axis(parts, 0).to_owned();
            self.complex = false;
        }
    }
}

/// The axes of an array whose file does not name them.
fn default_axes(shape: &[usize]) -> Option<&'static str> {
    match shape {
        [_] => Some("x"),
        [_, _] => Some("yx"),
        [_, _, ..=4] => Some("yxc"),
        [_, _, _] => Some("zyx"),
        [_, _, _, ..=4] => Some("zyxc"),
        [_, _, _, _] => Some("tzyx"),
        _ => None,
    }
}

/// Whether these are letters of `tzyxc`, each once, and one of them spatial.
pub fn are_axes(letters: &str) -> bool {
    let is_sound = |(at, letter)| "tzyxc".contains(letter) && letters.find(letter) == Some(at);
    letters.contains(['z', 'y', 'x']) && letters.char_indices().all(is_sound)
}

/// The letters, if no two axes share one.
pub(super) fn named(letters: String) -> Option<String> {
    are_axes(&letters).then_some(letters)
}

/// The most samples that a header may claim.
#[derive(Clone, Copy, Debug)]
pub struct SampleLimit(pub u64);

impl SampleLimit {
    pub const USUAL: Self = Self(1 << 31);

    /// The count of samples in `shape`, if it is neither zero nor beyond the limit.
    pub(super) fn check(self, shape: &[usize]) -> Result<usize> {
        let claimed = || shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×");
        // Leave room to count the samples' bits.
        let limit = self.0.min(usize::MAX as u64 / 128);
        match shape.iter().try_fold(1, |count: usize, &length| count.checked_mul(length)) {
            Some(0) => {
                Err(Error::refused(format!("it holds no samples: its size is {}", claimed())))
            }
            Some(count) if count as u64 <= limit => Ok(count),
            _ => Err(Error::TooLarge { claimed: claimed(), limit }),
        }
    }
}

fn in_standard_layout<W: Word>(words: ArrayD<W>) -> Result<ArrayD<W>> {
    if words.is_standard_layout() {
        return Ok(words);
    }
    let mut copy = zeros(words.shape())?;
    map_into(words.view(), copy.view_mut(), |word| word);
    Ok(copy)
}

/// A decoder's result: the samples as the file stores them.
pub(super) struct Stored {
    pub words: Words,
    pub axes: Option<String>,
    pub complex: bool,
    /// Present if the last sample of the last axis is alpha; true if it is premultiplied.
    pub alpha: Option<bool>,
    /// A slope and an intercept for each of as many equal parts, if the file's values need them.
    pub rescale: Vec<[f64; 2]>,
    pub metadata: Metadata,
}

impl Stored {
    pub fn new(words: Words, axes: Option<String>, metadata: Metadata) -> Self {
        Self { words, axes, complex: false, alpha: None, rescale: Vec::new(), metadata }
    }

    /// One picture, shaped rows × columns × samples.
    pub fn picture(words: Words, has_alpha: bool, metadata: Metadata) -> Self {
        let alpha = has_alpha.then_some(false);
        Self { alpha, ..Self::new(words, Some("yxc".into()), metadata) }
    }

    /// A plain picture of up to 16 bits stays as it is stored.
    pub fn into_content<T: Value>(mut self, units: Units) -> Result<Content<T>> {
        self.tidy::<T>(units)?;
        let is_plain = matches!(self.axes.as_deref(), Some("yx" | "yxc"))
            && matches!(self.metadata.sample, SampleFormat::Unsigned(..=16))
            && !self.complex
            && self.rescale.is_empty()
            && self.metadata.alpha.is_none()
            && self.metadata.nodata.is_none();
        let integers = match self.words {
            Words::One(words) if is_plain => Integers::U8(in_standard_layout(words)?),
            Words::Two(words) if is_plain => Integers::U16(in_standard_layout(words)?),
            _ => return self.into_floats().map(Content::Floats),
        };
        Ok(Content::Integers(integers, self.axes.unwrap_or_default(), self.metadata))
    }

    pub fn into_raster<T: Value>(mut self, units: Units) -> Result<Raster<T>> {
        self.tidy::<T>(units)?;
        self.into_floats()
    }

    /// Turns it upright, and sets its alpha aside.
    fn tidy<T>(&mut self, units: Units) -> Result<()> {
        self.metadata.exif.as_deref_mut().map(exif::remove_previews);
        if self.metadata.calibration.is_none() {
            self.metadata.calibration = self.metadata.exif.as_deref().and_then(exif::calibration);
        }
        let orientation = self.metadata.exif.as_deref_mut().and_then(exif::take_orientation);
        self.metadata.captions.remove_stale_xmp(orientation.is_some());
        if let Some(orientation) = orientation {
            self.turn_upright(orientation);
        }
        // The floats must fit in any case, and the copies before them are smaller.
        ensure_room(self.words.shape().iter().product::<usize>() * size_of::<T>())?;
        self.split_off_alpha();
        self.drop_lone_channel_axis();
        self.metadata.units = units;
        Ok(())
    }

    fn into_floats<T: Value>(self) -> Result<Raster<T>> {
        let Self { words, axes, complex, rescale, mut metadata, .. } = self;
        let unit = if rescale.is_empty() { metadata.unit() } else { 1.0 };
        let mut values = words.divided_by::<T>(unit, metadata.sample)?;
        if !rescale.is_empty() {
            let all = values.as_slice_mut().expect("standard layout");
            for (part, [slope, intercept]) in all.chunks_mut(all.len() / rescale.len()).zip(rescale)
            {
                part.iter_mut().for_each(|v| *v = T::from_double((*v).into() * slope + intercept));
            }
            metadata.sample = SampleFormat::Float(metadata.sample.bits().max(32));
        }
        Ok(Raster { values, axes, complex, metadata })
    }

    /// Applies an EXIF orientation, so that masks, arrays and viewers that ignore it all agree.
    fn turn_upright(&mut self, orientation: u64) {
        let Some(row) = self.axes.as_deref().and_then(|axes| axes.find("yx")) else { return };
        let transposed = orientation >= 5;
        with_words!(&mut self.words, |array| {
            if transposed {
                array.swap_axes(row, row + 1);
            }
            if matches!(orientation, 3 | 4 | 7 | 8) {
                array.invert_axis(Axis(row));
            }
            if matches!(orientation, 2 | 3 | 6 | 7) {
                array.invert_axis(Axis(row + 1));
            }
        });
        if self.metadata.tiff.as_mut().and_then(|tiff| tiff.instrument.take_geography()).is_some() {
            self.metadata
                .dropped
                .push("georeferencing, which was that of the unturned picture".into());
        }
        if let Some(size) = self.metadata.calibration.as_mut().filter(|_| transposed) {
            std::mem::swap(&mut size.x, &mut size.y);
        }
    }

    fn split_off_alpha(&mut self) {
        let Some(premultiplied) = self.alpha else { return };
        let words = with_words!(&mut self.words => Words, |array| {
            let last = Axis(array.ndim() - 1);
            let alpha = array.index_axis(last, array.len_of(last) - 1).to_owned();
            array.slice_axis_inplace(last, Slice::from(..-1));
            alpha
        });
        self.metadata.alpha = Some(Alpha { words, premultiplied });
    }

    fn drop_lone_channel_axis(&mut self) {
        let Some(axes) = &mut self.axes else { return };
        if let Some(channel) = axes.find('c').filter(|&c| self.words.shape()[c] == 1) {
            with_words!(&mut self.words, |array| array.index_axis_inplace(Axis(channel), 0));
            axes.remove(channel);
        }
    }
}
