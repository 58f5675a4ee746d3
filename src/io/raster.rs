//! From the samples as a file stores them to an upright array of floats.

use ndarray::{ArrayD, Axis, Slice};

use super::error::{Error, Result};
use super::exif;
use super::metadata::{Alpha, Metadata};
use super::sample::{Value, Words, with_words};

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

/// The axes of an array whose file does not name them.
pub fn default_axes(shape: &[usize]) -> Option<&'static str> {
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

/// The most samples that a header may claim.
#[derive(Clone, Copy, Debug)]
pub struct SampleLimit(pub u64);

impl SampleLimit {
    /// The count of samples in `shape`, if it is neither zero nor beyond the limit.
    pub(super) fn admit(self, shape: &[usize]) -> Result<usize> {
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

/// What a decoder hands over.
pub(super) struct Stored {
    pub words: Words,
    pub axes: Option<String>,
    pub complex: bool,
    /// Present if the last sample of the last axis is alpha; true if it is premultiplied.
    pub alpha: Option<bool>,
    pub metadata: Metadata,
}

impl Stored {
    /// One picture, shaped rows × columns × samples.
    pub fn picture(words: Words, has_alpha: bool, metadata: Metadata) -> Self {
        let alpha = has_alpha.then_some(false);
        Self { words, axes: Some("yxc".into()), complex: false, alpha, metadata }
    }

    pub fn into_raster<T: Value>(mut self) -> Result<Raster<T>> {
        if let Some(orientation) =
            self.metadata.exif.as_deref_mut().and_then(exif::take_orientation)
        {
            self.turn_upright(orientation);
        }
        self.set_alpha_aside();
        self.drop_lone_channel_axis();
        let Self { words, axes, complex, metadata, .. } = self;
        Ok(Raster { values: words.to_values(metadata.sample)?, axes, complex, metadata })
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
        if let Some(size) = self.metadata.calibration.as_mut().filter(|_| transposed) {
            std::mem::swap(&mut size.x, &mut size.y);
        }
    }

    fn set_alpha_aside(&mut self) {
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
