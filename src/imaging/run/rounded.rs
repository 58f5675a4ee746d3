//! A picture that is rounded to a file's integers as it is written, and never held as floats.

use bytemuck::Pod;
use ndarray::{ArrayD, ArrayView3, ArrayViewMut2, Axis, s};

use crate::base::cut::Tile;
use crate::base::fault::Result;
use crate::base::grid::{Region, extent, volume};
use crate::base::samples::{Clipping, Integers, Rounded, Rounding};
use crate::device::{Device, Vector, parallel};
use crate::imaging::model::formulation::Formulation;
use crate::kernel::rearrange::{Arrangement, Rearrangement};
use crate::kernel::round::round;

/// Rows that are worth a task.
const BAND: usize = 16;

impl Rounded {
    pub(super) fn zeros(shape: Vec<usize>, rounding: Rounding) -> Self {
        let integers = match rounding.bytes() {
            1 => Integers::U8(ArrayD::zeros(shape)),
            _ => Integers::U16(ArrayD::zeros(shape)),
        };
        Self { integers, rounding, clipping: Clipping::default() }
    }

    /// As [`Output::write`](super::output::Output::write), for an `image` in `f32` that may be on the `device`.
    pub(super) fn write(
        &mut self,
        problem: &Formulation,
        tile: &Tile,
        (device, image): (&Device, Vector),
    ) -> Result<()> {
        let part = Part { problem, core: tile.local_core(), rounding: self.rounding };
        let clipping = match &mut self.integers {
            Integers::U8(all) => {
                part.write(device, image, owned(all, tile, problem.channels), |level| level as u8)
            }
            Integers::U16(all) => {
                part.write(device, image, owned(all, tile, problem.channels), |level| level as u16)
            }
        };
        self.clipping = self.clipping.join(clipping?);
        Ok(())
    }
}

/// The rows of what a tile owns.
fn owned<'a, W>(all: &'a mut ArrayD<W>, tile: &Tile, channels: usize) -> ArrayViewMut2<'a, W> {
    let (shape, [_, rows, columns]) = (all.shape(), tile.owned.clone());
    let shape = (shape[0], shape[1] * channels);
    let all = all.view_mut().into_shape_with_order(shape).expect("the standard layout");
    all.slice_move(s![rows, channels * columns.start..channels * columns.end])
}

/// The `core` of the image of a `problem`.
struct Part<'a> {
    problem: &'a Formulation,
    core: Region,
    rounding: Rounding,
}

impl Part<'_> {
    fn write<W: Pod + Send + Sync>(
        &self,
        device: &Device,
        mut image: Vector,
        mut out: ArrayViewMut2<'_, W>,
        narrow: impl Fn(i32) -> W + Sync,
    ) -> Result<Clipping> {
        let Self { problem, core, rounding } = self;
        let (Device::Gpu(gpu), false) = (device, image.all().is_host()) else {
            problem.units.leave_colours(&mut image);
            let [_, height, width] = problem.grid.shape;
            let all = ArrayView3::from_shape((problem.channels, height, width), image.values());
            let planes = all.expect("planes").slice_move(s![.., core[1].clone(), core[2].clone()]);
            let bands =
                planes.axis_chunks_iter(Axis(1), BAND).zip(out.axis_chunks_iter_mut(Axis(0), BAND));
            let each = parallel::map(bands, |(planes, out)| self.on_host(planes, out, &narrow));
            return Ok(each.into_iter().fold(Clipping::default(), Clipping::join));
        };
        let (gain, (lower, upper)) = (rounding.gain(), problem.users_bounds);
        let sides = [
            Arrangement::planes(problem.grid.shape, core.each_ref().map(|range| range.start)),
            Arrangement::interleaved(extent(core), problem.channels),
        ];
        let mixtures = problem.units.leaving(problem.channels, gain);
        let mut levels = device.zeros(problem.channels * volume(extent(core)))?;
        Rearrangement::new(device, sides, &mixtures, (gain * lower, gain * upper))?.run(
            gpu,
            image.all(),
            levels.all_mut(),
        );
        let (words, clipping) = round(gpu, levels.all(), *rounding)?;
        let words = device.download(words.all())?;
        let integers = &bytemuck::cast_slice(words.values::<f32>())[..out.len()];
        let integers = ndarray::ArrayView2::from_shape(out.dim(), integers).expect("rows");
        parallel::zip(integers, out, &|integers, mut out| out.assign(&integers));
        Ok(clipping)
    }

    /// For `planes` in RGB.
    fn on_host<W>(
        &self,
        planes: ArrayView3<'_, f32>,
        mut out: ArrayViewMut2<'_, W>,
        narrow: impl Fn(i32) -> W,
    ) -> Clipping {
        let (channels, (lower, upper)) = (self.problem.channels, self.problem.users_bounds);
        let (gain, most) = (self.rounding.gain(), f64::from(self.rounding.most));
        let Clipping { mut lost, mut flux, mut greatest } = Clipping::default();
        for (channel, plane) in planes.outer_iter().enumerate() {
            let [offset, scale] = self.problem.units.of_channel(channel).map(|own| own as f32);
            for (row, out) in plane.outer_iter().zip(out.outer_iter_mut()) {
                let (row, out) = row.to_slice().zip(out.into_slice()).expect("whole rows");
                for (value, pixel) in row.iter().zip(out.chunks_exact_mut(channels)) {
                    let value =
                        num_traits::clamp(value * scale + offset, lower as f32, upper as f32);
                    let level = gain * f64::from(if value > 0.0 { value } else { 0.0 });
                    if level > most {
                        (lost, greatest) = (lost + level - most, greatest.max(level));
                    }
                    flux += level;
                    pixel[channel] = narrow((num_traits::clamp_max(level, most) + 0.5) as i32);
                }
            }
        }
        Clipping { lost, flux, greatest }
    }
}
