//! Where the voxels of a volume lie in space, and the turn that lays one volume onto another.

use std::array::from_fn;

use ndarray::{ArrayD, Axis};

/// Two grids are one if their corners are no further apart than this share of a voxel.
const SAME_PLACE: f64 = 0.25;
/// The cosine of about one degree.
const SAME_DIRECTION: f64 = 0.9998;
const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// Towards the right, the front and the head, in the unit of the file's calibration.
pub(super) type Vector = [f64; 3];

pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

/// `from + times·step`.
pub(super) fn moved(from: Vector, times: f64, step: Vector) -> Vector {
    from_fn(|axis| from[axis] + times * step[axis])
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Placement {
    /// The middle of the first voxel.
    pub origin: Vector,
    /// From one voxel to the next, and their count, along the file's `x`, `y` and `z`.
    pub steps: [Vector; 3],
    pub lengths: [usize; 3],
}

/// For each of `x`, `y` and `z`: the axis that takes its place, and whether that runs backwards.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Turn([(usize, bool); 3]);

impl Placement {
    /// From the rows of the affine map of a voxel's `x`, `y`, `z` and 1.
    pub fn of_rows(rows: [[f64; 4]; 3], lengths: [usize; 3]) -> Self {
        let column = |index: usize| rows.map(|row| row[index]);
        Self { origin: column(3), steps: from_fn(column), lengths }
    }

    pub fn rows(&self) -> [[f64; 4]; 3] {
        let [x, y, z] = self.steps;
        from_fn(|row| [x[row], y[row], z[row], self.origin[row]])
    }

    /// Whether `x`, `y` and `z` point along the axes of space.
    pub fn is_upright(&self) -> bool {
        let points_along = |axis: usize| {
            let step = self.steps[axis];
            step[axis] > 0.0 && step.iter().filter(|&&part| part != 0.0).count() == 1
        };
        (0..3).all(points_along)
    }

    /// Whether it says no more than the size of a voxel does.
    pub fn is_plain(&self) -> bool {
        self.is_upright() && self.origin == [0.0; 3]
    }

    /// In a unit that is so many times smaller.
    pub fn times(self, factor: f64) -> Self {
        let scaled = |vector| moved([0.0; 3], factor, vector);
        Self { origin: scaled(self.origin), steps: self.steps.map(scaled), ..self }
    }

    /// The same space with `factor` times as many rows and columns.
    pub fn enlarged(mut self, factor: usize) -> Self {
        let side = (factor as f64).recip();
        for (step, length) in self.steps.iter_mut().zip(&mut self.lengths).take(2) {
            self.origin = moved(self.origin, (side - 1.0) / 2.0, *step);
            (*step, *length) = (step.map(|part| side * part), factor * *length);
        }
        self
    }

    /// The one that lays each voxel onto one of the `other`'s, if any does.
    pub fn turn_onto(&self, other: &Self) -> Option<Turn> {
        let turn = |order: [usize; 3], flips: usize| {
            Turn(from_fn(|axis| (order[axis], flips >> axis & 1 == 1)))
        };
        let mut all = ORDERS.iter().flat_map(|&order| (0..8).map(move |flips| turn(order, flips)));
        all.find(|&turn| self.turned(turn).coincides(other))
    }

    pub fn is_parallel(&self, other: &Self) -> bool {
        (0..3).filter(|&axis| self.lengths[axis] > 1).all(|axis| {
            let (a, b) = (self.steps[axis], other.steps[axis]);
            dot(a, b) >= SAME_DIRECTION * (dot(a, a) * dot(b, b)).sqrt()
        })
    }

    /// At the far end of the axes that are marked.
    fn corner(&self, is_far: impl Fn(usize) -> bool) -> Vector {
        let along =
            |from, axis: usize| moved(from, (self.lengths[axis] - 1) as f64, self.steps[axis]);
        (0..3).filter(|&axis| is_far(axis)).fold(self.origin, along)
    }

    fn turned(&self, Turn(sources): Turn) -> Self {
        let step = |(axis, is_reversed): (usize, bool)| {
            self.steps[axis].map(|part| if is_reversed { -part } else { part })
        };
        Self {
            origin: self.corner(|axis| sources.contains(&(axis, true))),
            steps: sources.map(step),
            lengths: sources.map(|(axis, _)| self.lengths[axis]),
        }
    }

    fn coincides(&self, other: &Self) -> bool {
        let squares = other.steps.iter().map(|&step| dot(step, step)).filter(|&own| own > 0.0);
        let allowed = SAME_PLACE.powi(2) * squares.fold(f64::INFINITY, f64::min);
        let is_near = |ends: usize| {
            let [own, wanted] = [self, other].map(|grid| grid.corner(|axis| ends >> axis & 1 == 1));
            let apart = moved(own, -1.0, wanted);
            dot(apart, apart) <= allowed
        };
        self.lengths == other.lengths && (0..8).all(is_near)
    }
}

impl Turn {
    pub const NONE: Self = Self([(0, false), (1, false), (2, false)]);

    /// To an array whose `axes` end their spatial letters with `yx`. It has a `z` afterwards only if that
    /// is longer than 1.
    pub fn apply<T>(self, mut values: ArrayD<T>, axes: &mut String) -> ArrayD<T> {
        let first = axes.find(['z', 'y']).expect("a placed array has rows");
        if !axes.contains('z') {
            values.insert_axis_inplace(Axis(first));
            axes.insert(first, 'z');
        }
        let place = |axis: usize| first + 2 - axis;
        let mut order = Vec::from_iter(0..values.ndim());
        for (axis, (source, is_reversed)) in self.0.into_iter().enumerate() {
            order[place(axis)] = place(source);
            if is_reversed {
                values.invert_axis(Axis(place(source)));
            }
        }
        let mut values = values.permuted_axes(order);
        if values.len_of(Axis(first)) == 1 {
            values.index_axis_inplace(Axis(first), 0);
            axes.remove(first);
        }
        values
    }
}
