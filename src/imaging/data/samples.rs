//! The data of a job, and which of it is missing.

use std::collections::BTreeSet;

use ndarray::{Array4, ArrayViewD, Axis, Ix4, Ix5, IxDyn, s};

use super::axes::Axes;
use super::extremes::{Bulk, NO_EXTREMES};
use super::window::Window;
use crate::base::cut::share;
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume, whole};
use crate::base::real::{Borrowed, Precision, Scalar};
use crate::base::samples::{Samples, with_samples};
use crate::kernel::fused::is_missing;
use crate::kernel::pointwise::UNBOUNDED;

/// A pass over all data reads about so many pixels at a time.
const SLAB_PIXELS: usize = 1 << 15;
/// A value that was typed stands for the nearest `f32`, whatever the precision of the job.
const SAME_VALUE: f64 = f32::EPSILON as f64;

/// Which samples their own value marks as missing, beside those that a mask does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MissingValues {
    /// NaN, `nodata`, and those from `saturation` on.
    Marked,
    /// Those that are zero in all channels.
    Zeros,
    None,
}

/// What `true` stands for in a mask.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MaskOf {
    Missing,
    Measured,
    /// The same, for a list that stands for whole lines, along the axis of this name.
    Lines(char),
}

pub(crate) struct Data<'a> {
    pub values: Samples<'a, Ix5>,
    pub axes: Axes,
    pub missing_values: MissingValues,
    /// Each with the value that means "missing". They are 1 long along the axes that they do not
    /// vary on.
    masks: Vec<(Borrowed<'a, bool, Ix5>, bool)>,
    /// Pixels that are missing too, by time point, z, y and x.
    pub wild: BTreeSet<[usize; 4]>,
    pub nodata: Option<f64>,
    pub saturation: Option<f64>,
    /// Values beyond these are taken as `nodata` is.
    pub(super) usable: (f64, f64),
    /// Whether a peak that slopes down to its neighbours is a part of the picture, however bright it is.
    pub has_spots: bool,
    /// Whether any value is missing. This and the rest are known once those are
    /// [counted](super::missing::count).
    pub masked: bool,
    /// Whether channels of one pixel differ in what is missing.
    pub missing_by_channel: bool,
    /// The least and the greatest value that is not missing.
    pub extremes: (f64, f64),
    pub bulk: Bulk,
}

impl<'a> Data<'a> {
    /// Of which nothing is missing.
    pub fn whole(values: &'a Samples<'_, IxDyn>, axes: Axes) -> Self {
        Self { masked: false, missing_values: MissingValues::None, ..Self::new(values, axes) }
    }

    pub fn new(values: &'a Samples<'_, IxDyn>, axes: Axes) -> Self {
        Self {
            values: with_samples!(values => Samples, |values| axes.arrange(values.view())),
            axes,
            missing_values: MissingValues::Marked,
            masks: Vec::new(),
            wild: BTreeSet::new(),
            nodata: None,
            saturation: None,
            usable: UNBOUNDED,
            has_spots: false,
            masked: true,
            missing_by_channel: false,
            extremes: NO_EXTREMES,
            bulk: Bulk::all(NO_EXTREMES),
        }
    }

    /// Errors call it by its `name`.
    pub fn add_mask(
        &mut self,
        name: &str,
        mask: &'a Option<ArrayViewD<'_, bool>>,
        of: MaskOf,
    ) -> Result<()> {
        let Some(mask) = mask else { return Ok(()) };
        let own = match of {
            MaskOf::Lines('x') if mask.shape() == [self.shape()[2]] => self.axes.only("x"),
            MaskOf::Lines('y') if self.axes.names().contains('y') => self.axes.only("y"),
            _ => self.axes.of_mask(name, mask.shape(), self.dim())?,
        };
        self.masks.push((own.arrange(mask.view()), of == MaskOf::Missing));
        Ok(())
    }

    /// Its time points become the slices of one volume.
    pub fn take_time_for_depth(&mut self) {
        self.values =
            with_samples!(&self.values => Samples, |values| values.permuted_axes([2, 1, 0, 3, 4]));
        self.masks.iter_mut().for_each(|(mask, _)| mask.swap_axes(0, 2));
        self.axes = self.axes.with_time_and_depth_swapped();
    }

    /// Whether anything but NaN can make a sample missing.
    pub(super) fn has_marks(&self) -> bool {
        !self.masks.is_empty()
            || self.nodata.or(self.saturation).is_some()
            || self.usable != UNBOUNDED
            || self.missing_values != MissingValues::Marked
    }

    pub fn precision(&self) -> Precision {
        self.values.precision()
    }

