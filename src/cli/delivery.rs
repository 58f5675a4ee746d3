//! The result of one input, on its way to its files.

use std::path::{Path, PathBuf};
use std::time::Instant;

use ndarray::{ArrayD, IxDyn};

use super::compare::Sheet;
use super::failure::{Failure, Result};
use super::input::{Float, Values};
use super::placing::Place;
use super::record::Records;
use crate::Warning;
use crate::base::samples::{Rounded, Samples};
use crate::io::{Destination, Saving};

pub enum Picture<T> {
    Floats(ArrayD<T>),
    Rounded(Rounded),
}

impl<T: Float> Picture<T> {
    fn samples(&self) -> Samples<'_, IxDyn> {
        match self {
            Self::Floats(image) => T::erase(image.view()).into(),
            Self::Rounded(image) => image.integers.shares_of(image.rounding.gain() as f32),
        }
    }

    pub fn len(&self) -> usize {
        self.samples().shape().iter().product()
    }

    /// Tells what was lost.
    pub fn save(self, saving: &Saving, path: &Path, files: &[Destination]) -> Result<Vec<String>> {
        let saved = match self {
            Self::Floats(image) => saving.save(image.view(), files),
            Self::Rounded(image) => saving.save_rounded(image, &files[0]),
        };
        saved.map_err(|error| Failure::writing(path, error))
    }
}

pub struct Solved<'a, T> {
    pub place: Place<'a>,
    pub saving: Saving,
    pub picture: Picture<T>,
    pub axes: String,
    pub steering: Option<ArrayD<T>>,
    pub psf: Option<ArrayD<f64>>,
    /// What is drawn beside the result, if anything is.
    pub before: Option<(&'static str, Values<T>)>,
    /// About the input.
    pub doubts: Vec<Warning>,
}

/// A result that is on the disk.
pub struct Written {
    pub path: PathBuf,
    pub seconds: f64,
    pub doubts: Vec<Warning>,
    /// What its format could not hold.
    pub losses: Vec<String>,
    /// Whether the steering, the PSF and the drawing were written too.
    pub of_records: Result<()>,
}

impl<T: Float> Solved<'_, T> {
    /// It says nothing, and so can be done while the next input is solved.
    pub fn write(self, records: &Records) -> Result<Written> {
        let Self { place, saving, picture, axes, steering, psf, before, doubts } = self;
        let fields = steering.as_ref().map(|fields| fields.view());
        // Saving uses up a picture of integers.
        let drawn =
            records.compare.as_ref().zip(before).map_or(Ok(()), |(output, (label, before))| {
                let sheet = Sheet::new(label, before.samples(), picture.samples(), &axes);
                let psf = psf.as_ref().and_then(|psf| psf.view().into_dimensionality().ok());
                output.write(|out| sheet.with_steering(fields.clone()).with_psf(psf).write(out))
            });
        let began = Instant::now();
        let losses = picture.save(&saving, &place.path, &place.destinations)?;
        let seconds = began.elapsed().as_secs_f64();
        let kept = fields.iter().try_for_each(|own| records.write_steering(own.view(), &axes));
        let of_records = kept
            .and_then(|()| psf.iter().try_for_each(|psf| records.write_psf(psf.view(), &axes)))
            .and(drawn);
        Ok(Written { path: place.path, seconds, doubts, losses, of_records })
    }
}
