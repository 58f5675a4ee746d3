//! The mean of a frame and its neighbours, each with the weight of its agreement.

use std::f32::consts::PI;
use std::ops::Range;

use ndarray::{ArrayD, Axis, NewAxis, Slice, Zip, s};

use super::agreement::{NoiseLevels, Planes, REACH};
use crate::base::cancellation::Cancellation;
use crate::base::cut::{Piece, pieces};
use crate::base::fault::Result;
use crate::base::grid::whole;
use crate::base::real::{Owned, Scalar, with_floats};
use crate::base::samples::{Samples, with_samples};
use crate::device::parallel;
use crate::imaging::data::colour::{self, ColourMatrix};
use crate::imaging::data::samples::Data;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::preprocess::values::zeros;
use crate::kernel::plane_fft::Plane;

/// A frame is averaged with so many before it, and so many after.
pub(super) const NEIGHBOURS: usize = 8;
/// Lanczos' kernel has so many taps on each side.
const LOBES: isize = 3;

pub(super) struct Film<'a> {
    pub data: &'a Data<'a>,
    pub units: Units,
    pub noise: NoiseLevels,
    /// Down and across: where each frame shows what the first one has at the origin. Empty if not aligned.
    pub shifts: Vec<[f64; 2]>,
    pub neighbours: usize,
    pub tile_side: usize,
    pub cancellation: Cancellation,
}

/// Some frames, along the axes of the data.
pub(super) struct Averaged {
    pub values: Owned,
    /// For each pixel, the share of the noise that is left.
    pub noise_left: ArrayD<f32>,
}

impl Film<'_> {
    pub fn average(&self, frames: &[usize]) -> Result<Averaged> {
        let (data, axes) = (self.data, &self.data.axes);
        let [_, channels, depth, rows, columns] = data.dim();
        let dim = [frames.len(), channels, depth, rows, columns];
        let mut values = zeros(&axes.shape_of(dim), data.precision())?;
        with_floats!(&mut values, |all| with_samples!(&data.values, |given, float| {
            for (mut out, &frame) in axes.arrange(all.view_mut()).outer_iter_mut().zip(frames) {
                let given = Window::new(frame, &whole(data.shape())).of(given.view());
                out.zip_mut_with(&given, |out, &own| *out = Scalar::narrow(float(own).widen()));
            }
        }));
        let mut noise_left = ArrayD::ones(axes.only("tzyx").shape_of(dim));

        let [down, across] =
            [rows, columns].map(|len| pieces(len, len.div_ceil(self.tile_side), REACH, 16));
        let tasks =
            Vec::from_iter(ndarray::indices((frames.len(), depth, down.len(), across.len())));
        // A few at a time, so that what waits to be added stays small.
        for tasks in tasks
            .chunks(8 * rayon::current_num_threads())
            .take_while(|_| !self.cancellation.is_requested())
        {
            let done = parallel::map(tasks, |&(index, z, y, x)| {
                self.of_tile([frames[index], z], [&down[y], &across[x]])
            });
            for (&(index, z, y, x), (changes, left)) in tasks.iter().zip(done) {
                let window =
                    Window::new(index, &[z..z + 1, down[y].owned.clone(), across[x].owned.clone()]);
                let owned = s![down[y].local(&down[y].owned), across[x].local(&across[x].owned)];
                window
                    .of(axes.only("tzyx").arrange(noise_left.view_mut()))
                    .assign(&left.slice(owned));
                with_floats!(&mut values, |all| {
                    for (mut out, change) in
                        window.of(axes.arrange(all.view_mut())).outer_iter_mut().zip(&changes)
                    {
                        out.zip_mut_with(&change.slice(owned), |out, &own| {
                            *out = Scalar::narrow(out.widen() + self.units.scale * f64::from(own));
                        });
                    }
                });
            }
        }
        Ok(Averaged { values, noise_left })
    }

    /// What averaging adds to a tile of a slice, and the share of the noise that it leaves.
    fn of_tile(&self, [frame, z]: [usize; 2], tile: [&Piece; 2]) -> (Planes, Plane) {
        let around =
            (1..=self.neighbours).flat_map(|step| [frame.wrapping_sub(step), frame + step]);
        let read = |index: usize| {
            let shift = |axis: usize| {
                self.shifts.get(index).map_or(0.0, |to| to[axis] - self.shifts[frame][axis])
            };
            self.read([index, z], tile, [0, 1].map(shift))
        };
        let mut others = around.filter(|&index| index < self.data.frames()).map(read).peekable();
        let own = read(frame);
        let [mut sum, mut squares] = [(); 2].map(|()| Plane::ones(own[0].dim()));
        let mut changes = vec![Plane::zeros(sum.dim()); own.len()];
        let Some(nearest) = others.peek() else { return (changes, sum) };
        let reference = self.noise.reference(own, nearest);
        for (weight, differences) in
            others.filter_map(|other| self.noise.compare(&reference, other))
        {
            for (change, difference) in changes.iter_mut().zip(&differences) {
                Zip::from(change)
                    .and(&weight)
                    .and(difference)
                    .for_each(|out, weight, own| *out += weight * own);
            }
            Zip::from(&mut sum).and(&mut squares).and(&weight).for_each(|sum, squares, weight| {
                (*sum, *squares) = (*sum + weight, *squares + weight * weight);
            });
        }
        changes.iter_mut().for_each(|change| *change /= &sum);
        (in_colours(changes, colour::to_rgb(1.0)), squares.sqrt() / sum)
    }

    /// What a slice shows so far from a tile.
    fn read(&self, [frame, z]: [usize; 2], tile: [&Piece; 2], shift: [f64; 2]) -> Planes {
        let (taps, shape) = (shift.map(taps), self.data.shape());
        let part = [0, 1].map(|axis| {
            let (first, held) = (
                shift[axis].floor() as isize - (taps[axis].len() as isize - 1) / 2,
                &tile[axis].held,
            );
            held.start as isize + first..(held.end + taps[axis].len() - 1) as isize + first
        });
        let moved = |plane: Plane| {
            (0..2).fold(plane, |mut plane, axis| {
                let inside = -part[axis].start..shape[1 + axis] as isize - part[axis].start;
                continue_beyond(&mut plane, Axis(axis), inside, taps[axis].len() / 2);
                filtered(plane, Axis(axis), &taps[axis])
            })
        };
        let planes = planes(self.data, &self.units, [frame, z], part.clone());
        in_colours(planes.into_iter().map(moved).collect(), colour::to_opponent(1.0))
    }
}

