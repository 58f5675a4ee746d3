//! A box of pixels in one time point.

use ndarray::{ArrayBase, Axis, Ix4, Ix5, RawData, Slice};

use crate::base::grid::{Region, extent, position, volume};
use crate::base::real::{View, with_floats};

#[derive(Debug, Clone)]
pub(crate) struct Window {
    pub frame: usize,
    pub region: Region,
}

/// A box of pixels in each channel.
pub(crate) fn crop_planes<S: RawData>(
    mut planes: ArrayBase<S, Ix4>,
    region: &Region,
) -> ArrayBase<S, Ix4> {
    for (axis, range) in region.iter().enumerate() {
        planes.slice_axis_inplace(Axis(axis + 1), Slice::from(range.clone()));
    }
    planes
}

impl Window {
    pub fn new(frame: usize, region: &Region) -> Self {
        Self { frame, region: region.clone() }
    }

    pub fn of<S: RawData>(&self, array: ArrayBase<S, Ix5>) -> ArrayBase<S, Ix4> {
        crop_planes(array.index_axis_move(Axis(0), self.frame), &self.region)
    }

    pub fn of_floats<'a>(&self, array: &'a View<'_, Ix5>) -> View<'a, Ix4> {
        with_floats!(array => Floats, |array| self.of(array.view()))
    }

    /// Where in the whole array the value with this index in the window's planes lies.
    pub fn locate(&self, index: usize) -> [usize; 5] {
        let shape = extent(&self.region);
        let at = position(shape, index);
        let [z, y, x] = std::array::from_fn(|axis| self.region[axis].start + at[axis]);
        [self.frame, index / volume(shape), z, y, x]
    }
}
