//! The input of one job, read and given its axes.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ndarray::{ArrayD, ArrayViewD, Axis, IxDyn};

use super::console;
use super::console::dimensions;
use super::failure::{Failure, Result};
use crate::base::samples::{Integers, Samples};
pub use crate::files::Float;
use crate::io;
use crate::io::{Content, Metadata, Naming, SampleLimit, Scan, Source, Units};

pub enum Values<T> {
    Floats(ArrayD<T>),
    /// With the one that stands for 1.
    Integers(Integers, f32),
}

impl<T: Float> Values<T> {
    pub fn samples(&self) -> Samples<'_, IxDyn> {
        match self {
            Self::Floats(values) => T::erase(values.view()).into(),
            Self::Integers(integers, unit) => integers.shares_of(*unit),
        }
    }
}

pub struct InputFile<T> {
    pub path: PathBuf,
    /// Those of a plain picture, if the job takes them.
    integers: Option<Integers>,
    /// If there are integers, they are made only when they are asked for.
    floats: OnceLock<ArrayD<T>>,
    pub axes: String,
    /// Whether they are the user's or the file's, and no guess.
    pub are_axes_given: bool,
    pub metadata: Metadata,
    /// The file's own no-data value, if that is to be heeded.
    pub nodata: Option<f64>,
    pub mask: Option<ArrayD<bool>>,
    pub valid: Option<ArrayD<bool>>,
    pub weight_map: Option<ArrayD<T>>,
    /// What the command has read beside it, such as coil maps.
    pub companions: Vec<ArrayD<T>>,
    /// What its file holds beside it, for `ct` and `mri`.
    pub scan: Scan,
    pub limit: SampleLimit,
}

impl<T: Float> InputFile<T> {
    /// From the `content` of a file. `axes` overrides the file's. The job may need `complex` data or real, or take
    /// both. A real file may hold complex data as pairs on its last axis.
    pub fn new(
        path: &Path,
        mut content: Content<T>,
        (axes, complex): (Option<&str>, Option<bool>),
        limit: SampleLimit,
    ) -> Result<Self> {
        if let Content::Floats(raster) = &mut content {
            raster.warn_of_rounding();
        }
        console::warn_about(path, &content.metadata().flaws);
        let bare = |axes: String, metadata| Self {
            path: path.to_owned(),
            integers: None,
            floats: OnceLock::new(),
            axes,
            are_axes_given: true,
            metadata,
            nodata: None,
            mask: None,
            valid: None,
            weight_map: None,
            companions: Vec::new(),
            scan: Scan::default(),
            limit,
        };
        let mut raster = match content {
            Content::Floats(raster) => raster,
            Content::Integers(integers, axes, metadata) => {
                return Ok(Self { integers: Some(integers), ..bare(axes, metadata) });
            }
        };
        if complex != Some(true) {
            raster.drop_zero_imaginary_parts();
        }
        let refuse = |cause: &str| Err(Failure::new(cause).about(path));
        match (complex, raster.complex, raster.values.shape()) {
            (Some(false), true, _) => {
                return refuse(
                    "it holds complex numbers, which only `denoise` and `mri` take; save their magnitude",
                );
            }
            (Some(true), false, [_, .., 2]) => (raster.complex, raster.axes) = (true, None),
            (Some(true), false, _) => {
                return refuse("it is not complex; save k-space as a complex .npy or as .cfl");
            }
            _ => {}
        }
        let are_axes_given = axes.is_some() || raster.axes.is_some();
        raster.metadata.naming = match (axes, &raster.axes) {
            (Some(_), _) => Naming::Stated,
            (_, Some(_)) => raster.metadata.naming,
            _ => Naming::Guessed,
        };
        let nodata = raster.metadata.nodata.filter(|mark| {
            let mark = mark / raster.metadata.unit();
            raster.values.iter().any(|&value| value == T::from_double(mark))
        });
        let named = match axes {
            Some(axes) => raster.name_axes(axes).then_some(axes),
            None => raster.usual_axes(),
        };
        let Some(axes) = named.map(String::from) else {
            return refuse(&format!(
                "it is {}; name its {} axes with --axes, one letter each from t, z, y, x and c",
                dimensions(raster.shape()),
                raster.shape().len()
            ));
        };
        Ok(Self {
            floats: raster.values.into(),
            are_axes_given,
            nodata,
            ..bare(axes, raster.metadata)
        })
    }

    /// With the file's own axes and the usual units.
    pub fn read_plainly(path: &Path, limit: SampleLimit) -> Result<Self> {
        let raster = io::read(&Source::of(path), limit, Units::Scaled);
        let raster = raster.map_err(|error| Failure::reading(path, error))?;
        Self::new(path, Content::Floats(raster), (None, Some(false)), limit)
    }

    /// Complex numbers add a last axis of length 2, which `axes` does not name.
    pub fn values(&self) -> &ArrayD<T> {
        self.floats.get_or_init(|| {
            let integers = self.integers.as_ref().expect("integers or floats");
            integers.to_floats(self.metadata.unit() as f32, |value| T::from_double(value.into()))
        })
    }

    /// Without all else.
    pub fn into_held(self) -> Values<T> {
        match self.integers {
            Some(integers) => Values::Integers(integers, self.metadata.unit() as f32),
            None => Values::Floats(self.floats.into_inner().expect("integers or floats")),
        }
    }

    /// The same as it is held.
    pub fn samples(&self) -> Samples<'_, IxDyn> {
        match &self.integers {
            Some(integers) => integers.shares_of(self.metadata.unit() as f32),
            None => T::erase(self.values().view()).into(),
        }
    }

    pub fn is_complex(&self) -> bool {
        self.samples().shape().len() > self.axes.len()
    }

    /// The lengths of the named axes.
    pub fn shape(&self) -> Vec<usize> {
        self.samples().shape()[..self.axes.len()].to_vec()
    }

    /// The first time point, with its channels last; more than four are cut to the first.
    pub fn first_frame(&self) -> ArrayViewD<'_, T> {
        let mut order: Vec<usize> = (0..self.axes.len()).collect();
        order.sort_by_key(|&axis| "tzyxc".find(&self.axes[axis..=axis]));
        let mut frame = self.values().view().permuted_axes(order);
        let last = Axis(frame.ndim() - 1);
        if self.axes.contains('c') && frame.len_of(last) > 4 {
            frame.index_axis_inplace(last, 0);
        }
        if self.axes.contains('t') {
            frame.index_axis_inplace(Axis(0), 0);
        }
        frame
    }

    /// The file's voxel size, unless all its sides are equal but for rounding.
    pub fn spacing(&self) -> Option<Vec<f64>> {
        self.metadata.calibration.as_ref()?.uneven_along(&self.axes)
    }
}
