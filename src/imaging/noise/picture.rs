//! A slice as the networks see it: in opponent colours if it is RGB, else channel by channel, and
//! mirrored at its far ends to a whole number of places.

use std::ops::Range;

use ndarray::{ArrayViewMut3, Axis, NewAxis, s};

use crate::base::context::NoiseContext;
use crate::base::cut::{Piece, pieces, widen};
use crate::base::fault::Result;
use crate::base::grid::{extent, intersect};
use crate::base::real::Precision;
use crate::base::samples::Samples;
use crate::device::{Device, Vector, parallel};
use crate::imaging::data::colour::{self, ColourMatrix};
use crate::imaging::data::conversion::Upload;
use crate::imaging::data::samples::Data;
use crate::imaging::data::srgb::encoded;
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
    /// Whether the data is read under the sRGB curve.
    encodes: bool,
    upload: Option<Upload>,
}

impl<'a> Picture<'a> {
    pub fn all(data: &'a Data<'a>, units: &'a Units) -> Vec<Self> {
        let together = if data.channels() == 3 { 3 } else { 1 };
        let starts = (0..data.channels()).step_by(together);
        starts
            .map(|first| Self {
                data,
                units,
                channels: first..first + together,
                encodes: false,
                upload: None,
            })
            .collect()
    }

    /// The same for light, as a camera stores it. The solver's units are then those of sRGB.
    pub fn all_encoded(data: &'a Data<'a>) -> Vec<Self> {
        static STORED: Units = Units::USERS;
        Self::all(data, &STORED).into_iter().map(|own| Self { encodes: true, ..own }).collect()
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
    pub fn read(&self, slice: [usize; 2], tile: &[Piece; 2]) -> Result<Vector> {
        let (window, [rows, columns]) = (self.window(slice, tile), held(tile));
        let (shape, [_, height, width]) =
            ((self.channels.len(), rows, columns), extent(&window.region));
        let mut planes = Vector::host(Precision::F32, shape.0 * rows * columns)?;
        let mut out =
            ArrayViewMut3::from_shape(shape, planes.values_mut::<f32>()).expect("whole planes");
        let inside = out.slice_mut(s![.., NewAxis, ..height, ..width]);
        let mut marked = (self.data.masked || self.encodes).then(|| self.data.read(&window));
        marked.iter_mut().filter(|_| self.encodes).for_each(|light| light.mapv_inplace(encoded));
        let samples =
            marked.as_ref().map_or(self.data.within(&window), |own| Samples::F64(own.view()));
        self.units.gather_into(&samples, self.channels.clone(), inside);
        for (axis, known) in [(Axis(1), height), (Axis(2), width)] {
            for beyond in known..out.len_of(axis) {
                let (inside, mut outside) = out.view_mut().split_at(axis, beyond);
                outside
                    .index_axis_mut(axis, 0)
                    .assign(&inside.index_axis(axis, 2 * known - 1 - beyond));
            }
        }
        if let Some(matrix) = self.colours() {
            colour::convert(&mut planes, matrix);
        }
        if self.data.masked {
            fill_gaps(planes.values_mut(), columns);
        }
        Ok(planes)
    }

    /// Sends a GPU the integers that are read within `reach` of a window, if it can take them.
    pub fn upload(
        &mut self,
        device: &Device,
        Window { frame, region }: &Window,
        reach: usize,
    ) -> Result<()> {
        let mut wide = region.clone();
        for axis in 1..3 {
            // Tiles end at whole places, and the noise's at pairs of them.
            wide[axis] = widen(&region[axis], reach + 2 * PLACE, self.data.shape()[axis]);
        }
        self.upload =
            Upload::new(device, self.data, &Window::new(*frame, &wide), self.channels.clone())?;
        Ok(())
    }

    /// As [`read`](Self::read) on a `device`. If that has an upload, the tile is within it.
    pub fn read_on(
        &self,
        device: &Device,
        slice @ [_, z]: [usize; 2],
        tile: &[Piece; 2],
    ) -> Result<Vector> {
        let region = [z..z + 1, tile[0].held.clone(), tile[1].held.clone()];
        match &self.upload {
            Some(upload) => upload.planes(self.units, &region, self.colours()),
            None => device.adopt(self.read(slice, tile)?),
        }
    }

    fn colours(&self) -> Option<ColourMatrix> {
        (self.channels.len() == 3).then(|| colour::to_opponent(1.0))
    }

    /// What a tile of a slice holds of the data itself.
    fn window(&self, [frame, z]: [usize; 2], tile: &[Piece; 2]) -> Window {
        let [rows, columns] =
            [0, 1].map(|axis| intersect(&tile[axis].held, &(0..self.data.shape()[1 + axis])));
        Window::new(frame, &[z..z + 1, rows, columns])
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