    pub fn frames(&self) -> usize {
        self.dim()[0]
    }

    pub fn channels(&self) -> usize {
        self.dim()[1]
    }

    pub fn dim(&self) -> [usize; 5] {
        with_samples!(&self.values, |values, _| values.dim().into())
    }

    pub fn len(&self) -> usize {
        self.dim().iter().product()
    }

    /// The lengths along z, y and x. They need not be those of the result.
    pub fn shape(&self) -> Shape {
        let [_, _, depth, rows, columns] = self.dim();
        [depth, rows, columns]
    }

    pub fn get(&self, at: [usize; 5]) -> f64 {
        with_samples!(&self.values, |values, float| float(values[at]).widen())
    }

    /// Whether the value is a mark for "not measured", and no measurement.
    pub fn is_blank(&self, value: f64) -> bool {
        let is_mark = |mark: f64| value == mark || (value / mark - 1.0).abs() <= SAME_VALUE;
        !(self.usable.0..=self.usable.1).contains(&value) || self.nodata.is_some_and(is_mark)
    }

    pub fn is_left_out(&self, value: f64) -> bool {
        let reaches = |limit: f64| value >= limit * (1.0 - SAME_VALUE.copysign(limit));
        self.is_blank(value) || self.saturation.is_some_and(reaches)
    }

    pub fn is_missing(&self, at @ [t, _, z, y, x]: [usize; 5]) -> bool {
        let marks = |(mask, missing): &(Borrowed<'_, bool, Ix5>, bool)| {
            mask[std::array::from_fn::<_, 5, _>(|axis| at[axis].min(mask.shape()[axis] - 1))]
                == *missing
        };
        let by_value = || match self.missing_values {
            MissingValues::Marked => self.is_left_out(self.get(at)),
            MissingValues::Zeros => (0..self.channels()).all(|c| self.get([t, c, z, y, x]) == 0.0),
            MissingValues::None => false,
        };
        self.masked
            && (self.masks.iter().any(marks) || by_value() || self.wild.contains(&[t, z, y, x]))
    }

    pub fn within(&self, window: &Window) -> Samples<'_, Ix4> {
        with_samples!(&self.values => Samples, |values| window.of(values.view()))
    }

    /// The values in a window, and which of them are missing.
    pub fn read_marked(&self, window: &Window) -> (Array4<f64>, Array4<bool>) {
        let values = with_samples!(&self.within(window), |values, float| {
            let mut wide = Array4::zeros(values.dim());
            wide.zip_mut_with(values, |out, &value| *out = float(value).widen());
            wide
        });
        let is_marked = self.masked && self.missing_values == MissingValues::Marked;
        let mut missing = values.mapv(|value| is_marked && self.is_left_out(value));
        if self.missing_values == MissingValues::Zeros {
            missing.assign(&values.fold_axis(Axis(0), true, |all, &value| *all && value == 0.0));
        }
        for (mask, means_missing) in &self.masks {
            let mask = mask.broadcast(self.dim()).expect("a mask that fits");
            missing.zip_mut_with(&window.of(mask), |out, marked| *out |= marked == means_missing);
        }
        let region = &window.region;
        for [_, at @ ..] in self.wild.range([window.frame, 0, 0, 0]..[window.frame + 1, 0, 0, 0]) {
            if (0..3).all(|axis| region[axis].contains(&at[axis])) {
                let [z, y, x] = [0, 1, 2].map(|axis| at[axis] - region[axis].start);
                missing.slice_mut(s![.., z, y, x]).fill(true);
            }
        }
        (values, missing)
    }

    /// The values in a window, with NaN for the missing ones.
    pub fn read(&self, window: &Window) -> Array4<f64> {
        let (mut values, missing) = self.read_marked(window);
        values.zip_mut_with(&missing, |value, &missing| {
            *value = if missing { f64::NAN } else { *value }
        });
        values
    }

    /// Windows of whole rows that together hold all data once.
    pub fn slabs(&self) -> Vec<Window> {
        let shape @ [depth, rows, _] = self.shape();
        let count = (volume(shape) / depth).div_ceil(SLAB_PIXELS).min(rows);
        let slab = |(frame, z, index)| {
            Window::new(frame, &[z..z + 1, share(rows, count, index), whole(shape)[2].clone()])
        };
        ndarray::indices((self.dim()[0], depth, count)).into_iter().map(slab).collect()
    }
}

/// Splits the solver's data into values, which are zero where it is missing, and weights, which say where.
pub(crate) fn split_missing(data: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    data.into_iter().map(|value| if is_missing(value) { (0.0, 0.0) } else { (value, 1.0) }).unzip()
}
