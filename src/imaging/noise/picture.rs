//! A slice as the networks see it: in opponent colours if it is RGB, else channel by channel, and
//! mirrored at its far ends to a whole number of places.

use std::ops::Range;

use ndarray::{ArrayView4, ArrayViewMut3, Axis, Zip, s};

use crate::base::context::NoiseContext;
use crate::base::cut::{Piece, pieces};
use crate::base::fault::Result;
use crate::base::real::{Precision, Scalar, with_floats};
use crate::device::{Vector, parallel};
use crate::imaging::data::colour;
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::kernel::neural::levels::PLACE;

/// The rows and columns that a tile holds.
pub(crate) fn held(tile: &[Piece; 2]) -> [usize; 2] {
    tile.each_ref().map(|piece| piece.held.len())
}

/// The channels that the networks read together.
pub(crate) struct Picture<'a> {
    pub data: &'a Data<'a>,
    units: &'a Units,
    pub channels: Range<usize>,
}

impl<'a> Picture<'a> {
    pub fn all(data: &'a Data<'a>, units: &'a Units) -> Vec<Self> {
        let together = if data.channels() == 3 { 3 } else { 1 };
        let starts = (0..data.channels()).step_by(together);
        starts.map(|first| Self { data, units, channels: first..first + together }).collect()
    }

    /// Whether the data has a whole place.
    pub fn fits(data: &Data<'_>) -> bool {
        data.shape()[1..].iter().all(|&len| len >= PLACE)
    }

    /// With the mirrored part.
    pub fn shape(&self) -> [usize; 2] {
        [1, 2].map(|axis| self.data.shape()[axis].next_multiple_of(PLACE))
    }

    /// The brightness of the solver's zero, in the user's units.
    fn black(&self) -> f64 {
        self.units.black(self.channels.clone()) * (self.channels.len() as f64).sqrt()
    }

    pub fn in_users_units(&self, context: &NoiseContext) -> NoiseContext {
        context.mapped(self.units.scale, self.black())
    }

    pub fn in_solvers_units(&self, context: &NoiseContext) -> NoiseContext {
        context.mapped(self.units.scale.recip(), -self.black() / self.units.scale)
    }

    /// Tiles of whole places that cover a `region`, and are at most a place longer than `side` without their margins.
    pub fn tiles(&self, region: [&Range<usize>; 2], side: usize, margin: usize) -> Vec<[Piece; 2]> {
        let [rows, columns] = [0, 1].map(|axis| {
            let (start, end) =
                (region[axis].start / PLACE * PLACE, region[axis].end.next_multiple_of(PLACE));
            let each = pieces(end - start, (end - start).div_ceil(side), 0, PLACE).into_iter();
            let owned = each.map(|piece| start + piece.owned.start..start + piece.owned.end);
            Vec::from_iter(owned.map(|owned| Piece::around(owned, margin, self.shape()[axis])))
        });
        rows.iter()
            .flat_map(|rows| columns.iter().map(|columns| [rows.clone(), columns.clone()]))
            .collect()
    }

    /// The planes that a tile of a slice holds, in the solver's units and in `f32`.
    pub fn read(&self, [frame, z]: [usize; 2], [rows, columns]: &[Piece; 2]) -> Result<Vector> {
        let (shape, held) = (self.data.shape(), [&rows.held, &columns.held]);
        let known = [0, 1].map(|axis| held[axis].start..held[axis].end.min(shape[1 + axis]));
        let mut planes =
            Vector::host(Precision::F32, self.channels.len() * held[0].len() * held[1].len())?;
        let mut out = ArrayViewMut3::from_shape(
            (self.channels.len(), held[0].len(), held[1].len()),
            planes.values_mut::<f32>(),
        )
        .expect("whole planes");
        let [height, width] = known.each_ref().map(Range::len);
        let window = Window::new(frame, &[z..z + 1, known[0].clone(), known[1].clone()]);
        let inside = out.slice_mut(s![.., ..height, ..width]);
        if self.data.masked {
            self.gather(self.data.read(&window).view(), inside);
        } else {
            with_floats!(window.of_floats(&self.data.values), |values| self.gather(values, inside));
        }
        for (axis, known) in [(Axis(1), height), (Axis(2), width)] {
            for beyond in known..out.len_of(axis) {
                let (inside, mut outside) = out.view_mut().split_at(axis, beyond);
                outside
                    .index_axis_mut(axis, 0)
                    .assign(&inside.index_axis(axis, 2 * known - 1 - beyond));
            }
        }
        if self.channels.len() == 3 {
            colour::convert(&mut planes, colour::to_opponent(1.0));
        }
        if self.data.masked {
            fill_gaps(planes.values_mut(), held[1].len());
        }
        Ok(planes)
    }

    fn gather<T: Scalar>(&self, values: ArrayView4<'_, T>, mut out: ArrayViewMut3<'_, f32>) {
        for (out, channel) in out.outer_iter_mut().zip(self.channels.clone()) {
            let [offset, scale] = self.units.of_channel(channel).map(T::narrow);
            parallel::zip(values.slice(s![channel, 0, .., ..]), out, &|values, out| {
                Zip::from(out)
                    .and(values)
                    .for_each(|out, &value| *out = ((value - offset) / scale).widen() as f32);
            });
        }
    }
}

/// Replaces the missing values of rows of this `width`. A smooth fill would pass for a part without noise.
/// So a lone gap repeats its neighbour, and a wide one is padding.
fn fill_gaps(values: &mut [f32], width: usize) {
    parallel::for_each_row(values, width, |_, row| {
        let mut before = 0.0;
        for value in row {
            (*value, before) = if value.is_nan() { (before, 0.0) } else { (*value, *value) };
        }
    });
}
