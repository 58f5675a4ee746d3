//! From the samples as a file stores them to an upright array of floats.

use ndarray::{Axis, Slice};

use super::error::Result;
use super::metadata::{Alpha, Metadata, Units};
use super::raster::{Content, Raster};
use super::sample::{SampleFormat, Value, Words, ensure_room, in_standard_layout, with_words};
use super::{axes, exif, precision};
use crate::base::samples::Integers;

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

    fn into_floats<T: Value>(mut self) -> Result<Raster<T>> {
        self.judge_precision();
        let Self { words, axes, complex, rescale, mut metadata, .. } = self;
        let unit = if rescale.is_empty() { metadata.unit() } else { 1.0 };
        let mut values = words.into_values::<T>(unit, metadata.sample)?;
        if !rescale.is_empty() {
            let all = values.as_slice_mut().expect("standard layout");
            for (part, [slope, intercept]) in all.chunks_mut(all.len() / rescale.len()).zip(rescale)
            {
                part.iter_mut().for_each(|v| *v = T::from_double((*v).into() * slope + intercept));
            }
            let least = if metadata.needs_doubles { 64 } else { 32 };
            metadata.sample = SampleFormat::Float(metadata.sample.bits().max(least));
            metadata.is_rescaled = true;
        }
        Ok(Raster { values, axes, complex, metadata })
    }

    /// Notes whether it needs doubles, and warns if even those will not do.
    fn judge_precision(&mut self) {
        let Self { words, axes, complex, rescale, metadata, .. } = self;
        let (shape, sample) = (words.shape(), metadata.sample);
        let usual = axes::usual(&shape[..shape.len() - usize::from(*complex)], *complex);
        let axes = axes.as_deref().or(usual).unwrap_or_default();
        let loses = |epsilon| precision::loses_detail(words, sample, axes, epsilon);
        metadata.needs_doubles = rescale.iter().copied().any(precision::loses_steps)
            || precision::exceeds_singles(words, sample)
            || loses(f32::EPSILON.into());
        if !sample.is_float() && loses(f64::EPSILON) {
            metadata.flaws.push("its integers lie on so large an offset that even 64-bit floats lose their detail; subtract that first".into());
        }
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
