//! Patches from all over the data, which stand for the whole of it.

use ndarray::{Array5, ArrayViewMut5, Axis};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::base::cut::share;
use crate::base::grid::{Shape, position, volume};
use crate::imaging::data::colour::ColourMatrix;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;

/// A patch is mended if at most one value in so many is missing.
const MENDABLE: usize = 24;
/// The side of the patches that statistics are taken of.
const SIDE: usize = 16;

/// Flat patches for data of this shape, along its last two axes that are long.
pub(crate) fn flat_shape(data: Shape) -> Shape {
    let mut axes = [2, 1, 0];
    axes.sort_by_key(|&axis| std::cmp::Reverse(data[axis].min(SIDE / 2)));
    let mut patch = [1; 3];
    patch[axes[1]] = data[axes[1]].min(SIDE);
    patch[axes[0]] = data[axes[0]].min(if patch[axes[1]] == 1 { 2 * SIDE } else { SIDE });
    patch
}

/// Patches × channels × depth × rows × columns, in the solver's units and in RGB. Missing values
/// are NaN.
pub(crate) struct Patches {
    pub values: Array5<f32>,
    /// The data's least and greatest value, at which it may have been clipped, in each channel's units.
    pub limits: Vec<f32>,
}

impl Patches {
    /// Up to `most` patches that do not overlap, one from each equal share of the data.
    pub fn new(data: &Data<'_>, units: &Units, shape: Shape, most: usize) -> Self {
        let whole = data.shape();
        let cells: Shape = std::array::from_fn(|axis| whole[axis] / shape[axis]);
        let all = data.frames() * volume(cells);
        let count = most.clamp(1, all);
        let normalize = |channel: usize, value: f64| {
            let [offset, scale] = units.of_channel(channel);
            ((value - offset) / scale) as f32
        };

        let mut values = Array5::zeros((count, data.channels(), shape[0], shape[1], shape[2]));
        let mut random = SmallRng::seed_from_u64(0);
        for (index, mut patch) in values.outer_iter_mut().enumerate() {
            let cell = random.random_range(share(all, count, index));
            let (frame, at) = (cell / volume(cells), position(cells, cell));
            let [z, y, x] = std::array::from_fn(|a| at[a] * shape[a]..(at[a] + 1) * shape[a]);
            let read = data.read(&Window { frame, region: [z, y, x] });
            for (channel, (mut out, read)) in
                patch.outer_iter_mut().zip(read.outer_iter()).enumerate()
            {
                out.zip_mut_with(&read, |out, &value| *out = normalize(channel, value));
            }
        }
        let limits =
            |channel| [data.extremes.0, data.extremes.1].map(|value| normalize(channel, value));
        Self { values, limits: (0..units.by_channel.len().max(1)).flat_map(limits).collect() }
    }

    /// The same without missing values: patches with few take the value before each, and the others
    /// are left out. So there may be none.
    pub fn whole(data: &Data<'_>, units: &Units, shape: Shape, most: usize) -> Self {
        if !data.masked {
            return Self::new(data, units, shape, most);
        }
        let Self { values, limits } = Self::new(data, units, shape, 2 * most);
        let is_mendable = |&index: &usize| {
            let patch = values.index_axis(Axis(0), index);
            patch.iter().filter(|value| value.is_nan()).count() * MENDABLE <= patch.len()
        };
        let found = Vec::from_iter((0..values.len_of(Axis(0))).filter(is_mendable));
        let count = found.len().min(most);
        let kept =
            Vec::from_iter((0..count).map(|index| found[share(found.len(), count, index).start]));
        let mut values = values.select(Axis(0), &kept);
        for mut patch in values.outer_iter_mut() {
            let mut before = patch.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
            for value in &mut patch {
                before = if value.is_nan() { before } else { *value };
                *value = before;
            }
        }
        Self { values, limits }
    }

    pub fn len(&self) -> usize {
        self.values.len_of(Axis(0))
    }

    pub fn shape(&self) -> Shape {
        std::array::from_fn(|axis| self.values.len_of(Axis(axis + 2)))
    }

    pub fn is_clipped(&self, value: f32) -> bool {
        self.limits.contains(&value)
    }
}

/// Changes the colours of patches that have three channels. Any others stay as they are.
pub(crate) fn convert_colours(mut patches: ArrayViewMut5<'_, f32>, matrix: ColourMatrix) {
    if patches.len_of(Axis(1)) != 3 {
        return;
    }
    let matrix = matrix.map(|row| row.map(|entry| entry as f32));
    for mut pixel in patches.lanes_mut(Axis(1)) {
        let turned = matrix.map(|row| row[0] * pixel[0] + row[1] * pixel[1] + row[2] * pixel[2]);
        [pixel[0], pixel[1], pixel[2]] = turned;
    }
}
