//! The data of a job, and which of it is missing.

use ndarray::{Array4, Axis, Ix5};

use super::window::Window;
use crate::base::cut::share;
use crate::base::grid::{Shape, volume, whole};
use crate::base::real::{Borrowed, Scalar, View, with_floats};
use crate::imaging::request::Task;
use crate::kernel::pointwise::UNBOUNDED;

/// A pass over all data reads about so many pixels at a time.
const SLAB_PIXELS: usize = 1 << 15;
/// A value that was typed stands for the nearest `f32`, whatever the precision of the job.
const SAME_VALUE: f64 = f32::EPSILON as f64;

pub(crate) struct Data<'a> {
    pub values: View<'a, Ix5>,
    task: Task,
    /// Masks, each with the value that means "missing". They are 1 long along the axes that they do
    /// not vary on.
    pub(super) masks: Vec<(Borrowed<'a, bool, Ix5>, bool)>,
    pub nodata: Option<f64>,
    pub saturation: Option<f64>,
    /// Values beyond these are taken as `nodata` is.
    pub(super) usable: (f64, f64),
    /// Whether any value is missing, once that is known.
    pub(super) masked: bool,
}

impl<'a> Data<'a> {
    pub(super) fn new(task: Task, values: View<'a, Ix5>) -> Self {
        let masks = Vec::new();
        Self {
            values,
            task,
            masks,
            nodata: None,
            saturation: None,
            usable: UNBOUNDED,
            masked: true,
        }
    }

    pub fn dim(&self) -> [usize; 5] {
        with_floats!(&self.values, |values| values.dim().into())
    }

    pub fn len(&self) -> usize {
        self.dim().iter().product()
    }

    /// The lengths along z, y and x. For CT they are not those of the result.
    pub fn shape(&self) -> Shape {
        let [_, _, depth, rows, columns] = self.dim();
        [depth, rows, columns]
    }

    pub fn get(&self, at: [usize; 5]) -> f64 {
        with_floats!(&self.values, |values| values[at].widen())
    }

    pub fn is_masked(&self) -> bool {
        self.masked
    }

    /// Whether the value is a mark for "not measured", and no measurement.
    pub fn is_blank(&self, value: f64) -> bool {
        let is_mark = |mark: f64| value == mark || (value / mark - 1.0).abs() <= SAME_VALUE;
        !(self.usable.0..=self.usable.1).contains(&value) || self.nodata.is_some_and(is_mark)
    }

    fn is_left_out(&self, value: f64) -> bool {
        let reaches = |limit: f64| value >= limit * (1.0 - SAME_VALUE.copysign(limit));
        self.is_blank(value) || self.saturation.is_some_and(reaches)
    }

    pub fn is_missing(&self, at @ [t, _, z, y, x]: [usize; 5]) -> bool {
        let marks = |(mask, missing): &(Borrowed<'_, bool, Ix5>, bool)| {
            mask[std::array::from_fn::<_, 5, _>(|axis| at[axis].min(mask.shape()[axis] - 1))]
                == *missing
        };
        match self.task {
            _ if !self.masked => false,
            Task::Mri if self.masks.is_empty() => {
                (0..self.dim()[1]).all(|part| self.get([t, part, z, y, x]) == 0.0)
            }
            Task::Mri => self.masks.iter().any(marks),
            _ => self.masks.iter().any(marks) || self.is_left_out(self.get(at)),
        }
    }

    /// The values in a window, and which of them are missing.
    pub fn read_marked(&self, window: &Window) -> (Array4<f64>, Array4<bool>) {
        let values = with_floats!(window.of_floats(&self.values), |values| {
            let mut wide = Array4::zeros(values.dim());
            wide.zip_mut_with(&values, |out, value| *out = value.widen());
            wide
        });
        let mut missing =
            values.mapv(|value| self.masked && self.task != Task::Mri && self.is_left_out(value));
        if self.task == Task::Mri && self.masks.is_empty() {
            missing.assign(&values.fold_axis(Axis(0), true, |all, &value| *all && value == 0.0));
        }
        for (mask, means_missing) in &self.masks {
            let mask = mask.broadcast(self.dim()).expect("a mask that fits");
            missing.zip_mut_with(&window.of(mask), |out, marked| *out |= marked == means_missing);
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
