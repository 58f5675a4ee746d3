//! The content of a file as an upright array of floats.

use ndarray::{ArrayD, Axis, Slice};

use super::axes;
use super::error::{Error, Result};
use super::input_header::InputHeader;
use super::metadata::Metadata;
use super::placement::{Placement, Turn};
use super::sample::{Value, in_standard_layout};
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

impl<T> Content<T> {
    pub fn metadata(&self) -> &Metadata {
        let (Self::Floats(Raster { metadata, .. }) | Self::Integers(.., metadata)) = self;
        metadata
    }
}

impl<T> Raster<T> {
    /// The shape without the last axis of complex numbers.
    pub fn shape(&self) -> &[usize] {
        &self.values.shape()[..self.values.ndim() - usize::from(self.complex)]
    }

    /// The file's axes, or those that its shape suggests.
    pub fn usual_axes(&self) -> Option<&str> {
        self.axes.as_deref().or(axes::usual(self.shape(), self.complex))
    }

    /// The axis that holds a picture's colours or a number's two parts.
    pub fn component_axis(&self) -> Option<Axis> {
        let colours = self.axes.as_deref().and_then(|axes| axes.find('c'));
        self.complex.then(|| self.values.ndim() - 1).or(colours).map(Axis)
    }
}

impl<T: Value> Raster<T> {
    /// For an image, whose detail counts as that of a map does not.
    pub fn warn_of_rounding(&mut self) {
        if self.metadata.needs_doubles && T::SAMPLE.bits() < 64 {
            self.metadata.flaws.push("32-bit floats lose the detail of its values, or cannot hold them; compute in f64, as --precision f64 does on the CPU".into());
        }
    }

    /// Gives it the user's `axes`, if it has as many. They may name each dimension that `t` stands for.
    pub fn name_axes(&mut self, axes: &str) -> bool {
        let own = self.axes.clone().unwrap_or_default();
        let outer = self.metadata.folded(&own, self.shape());
        if let Some(outer) = outer.filter(|outer| outer.len() + own.len() - 1 == axes.len()) {
            let shape = [&outer, &self.values.shape()[1..]].concat();
            let values =
                std::mem::replace(&mut self.values, ArrayD::from_elem(vec![], T::zeroed()));
            self.values = values.into_shape_clone(shape).expect("as many values");
        }
        let fits = axes.len() == self.shape().len();
        if fits {
            self.metadata.rename_axes(&own, axes);
            self.axes = Some(axes.into());
        }
        fits
    }

    /// Lays its voxels onto those of an `image`, if both files say where they lie.
    pub fn turned_to(mut self, image: &Metadata) -> Result<Self> {
        let in_millimetres = |file: &Metadata| {
            let factor = file.calibration.as_ref().map_or(1.0, |size| size.factor_to("mm"));
            file.placement.map(|own| own.times(factor))
        };
        let (Some(own), Some(wanted), Some(axes)) = (
            in_millimetres(&self.metadata),
            in_millimetres(image),
            self.axes.as_mut().filter(|own| own.contains("yx")),
        ) else {
            return Ok(self);
        };
        // MRC has no way to say that the place is unknown.
        let is_unknown = |file: &Metadata, own: &Placement| {
            matches!(file.input_header, Some(InputHeader::Mrc(_))) && own.is_plain()
        };
        let flaw = match own.turn_onto(&wanted) {
            Some(Turn::NONE) => return Ok(self),
            Some(turn) => {
                self.values = in_standard_layout(turn.apply(self.values, axes))?;
                self.metadata.alpha = None;
                "it has another orientation than the image, and was turned to fit"
            }
            None if own.is_parallel(&wanted)
                || is_unknown(&self.metadata, &own)
                || is_unknown(image, &wanted) =>
            {
                "its header puts its voxels elsewhere than the image's, and it was taken voxel for voxel; if it has another grid, resample it"
            }
            None => {
                return Err(Error::refused(
                    "it has another orientation than the image, and no turn lays its voxels onto the image's; resample it, or save it with the image's header",
                ));
            }
        };
        self.metadata.flaws.push(flaw.into());
        Ok(self)
    }

    /// Of coil maps for k-space with these `axes`, keeps the first set. Tells whether there were more.
    pub fn keep_first_set(&mut self, axes: &str) -> bool {
        let is_timeless = self.complex && self.axes == Some(format!("t{axes}"));
        let all = self.values.shape()[0];
        let named = self.metadata.input_header.as_ref().and_then(InputHeader::sets_of_maps);
        let Some(sets) = is_timeless.then_some(all).or(named) else { return false };
        match sets == all {
            true => self.values.index_axis_inplace(Axis(0), 0),
            false => self.values.slice_axis_inplace(Axis(0), Slice::new(0, None, sets as isize)),
        }
        true
    }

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