/// Repeats the lines at the ends of what is `inside` so many times, so that interpolation reaches the border.
fn continue_beyond(plane: &mut Plane, axis: Axis, inside: Range<isize>, count: usize) {
    let all = 0..plane.len_of(axis) as isize;
    for (end, way) in
        [(inside.start, -1), (inside.end - 1, 1)].into_iter().filter(|own| all.contains(&own.0))
    {
        let line = plane.index_axis(axis, end as usize).to_owned();
        for at in (1..=count as isize).map(|step| end + way * step).filter(|at| all.contains(at)) {
            plane.index_axis_mut(axis, at as usize).assign(&line);
        }
    }
}

/// Some rows and columns of a slice, in `units`. A pixel is NaN if it lies beyond the border, or lacks any channel.
pub(super) fn planes(
    data: &Data<'_>,
    units: &Units,
    [frame, z]: [usize; 2],
    part: [Range<isize>; 2],
) -> Planes {
    let inside = [0, 1].map(|axis| {
        let within = |at: isize| at.clamp(0, data.shape()[1 + axis] as isize) as usize;
        within(part[axis].start)..within(part[axis].end)
    });
    let mut all = vec![Plane::from_elem((part[0].len(), part[1].len()), f32::NAN); data.channels()];
    if !inside.iter().any(Range::is_empty) {
        let [rows, columns] = [0, 1].map(|axis| {
            let start = (inside[axis].start as isize - part[axis].start) as usize;
            start..start + inside[axis].len()
        });
        let window = Window::new(frame, &[z..z + 1, inside[0].clone(), inside[1].clone()]);
        let marked = data.masked.then(|| data.read(&window));
        let samples = marked.as_ref().map_or(data.within(&window), |own| Samples::F64(own.view()));
        for (channel, plane) in all.iter_mut().enumerate() {
            let out = plane.slice_mut(s![NewAxis, NewAxis, rows.clone(), columns.clone()]);
            units.gather_into(&samples, channel..channel + 1, out);
        }
    }
    if data.missing_by_channel {
        let holes = all.iter().fold(Plane::zeros(all[0].dim()), |sum, own| sum + own * 0.0);
        all.iter_mut().for_each(|plane| *plane += &holes);
    }
    all
}

/// Those that interpolate at the fraction of a `shift`. Lanczos' kernel leaves the noise nearly white.
fn taps(shift: f64) -> Vec<f32> {
    let fraction = (shift - shift.floor()) as f32;
    if fraction == 0.0 {
        return vec![1.0];
    }
    let sinc = |x: f32| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let all = (1 - LOBES..=LOBES)
        .map(|at| at as f32 - fraction)
        .map(|x| sinc(x) * sinc(x / LOBES as f32));
    let sum: f32 = all.clone().sum();
    all.map(|tap| tap / sum).collect()
}

/// Only where all taps lie inside.
fn filtered(plane: Plane, axis: Axis, taps: &[f32]) -> Plane {
    if taps.len() == 1 {
        return plane;
    }
    let len = plane.len_of(axis) + 1 - taps.len();
    let from = |first: usize| plane.slice_axis(axis, Slice::from(first..first + len));
    let mut sum = Plane::zeros(from(0).dim());
    taps.iter().enumerate().for_each(|(first, &tap)| sum.scaled_add(tap, &from(first)));
    sum
}

/// Only three planes are colours.
fn in_colours(mut planes: Planes, matrix: ColourMatrix) -> Planes {
    if let [first, second, third] = &mut planes[..] {
        let matrix = matrix.map(|row| row.map(|own| own as f32));
        Zip::from(first).and(second).and(third).for_each(|a, b, c| {
            [*a, *b, *c] = matrix.map(|row| row[0] * *a + row[1] * *b + row[2] * *c);
        });
    }
    planes
}
